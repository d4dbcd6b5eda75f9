"""Summaries and errors print on any console, and keep the user's names where they can."""

import ast
import io
import sys
from pathlib import Path

import numpy as np
import pytest

import sttmpc

READERS = ("_data/times.py", "_data/numbers.py", "_data/table.py", "_data/rows.py")


@pytest.fixture
def log_file(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "log.csv"
    rows = [f"{x:.4f},{u:.4f},1" for x, u in rng.normal(size=(40, 2))]
    path.write_text("\n".join(["ϑ [°C],Q,Ω", *rows]), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("utf-8", "ϑ [°C]"), ("cp1252", r"\u03d1 [°C]"), ("ascii", r"\u03d1 [\xb0C]")],
)
def test_a_name_is_escaped_only_where_the_console_lacks_it(log_file, monkeypatch, encoding, name):
    log = sttmpc.read_log(log_file, x="ϑ", u="Q")
    model = sttmpc.identify(log)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert f"x: {name}\n" in repr(log)
    assert f"{name} = " in repr(model)
    assert repr(model).replace(name, "").isascii()


def test_errors_that_quote_the_user_print_on_an_ascii_console(log_file, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    for mistake in (
        lambda: sttmpc.read_log(log_file, x="Ψ", u="Q"),
        lambda: sttmpc.identify(sttmpc.read_log(log_file, x="ϑ", u="Ω")),
        lambda: sttmpc.design("Ω", 1, Q=1, R=1),
        lambda: sttmpc.design(0.5, 1, Q=1, R=1, tube="Ω"),
    ):
        with pytest.raises((ValueError, TypeError), match=r"\\u03a[89]") as caught:
            mistake()
        assert str(caught.value).isascii()


@pytest.mark.parametrize("console", [None, io.StringIO()])
def test_without_a_console_names_are_left_as_they_are(log_file, monkeypatch, console):
    monkeypatch.setattr(sys, "stdout", console)
    assert "ϑ [°C]" in repr(sttmpc.read_log(log_file, x="ϑ", u="Q"))


def test_no_text_of_the_package_needs_more_than_ascii():
    """Docstrings and figures aside. Readers of logs also need the words that they look for."""
    root, found = Path(sttmpc.__file__).parent, []
    for path in root.rglob("*.py"):
        if path.parent.name != "_plots" and path.relative_to(root).as_posix() not in READERS:
            nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
            docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
            texts = (n for n in nodes if isinstance(n, ast.Constant) and id(n) not in docstrings)
            found += [(path.name, n.value) for n in texts if not str(n.value).isascii()]
    assert found == []


def test_a_design_of_version_1_prints_on_an_ascii_console(monkeypatch):
    run = sttmpc.load(Path(__file__).with_name("saved") / "v1_run.npz")
    assert "λ" in repr(run.design)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert f"{run.design}{run}".isascii()
