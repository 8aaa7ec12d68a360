"""Regenerates the standard dictionaries: `python -m fixengine.profile.generate XML_FOLDER`."""

from __future__ import annotations

import sys
from pathlib import Path

from fixengine.profile.loading import STANDARD, TRANSPORT, standard_path
from fixengine.profile.read.mending import with_lengths
from fixengine.profile.read.quickfix_xml import read_quickfix
from fixengine.profile.read.xml_tree import read_tree


def generate(xml_folder: Path) -> dict[Path, str]:
    """The text of each standard dictionary, by the path that should hold it."""
    roots = {name: read_tree(xml_folder / f"{name.upper()}.xml") for name in (*STANDARD, TRANSPORT)}
    catalogs = {name: with_lengths(read_quickfix(root), None) for name, root in roots.items()}
    return {standard_path(name): catalog.dump() for name, catalog in catalogs.items()}


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for path, text in generate(Path(sys.argv[1])).items():
        path.write_text(text, encoding="utf-8", newline="\n")
