"""The part of the C++ core that a controller needs."""

from __future__ import annotations

import re
import sys
from pathlib import Path

_INCLUDE = re.compile(rb'^#include "(.+)"', re.MULTILINE)


def core_files() -> dict[str, bytes]:
    """Return the C interface and all that it uses, by their paths within the core."""
    root, licence = _locate()
    texts = {
        path.relative_to(root).as_posix(): path.read_bytes()
        for path in sorted(root.glob("*/**/*"))
        if path.suffix in (".h", ".hpp", ".cpp")
    }
    includes = {name: _included(name, text) for name, text in texts.items()}
    needed, pending = set(), ["c_api/sttmpc.h"]
    while pending:
        name = pending.pop()
        if name not in needed:
            needed.add(name)
            # A source file defines what the first header that it includes declares.
            sources = [s for s in texts if s.endswith(".cpp") and includes[s][:1] == [name]]
            pending += includes[name] + sources
    return {
        **{name: text for name, text in texts.items() if name in needed},
        "options.cmake": (root / "options.cmake").read_bytes(),
        "LICENSE": licence.read_bytes(),
    }


def _included(name: str, text: bytes) -> list[str]:
    """The public header names its neighbours without their folder, as users' programs do."""
    folder = name.rpartition("/")[0]
    paths = map(bytes.decode, _INCLUDE.findall(text))
    return [path if "/" in path else f"{folder}/{path}" for path in paths]


def _locate() -> tuple[Path, Path]:
    """Find the sources and their licence. Those installed with the compiled module match it."""
    for folder in sys.modules["sttmpc"].__path__:
        if (root := Path(folder, "_src_cpp")).is_dir():
            return root, root / "LICENSE"
    checkout = Path(__file__).parents[2]
    if not (checkout / "src_cpp").is_dir():
        raise FileNotFoundError(
            f"The C++ sources are missing from {checkout / 'sttmpc'}. Install sttmpc again."
        )
    return checkout / "src_cpp", checkout / "LICENSE"
