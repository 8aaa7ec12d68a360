"""Append each trade, correction and cancellation to a CSV file, once, through any restart.

python drop_copy_to_csv.py fix.yaml trades.csv
"""

import asyncio
import contextlib
import csv
import os
import re
import sys
from pathlib import Path

import fixengine as fix

# The key goes last, so that a row which has its key is whole.
COLUMNS = "time kind id leg account symbol side quantity currency price value_date change key"
KEY = re.compile(rb'[,;]"?([0-9A-Z]{20})"?\r?$', re.MULTILINE)


def keys_written(path: Path) -> set[str]:
    """Read the keys, and drop a last row that a crash cut short."""
    with path.open("a+b") as file:
        file.seek(0)
        data = file.read()
        tail = data.rpartition(b"\n")[2]
        if KEY.search(tail):
            file.write(b"\n")
        else:
            file.truncate(len(data) - len(tail))
    return {key.decode() for key in KEY.findall(data)}


def cell(value: object) -> object:
    """Keep a spreadsheet from running the venue's text as a formula."""
    if not isinstance(value, str):
        return value
    text = "".join(character if character.isprintable() else " " for character in value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


async def main(settings: str, output: str) -> None:
    path, columns = Path(output), COLUMNS.split()
    # Connecting locks the store, so only one copy of this program ever has the file.
    async with fix.load_settings(settings).trader().connect() as trader:
        written = keys_written(path)
        with path.open("a", newline="", encoding="utf-8") as file:
            rows = csv.writer(file, quoting=csv.QUOTE_ALL)
            if not file.tell():
                rows.writerow(columns)
            async for fill in trader.fills():
                if fill.key not in written:
                    rows.writerow([cell(getattr(fill, column)) for column in columns])
                    # Asking for the next fill acknowledges this one, so it must be on disk first.
                    file.flush()
                    os.fsync(file.fileno())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main(*sys.argv[1:]))
