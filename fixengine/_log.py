"""The engine's own log of events."""

from __future__ import annotations

import logging
from typing import Any

import structlog

from fixengine.codec.display import printable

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
