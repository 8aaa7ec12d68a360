"""The log of frames that the `message_log` option names."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from datetime import UTC, datetime

from fixengine._log import log
from fixengine.codec.display import printable
from fixengine.codec.framing import seal
from fixengine.codec.tokens import SOH
from fixengine.errors import SettingsError

_FLAGS = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
# What ends a line or drives a terminal: ASCII's controls but SOH and tab; and in UTF-8 the C1
# controls, the line and paragraph separators, and the marks that reorder text.
_UNSAFE = re.compile(
    rb"[\x00\x02-\x08\x0a-\x1f\x7f]|\xc2[\x80-\x9f]|\xe2\x80[\xa8-\xae]|\xe2\x81[\xa6-\xa9]"
)
_SUSPECT = bytes([0, *range(2, 9), *range(10, 32), 0x7F, 0xC2, 0xE2])


class MessageLog:
    """Appends a line a message to a file, which several sessions may share and anyone rename."""

    def __init__(
        self, path: str | os.PathLike[str], session: str, data_tags: Mapping[int, int]
    ) -> None:
        self._path = os.path.abspath(path)
        self._session = printable(session)
        self._data_tags = data_tags
        self._failing = False
        try:
            self._open()
        except OSError as error:
            raise SettingsError(f"message_log {path} cannot be opened: {error.strerror}") from None

    def write(self, direction: str, frames: list[bytes], wall: float) -> None:
        time = datetime.fromtimestamp(wall, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        prefix = f"{time} {direction} {self._session} ".encode()
        lines = b"".join([prefix + self._on_one_line(frame) + b"\n" for frame in frames])
        try:
            try:
                self._follow()
            finally:  # the file that was renamed is better than none
                os.write(self._file, lines)
        except OSError as error:
            # The store, not this log, is the record, so trading goes on.
            if not self._failing:
                log("error", "message_log_failed", session=self._session, reason=error)
            self._failing = True
        else:
            self._failing = False

    def close(self) -> None:
        os.close(self._file)

    def _open(self) -> None:
        os.makedirs(os.path.dirname(self._path), exist_ok=True)
        self._file = os.open(self._path, _FLAGS, 0o600)
        self._identity = os.fstat(self._file)

    def _follow(self) -> None:
        """Move to a new file if ours no longer has the name."""
        try:
            if os.path.samestat(os.stat(self._path), self._identity):
                return
        except FileNotFoundError:
            pass
        renamed = self._file
        self._open()
        os.close(renamed)

    def _on_one_line(self, frame: bytes) -> bytes:
        """Escape what is unsafe, and mend the lengths and CheckSum, so that it still decodes."""
        if len(frame.translate(None, _SUSPECT)) == len(frame) or not _UNSAFE.search(frame):
            return frame
        begin, _, *fields, _, _ = frame.split(SOH.encode())
        body: list[bytes] = []
        parts = iter(fields)
        for field in parts:
            tag = field.partition(b"=")[0]
            length_tag = self._data_tags.get(int(tag), 0) if re.fullmatch(rb"\d{1,9}", tag) else 0
            stated = length_tag and body and re.fullmatch(rb"%d=(\d{1,9})" % length_tag, body[-1])
            if stated:
                # A data field may hold SOH, and its length comes just before it.
                pieces, missing = [field], int(stated[1]) + len(tag) + 1 - len(field)
                while missing > 0 and (piece := next(parts, None)) is not None:
                    pieces.append(piece)
                    missing -= len(piece) + 1
                field = b"\x01".join(pieces)
                body[-1] = b"%d=%d" % (length_tag, len(_escaped(field)) - len(tag) - 1)
            body.append(_escaped(field))
        return seal(_escaped(begin[2:]), b"".join(each + b"\x01" for each in body))


def _escaped(text: bytes) -> bytes:
    return _UNSAFE.sub(lambda found: found[0].decode().encode("unicode_escape"), text)
