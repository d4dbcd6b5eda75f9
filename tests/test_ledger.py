"""The command and export know their own files, in every form that a ledger can have."""

import hashlib
import json
import os
from pathlib import Path

import pytest

import sttmpc
from sttmpc._cli import main
from sttmpc._cli.folder import Folder

PLANT = {"A": 0.9, "B": 0.5, "Q": 1, "R": 1, "w_max": 0.01, "u_min": -1, "u_max": 1}
OLD = hashlib.sha256(b"old").hexdigest()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()


def command_writes():
    Path("plant.json").write_text(json.dumps(PLANT | {"x0": 1, "steps": 3}))
    return main(["run", "plant.json", "--no-figures", "--out", "out"]) == 0


def export_writes():
    try:
        sttmpc.export(sttmpc.design(**PLANT), "out")
    except FileExistsError:
        return False
    return True


# As version 0.1.0 leaves them.
FOLDERS = [
    (command_writes, "run.csv", ".sttmpc-written.json", {"run.csv": OLD}),
    (
        export_writes,
        "replay.c",
        ".sttmpc-export.json",
        {"written by sttmpc.export": {"replay.c": ["0" * 64, OLD]}},
    ),
]


@pytest.mark.parametrize(("writes", "name", "ledger", "table"), FOLDERS)
def test_a_folder_of_the_first_release_is_ours_unless_it_was_edited(writes, name, ledger, table):
    file = Path("out", name)
    Path("out", ledger).write_text(json.dumps(table))
    file.write_bytes(b"edited")
    assert not writes()
    assert file.read_bytes() == b"edited"
    file.write_bytes(b"old")
    file.chmod(0o444)  # as some version control systems leave files
    assert writes()
    assert file.read_bytes() != b"old"
    assert writes()
    file.write_bytes(b"old")  # now a copy that the user put back
    assert not writes()


@pytest.mark.parametrize("text", ["", "[]", '{"a": 1}', '{"name": "mine"}', '{"a": [null]}'])
@pytest.mark.parametrize(("writes", "ledger"), [(case[0], case[2]) for case in FOLDERS])
def test_another_file_with_the_ledgers_name_is_left_alone(writes, ledger, text):
    Path("out", ledger).write_text(text)
    assert not writes()
    assert [path.read_text() for path in Path("out").iterdir()] == [text]


def test_an_interrupted_result_leaves_no_part_of_a_file():
    with pytest.raises(KeyboardInterrupt), Folder(Path("out"), "", ["a"]).create("a") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert not os.listdir("out")


def test_a_file_that_appears_during_a_write_is_kept():
    folder = Folder(Path("out"), "", ["a"])
    with pytest.raises(ValueError, match="left alone"), folder.create("a"):
        Path("out/a").write_text("mine")
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]


def test_only_a_saved_file_waits_for_the_disk(monkeypatch):
    waits = []
    monkeypatch.setattr(os, "fsync", waits.append)
    assert export_writes() and command_writes()
    assert not waits
    sttmpc.save(sttmpc.design(**PLANT), "d.npz")
    assert waits
