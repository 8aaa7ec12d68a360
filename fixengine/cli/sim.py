"""`fixengine sim`: run a simulated venue until it is stopped."""

from __future__ import annotations

import asyncio
import contextlib
import inspect
import json
import logging
import os
import shlex
import signal
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import click

from fixengine.cli._run import run, stop_signal
from fixengine.cli._simulators import Duration, say, show_connection, venue_options
from fixengine.codec.display import printable
from fixengine.errors import SettingsError
from fixengine.profile import load_profile
from fixengine.sim import Simulator, Trade, simulate
from fixengine.sim.registry import venue_class

_LONGEST_LINE = 4096


class Console:
    """Each public method is a command, given on standard input or with --at and --every."""

    def __init__(self, venues: Sequence[Simulator], stop: asyncio.Event) -> None:
        self._venues = venues  # a drop copy's source comes last
        self._venue, self._market = venues[0], venues[-1]
        self._stop = stop

    def drop(self, seconds: str = "") -> None:
        """Break every link, and answer no Logon for SECONDS."""
        self._venue.drop_link(seconds=_seconds(seconds) if seconds else 0)

    def skip(self, count: str = "3") -> None:
        """Leave a gap in the venue's sequence numbers."""
        self._venue.skip_numbers(count=_whole(count))

    def silent(self, seconds: str = "") -> None:
        """Send nothing for SECONDS, or until the client reconnects."""
        self._venue.go_silent(seconds=_seconds(seconds) if seconds else None)

    def maintenance(self, seconds: str = "30") -> None:
        """Tell clients to reconnect, and log out any that has not after SECONDS."""
        self._venue.start_maintenance(seconds=_seconds(seconds))

    def stale(self, symbol: str = "") -> None:
        """Withdraw prices."""
        self._market.stale_prices(symbol or None)

    def fresh(self, symbol: str = "") -> None:
        """Bring prices back."""
        self._market.stale_prices(symbol or None, stale=False)

    def reject(self, *text: str) -> None:
        """Refuse the next order, amendment or cancel."""
        self._market.reject_next(*([" ".join(text)] if text else []))

    def price(self, symbol: str, bid: str, offer: str, size: str = "") -> None:
        """Move the market."""
        self._market.set_price(symbol, bid, offer, size=size or None)

    def step(self, count: str = "1") -> None:
        """Move every price along its path."""
        self._market.step(_whole(count))

    def trades(self) -> None:
        """List the trades that stand."""
        for t in self._trades():
            say(f"{t.exec_id}: {t.client} {t.side} {t.base_quantity:f} {t.symbol} at {t.price:f}")

    def correct(self, exec_id: str, price: str, quantity: str = "") -> None:
        """Change a trade, which a drop copy reports."""
        for trade in self._trades(exec_id):
            self._venue.correct_trade(trade, price=price, quantity=quantity or None)

    def cancel(self, exec_id: str) -> None:
        """Strike a trade out, which a drop copy reports."""
        for trade in self._trades(exec_id):
            self._venue.cancel_trade(trade)

    def positions(self) -> None:
        """Show each client's net positions."""
        for client in self._market.clients:
            held = self._market.positions(client).items()
            say(f"{client}: {', '.join(f'{name} {size:+f}' for name, size in held) or 'flat'}")

    def help(self) -> None:
        """List the commands."""
        for name, method in _COMMANDS.items():
            say(f"  {_usage(name):34}{method.__doc__}")

    def quit(self) -> None:
        """Log the clients out, and exit."""
        self._stop.set()

    def _trades(self, exec_id: str | None = None) -> list[Trade]:
        every = [trade for client in self._venue.clients for trade in self._venue.trades(client)]
        found = [trade for trade in every if exec_id in (None, trade.exec_id)]
        if exec_id is not None and not found:
            raise SettingsError(f"there is no trade {exec_id!r}; `trades` lists them")
        return found


_COMMANDS = {name: method for name, method in vars(Console).items() if not name.startswith("_")}
_timed = partial(click.option, type=(Duration(), str), multiple=True, metavar="TIME COMMAND")


