"""What a user's Cython module needs: the files to build with, and a way to the compiled step."""

from __future__ import annotations

from pathlib import Path

from sttmpc._runtime.controller import Controller, core_of


def get_include() -> str:
    """Return the folder with `sttmpc.pxd` and its C header, to build a Cython module with.

    With it among the C compiler's include folders, a module can `cimport sttmpc` and step a
    `Controller` without the GIL. There is nothing to link.

    Examples
    --------
    >>> import os, sttmpc
    >>> "sttmpc.pxd" in os.listdir(sttmpc.get_include())
    True
    """
    return str(Path(__file__).absolute().with_name("_include"))


def capsule(c: Controller, version: int = 1) -> object:
    """Return the handle of sttmpc_handle.h. Users' compiled modules call this by its name."""
    return core_of(c).capsule(version)
