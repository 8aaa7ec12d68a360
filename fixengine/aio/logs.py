"""The event log, and the message log."""

from __future__ import annotations

import logging
import os
from datetime import UTC, datetime
from typing import Any

import structlog

from fixengine.codec.display import printable
from fixengine.errors import SettingsError

_STANDARD = structlog.wrap_logger(
    logging.getLogger("fixengine"),
    processors=[
        structlog.stdlib.filter_by_level,
        structlog.processors.format_exc_info,
        structlog.processors.LogfmtRenderer(key_order=["event"]),
    ],
    wrapper_class=structlog.stdlib.BoundLogger,
)


def log(level: str, event: str, **details: Any) -> None:
    """Log through structlog if the application has set it up, else through `logging`.

    Left to itself, structlog would print to the application's standard output.
    """
    logger = structlog.get_logger("fixengine") if structlog.is_configured() else _STANDARD
    safe = {
        key: value if isinstance(value, int | float | BaseException) else printable(str(value))
        for key, value in details.items()
    }
    getattr(logger, level)(event, **safe)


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
