"""Write an export to a folder without ever replacing a file of the user's."""

from __future__ import annotations

import os
from pathlib import Path

from sttmpc._files.ledger import Ledger
from sttmpc._text import printable

LEDGER = ".sttmpc-export.json"


def write_folder(folder: Path, files: dict[str, bytes]) -> None:
    """Write `files`, by their relative paths. If any is in the way, raise and write nothing."""
    shown = printable(repr(str(folder)))
    for place in (folder, *folder.parents):
        if os.path.lexists(place) and not place.is_dir():
            raise FileExistsError(
                f"folder is {shown}, but {printable(repr(str(place)))} is not a folder. "
                "Choose another."
            )
    ledger = Ledger(folder, LEDGER)
    if names := ledger.obstacles(files):
        listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
        raise FileExistsError(
            f"folder {shown} holds files that export did not write, or that were changed "
            f"since: {listed}. Nothing was written. Move them away, or choose another folder."
        )
    ledger.write(files)
