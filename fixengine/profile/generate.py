"""Regenerates the standard dictionaries: `python -m fixengine.profile.generate XML_FOLDER`."""

from __future__ import annotations

import sys
from pathlib import Path

from fixengine.profile.loading import STANDARD, TRANSPORT, standard_path
from fixengine.profile.read.quickfix_xml import read_xml


def generate(xml_folder: Path) -> dict[Path, str]:
    """The text of each standard dictionary, by the path that should hold it."""
    return {
        standard_path(name): read_xml(xml_folder / f"{name.upper()}.xml").dump()
        for name in (*STANDARD, TRANSPORT)
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for path, text in generate(Path(sys.argv[1])).items():
        path.write_text(text, encoding="utf-8", newline="\n")
