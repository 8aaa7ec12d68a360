"""The engine's own log of events."""

from __future__ import annotations

import logging
import sys
from functools import cache
from typing import Any

from fixengine.codec.display import printable

_LOGGER = logging.getLogger("fixengine")


@cache
def _standard() -> Any:
    import structlog  # only now, since that takes longer than importing the engine

    processors: list[Any] = [
        structlog.stdlib.filter_by_level,
        structlog.processors.format_exc_info,
        structlog.processors.LogfmtRenderer(key_order=["event"]),
    ]
    return structlog.wrap_logger(_LOGGER, processors, structlog.stdlib.BoundLogger)


def log(level: str, event: str, **details: Any) -> None:
    """Log through structlog if the application has set it up, else through `logging`.

    Left to itself, structlog would print to the application's standard output.
    """
    structlog: Any = sys.modules.get("structlog")
    if hasattr(structlog, "is_configured") and structlog.is_configured():  # once imported
        logger = structlog.get_logger("fixengine")
    elif _LOGGER.isEnabledFor(getattr(logging, level.upper(), logging.ERROR)):
        logger = _standard()
    else:
        return
    safe = {
        key: value if isinstance(value, int | float | BaseException) else printable(str(value))
        for key, value in details.items()
    }
    getattr(logger, level)(event, **safe)
