"""A folder's list of the files that sttmpc wrote there, so that it replaces no others."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import BinaryIO

from sttmpc._files.atomic import open_atomically

# For each file's relative path, the SHA-256 of every content that is ours to replace.
_Hashes = dict[str, list[str]]

# A ledger may also hold its table under this key, or give a file one hash in place of a list.
_WRAPPER = "written by sttmpc.export"


class Ledger:
    """The file `name` in `folder`. Ask for `obstacles` before writing.

    A file's new hash is listed beside the old one before the file is replaced. However a write
    ends, each file is whole, old or new, and the ledger knows it.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder = folder
        self._name = name

    def obstacles(self, files: Mapping[str, bytes | None]) -> list[str]:
        """Return the relative paths of what is the user's and stands in the way of `files`.

        A link is always the user's. A file that already has its new content is no obstacle;
        None stands for a content that is not known yet.
        """
        ours = self._read()
        found = {self._name} if ours is None else set()
        for name, content in files.items():
            hashes = (ours or {}).get(name, []) + ([] if content is None else [_hash(content)])
            if obstacle := self._obstacle(Path(name), hashes):
                found.add(obstacle.as_posix())
        return sorted(found)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write `files`. One that is right already is left, so that it is not built again."""
        new = {name: _hash(content) for name, content in files.items()}
        self._record(new.items(), keep_old=True)
        for name, content in files.items():
            self._put(name, content)
        self._record(new.items(), keep_old=False)

    @contextmanager
    def create(self, name: str) -> Iterator[BinaryIO]:
        """Open a file that is written piece by piece. It appears when the block ends."""
        with self._open(name) as file:
            yield file
            file.seek(0)
            new = [(name, _hash_stream(file))]
            self._record(new, keep_old=True)
        self._record(new, keep_old=False)

    def _obstacle(self, name: Path, hashes: list[str]) -> Path | None:
        for part in (*reversed(name.parents[:-1]), name):
            path = self._folder / part
            if not os.path.lexists(path):
                return None
            if path.is_symlink() or not (path.is_file() if part == name else path.is_dir()):
                return part
        with (self._folder / name).open("rb") as file:
            return None if _hash_stream(file) in hashes else name

    def _read(self) -> _Hashes | None:
        """Return None if something else has the ledger's name."""
        path = self._folder / self._name
        if not os.path.lexists(path):
            return {}
        if path.is_symlink() or not path.is_file():
            return None
        try:
            table = json.loads(path.read_bytes())
            ours = {
                name: [hashes] if isinstance(hashes, str) else list(hashes)
                for name, hashes in table.get(_WRAPPER, table).items()
            }
            every = [each for hashes in ours.values() for each in hashes]
            return ours if all(re.fullmatch("[0-9a-f]{64}", each) for each in every) else None
        except (ValueError, TypeError, AttributeError, RecursionError):
            return None

    def _record(self, new: Iterable[tuple[str, str]], *, keep_old: bool) -> None:
        ours = self._read() or {}
        for name, digest in new:
            ours[name] = sorted({digest, *(ours.get(name, []) if keep_old else [])})
        self._put(self._name, json.dumps(ours, indent=1, sort_keys=True).encode() + b"\n")

    def _put(self, name: str, content: bytes) -> None:
        path = self._folder / name
        if not (path.exists() and path.read_bytes() == content):
            with self._open(name) as file:
                file.write(content)

    def _open(self, name: str) -> AbstractContextManager[BinaryIO]:
        path = self._folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return open_atomically(path, generated=True)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _hash_stream(file: BinaryIO) -> str:
    digest = hashlib.sha256()
    while block := file.read(1 << 20):
        digest.update(block)
    return digest.hexdigest()
