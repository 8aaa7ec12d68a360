"""The log of frames that the `message_log` option names."""

from __future__ import annotations

import os
from datetime import UTC, datetime

from fixengine._log import log
from fixengine.codec.display import printable
from fixengine.errors import SettingsError


class MessageLog:
    """Appends a line a message to a file, which several sessions may share."""

    def __init__(self, path: str | os.PathLike[str], session: str) -> None:
        self._session = printable(session)
        self._failing = False
        try:
            os.makedirs(os.path.dirname(os.path.abspath(path)), exist_ok=True)
            flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
            self._file = os.open(path, flags, 0o600)
        except OSError as error:
            raise SettingsError(f"message_log {path} cannot be opened: {error.strerror}") from None

    def write(self, direction: str, frames: list[bytes], wall: float) -> None:
        time = datetime.fromtimestamp(wall, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        prefix = f"{time} {direction} {self._session} ".encode()
        try:
            os.write(self._file, b"".join([prefix + frame + b"\n" for frame in frames]))
        except OSError as error:
            # The store, not this log, is the record, so trading goes on.
            if not self._failing:
                log("error", "message_log_failed", session=self._session, reason=error)
            self._failing = True
        else:
            self._failing = False

    def close(self) -> None:
        os.close(self._file)
