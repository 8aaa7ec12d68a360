"""What `sim` and `certify` share: their options, and how they say where to connect."""

from __future__ import annotations

import math
import os
import re
import secrets
import tempfile
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from fixengine.codec.display import printable
from fixengine.sim import Simulator

F = TypeVar("F", bound=Callable[..., Any])
_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600}


class Duration(click.ParamType):  # type: ignore[type-arg]  # generic only in newer click
    """Seconds, or a number with s, m or h."""

    name = "duration"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        found = re.fullmatch(r"([0-9]*\.?[0-9]+) *([smh]?)", str(value).strip().lower())
        seconds = float(found[1]) * _UNITS[found[2]] if found else 0
        if not 0 < seconds < math.inf:
            self.fail(f"{value!r} is not a time such as 30, 90s, 5m or 24h", param, ctx)
        return seconds


def venue_options(command: F) -> F:
    """Add the options that go to `simulate` under the same names."""
    options = [
        click.argument("profile"),
        click.option("--host", default="127.0.0.1", show_default=True, help="Where to listen."),
        click.option("--port", type=click.IntRange(0, 65535), default=0, help="Any free one if 0."),
        click.option("--seed", type=int, default=0, help="Decides the path of the prices."),
        click.option(
            "--heartbeat",
            type=click.IntRange(1, 86_400),
            metavar="SECONDS",
            help="Use this HeartBtInt, even if the venue fixes another.",
        ),
        click.option(
            "--signing-key",
            metavar="KEY",
            help="Check signed Logons with this file or env:NAME. By default a key is made up.",
        ),
        click.option("--message-log", metavar="FILE", help="Append every message to this file."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def say(line: str = "", **style: Any) -> None:
    click.secho(printable(line), **style)


def _saved(key: bytes, path: str) -> str:
    """A key that was made up goes in a file, so that it is neither printed nor typed."""
    os.makedirs(os.path.dirname(path), mode=0o700, exist_ok=True)
    with open(path, "xb") as file:
        file.write(key)
    return path


def show_connection(venue: Simulator, source: str, sessions: Sequence[str]) -> None:
    say(f"{venue.profile.name} simulator listening on {venue.host}:{venue.port}", bold=True)
    say()
    # New each run, like the venue's numbers, and still there if the bot restarts.
    stores = os.path.join(tempfile.gettempdir(), f"fixengine-{secrets.token_hex(4)}")
    for name in sessions:
        options = venue.connect_options(name)
        if len(venue.profile.sessions) == 1:
            del options["session"]
        if venue._venue.peer(venue.clients[0], name).policy.keeps_numbers:
            options["store"] = os.path.join(stores, name)
        if isinstance(key := options.get("signing_key"), bytes):
            options["signing_key"] = _saved(key, os.path.join(stores, f"{name}.key"))
        keywords = ", ".join(f"{key}={value!r}" for key, value in options.items())
        say(f"  fix.connect({source!r}, {keywords})")
    say()
    say(f"  begin string  {venue.profile.begin_string}")
    say(f"  clients       {', '.join(f'{c} (account {venue.account(c)})' for c in venue.clients)}")
    say(f"  instruments   {', '.join(venue.instruments)}")
    if fields := venue.order_fields():
        say(f"  on an order   {', '.join(f'{key}={value!r}' for key, value in fields.items())}")
    say()
