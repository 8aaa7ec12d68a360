"""Reading a profile's files, and pointing at what is wrong in them."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import NamedTuple

from fixengine.errors import ProfileError

MAX_FILE_BYTES = 32 << 20

_PACKAGE = Path(__file__).resolve().parent.parent
_IN_WHEEL = _PACKAGE / "_profiles"
BUILT_IN_FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else _PACKAGE.parent / "profiles"


class Place(NamedTuple):
    """A file, a line in it and the keys that lead there."""

    file: str
    line: int
    keys: tuple[str, ...] = ()

    def error(self, text: str) -> ProfileError:
        path = f"{'.'.join(self.keys)}: " if self.keys else ""
        return ProfileError(f"{self.file}:{self.line}: {path}{text}")


class Text(str):
    """A YAML scalar or key that knows where it was written."""

    place: Place

    @classmethod
    def at(cls, place: Place, value: str) -> Text:
        text = cls(value)
        text.place = place
        return text

    def error(self, text: str) -> ProfileError:
        return self.place.error(text)


def read_text(path: Path) -> str:
    """Read a file as editors save them: UTF-8 or UTF-16, with or without a BOM, or Windows-1252."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ProfileError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise ProfileError(f"{path}: is over {MAX_FILE_BYTES >> 20} MiB")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif 0 in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ProfileError(f"{path}: is not UTF-8 or UTF-16 text")
