"""Talks to a running program's control socket, and lays out its status."""

from __future__ import annotations

import json
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from fixengine.codec.display import printable
from fixengine.errors import FixError

_SESSION = ("name", "state", "next_out", "next_in", "consumer_lag")
_ORDER = ("id", "symbol", "side", "quantity", "price", "filled", "status")
_FIGURES = ("next_out", "next_in", "consumer_lag", "quantity", "price", "filled", "position")


def call(path: Path, patience: float, command: str, **arguments: object) -> Any:
    """Raises FixError if the command fails, or if nobody answers in `patience` seconds."""
    with socket.socket(socket.AF_UNIX) as link:
        link.settimeout(patience)
        try:
            link.connect(str(path))
        except (FileNotFoundError, ConnectionRefusedError):
            raise FixError(f"no program is listening on {path}") from None
        except OSError as error:
            raise FixError(f"{path}: {error.strerror or error}") from None
        try:
            link.sendall(json.dumps({"command": command, **arguments}).encode() + b"\n")
            with link.makefile("rb") as stream:
                answer = json.loads(stream.readline())
            if "error" in answer:
                raise FixError(answer["error"])
            return answer["result"]
        except TimeoutError:
            raise FixError(f"{command} was not done in {patience:g} s, and may yet be") from None
        except (OSError, ValueError, TypeError, KeyError):
            raise FixError(f"{path} gave no answer to {command}, which may not be done") from None


def shown(status: dict[str, Any], most_orders: int | None = None) -> RenderableType:
    parts: list[RenderableType] = []
    if status["halted"] is not None:
        parts.append(Text(printable(f"HALTED: {status['halted']}"), "bold red"))
    parts.append(_table("Sessions", _SESSION, status["sessions"]))
    if positions := [{"symbol": s, "position": q} for s, q in status["positions"].items()]:
        parts.append(_table("Positions", ("symbol", "position"), positions))
    if orders := status["orders"]:
        parts.append(_table(f"Orders ({len(orders)})", _ORDER, orders[:most_orders]))
    return Group(*parts)


def _table(title: str, columns: Sequence[str], rows: list[dict[str, Any]]) -> Table:
    table = Table(title=title, title_justify="left", title_style="bold", box=None)
    for name in columns:
        justify: Any = "right" if name in _FIGURES else "left"
        table.add_column(name.replace("_", " "), justify=justify, overflow="fold")
    for row in rows:  # as Text, since a venue's ids must not be read as markup
        table.add_row(
            *(Text(printable(str(row[n])) if row[n] is not None else "") for n in columns)
        )
    return table