@click.command("sim")
@venue_options
@click.option("--client", "clients", multiple=True, help="A client's CompID; may be repeated.")
@click.option("--interval", type=Duration(), default="0.25", help="Between moves of the prices.")
@click.option("--replay", metavar="LOG", help="Follow the prices in this message log.")
@click.option("--still", is_flag=True, help="Move prices only on command.")
@click.option("--source", metavar="PROFILE", help="For a drop copy: also run the venue it reports.")
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=JSON",
    help="A setting of this venue's own, as in --set house=false.",
)
@_timed("--at", "once", help="Run a command once, as in --at 30s 'silent 5'.")
@_timed("--every", "repeated", help="Run a command again and again, as in --every 1m drop.")
def command(clients: Sequence[str], still: bool, settings: Sequence[str], **options: Any) -> None:
    """Run a simulated venue.

    Faults are commands, typed on standard input or given with --at and --every: drop, skip,
    silent, maintenance, stale, fresh, reject, price and step. Type `help` for their arguments.
    """
    for _, line in (*options["once"], *options["repeated"]):
        _parse(line)
    if clients:
        options["clients"] = clients
    if still:
        options["interval"] = None
    own = dict(_setting(options["profile"], text) for text in settings)
    run(_simulate(settings=own, **options), log_level=logging.INFO)


async def _simulate(
    *,
    profile: str,
    source: str | None,
    settings: Mapping[str, Any],
    once: Sequence[tuple[float, str]],
    repeated: Sequence[tuple[float, str]],
    **options: Any,
) -> None:
    stop, loop = stop_signal(), asyncio.get_running_loop()
    async with contextlib.AsyncExitStack() as stack:
        others = []
        if source is not None:
            any_port: dict[str, Any] = {**options, "port": 0, "signing_key": None}
            others = [await stack.enter_async_context(simulate(source, **any_port))]
            options["source"] = others[0]
        main = await stack.enter_async_context(simulate(profile, **options, **settings))
        venues = [main, *others]
        for venue, name in zip(venues, (profile, source or ""), strict=False):
            show_connection(venue, name, list(venue.profile.sessions))
        say("Type `help` for commands, or Ctrl-C to stop.")
        console = Console(venues, stop)

        def obey(line: str, every: float | None = None) -> None:
            if every is not None:
                loop.call_later(every, obey, line, every)
            try:
                if line.strip() and not stop.is_set():
                    name, arguments = _parse(line)
                    _COMMANDS[name](console, *arguments)
                    say(f"ok: {line.strip()}")
            except (SettingsError, click.BadParameter) as error:
                click.echo(f"Error: {printable(str(error))}", err=True)

        for seconds, line in once:
            loop.call_later(seconds, obey, line)
        for seconds, line in repeated:
            loop.call_later(seconds, obey, line, seconds)
        _read_input(lambda line: loop.call_soon_threadsafe(obey, line))
        await stop.wait()


def _read_input(on_line: Callable[[str], object]) -> None:
    """Read on a thread, since input may be a file. Its end does not stop the venue."""
    if hasattr(signal, "SIGTTIN"):
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or a background job would be suspended

    def read() -> None:
        # Unbuffered: a thread left inside sys.stdin would hold its lock at exit.
        with (
            contextlib.suppress(OSError, ValueError, AttributeError, RuntimeError),
            open(os.dup(sys.stdin.fileno()), "rb", buffering=0) as stream,
        ):
            while line := stream.readline(_LONGEST_LINE):
                on_line(line.decode("utf-8-sig", "replace"))

    threading.Thread(target=read, daemon=True).start()


def _setting(profile: str, text: str) -> tuple[str, Any]:
    name, _, value = (part.strip() for part in text.partition("="))
    known = venue_class(load_profile(profile)).settings
    if name not in known:
        raise SettingsError(f"{name!r} is not a setting here: {', '.join(known) or 'it has none'}")
    try:
        return name, json.loads({"True": "true", "False": "false"}.get(value, value))
    except (ValueError, RecursionError):
        raise SettingsError(f"{name} takes JSON, such as true or false, not {value!r}") from None


def _parse(line: str) -> tuple[str, list[str]]:
    try:
        name, *arguments = shlex.split(line) or [""]
    except ValueError:
        name, *arguments = line.split()  # an apostrophe in a text
    name = name.lower()
    if name not in _COMMANDS:
        raise SettingsError(f"{name!r} is not one of the commands: {', '.join(_COMMANDS)}")
    try:
        inspect.signature(_COMMANDS[name]).bind(None, *arguments)
    except TypeError:
        raise SettingsError(f"usage: {_usage(name)}") from None
    return name, arguments


def _usage(name: str) -> str:
    words = [name]
    for parameter in list(inspect.signature(_COMMANDS[name]).parameters.values())[1:]:
        needed = parameter.default is parameter.empty and parameter.kind != parameter.VAR_POSITIONAL
        words.append(parameter.name.upper() if needed else f"[{parameter.name.upper()}]")
    return " ".join(words)


def _seconds(text: str) -> float:
    return Duration().convert(text, None, None)


def _whole(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 10):
        raise SettingsError(f"{text!r} is not a count")
    return int(text)
