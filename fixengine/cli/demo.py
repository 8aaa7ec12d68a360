"""`fixengine demo`: a bot trades against a simulated venue, over TCP."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from decimal import Decimal
from itertools import zip_longest

import click
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from fixengine import trading
from fixengine.cli._run import run
from fixengine.codec.dictionary import Origin
from fixengine.codec.display import printable
from fixengine.errors import FixError
from fixengine.profile import Profile, load_profile
from fixengine.sim import Instrument, Simulator, simulate
from fixengine.sim.order import MARKET

_SOURCES = {"commerzbank-dropcopy": "commerzbank-fx"}  # where a drop copy's trades are made
_TICK = 0.1  # seconds between price moves
_MOVES = 8  # shown before each step of the order
_AWAY = 50  # ticks from the market, which is further than it moves meanwhile
_DEPTH = 5
_PATIENCE = 12


@click.command("demo")
@click.argument("profile", default="pricemarkets")
def command(profile: str) -> None:
    """Trade against a simulated venue, and show its prices and the order's life.

    Nothing leaves this machine. If the profile takes orders, the exit status is 0 only for a fill.
    """
    loaded = load_profile(profile)
    with _display() as display:
        refusals: list[str] = []
        try:
            failure = run(_demonstrate(loaded, display, refusals), log_level=logging.ERROR)
        except TimeoutError:
            failure = f"no fill came in {_PATIENCE} s"
            if refusals:
                failure += f"; a connection was turned away: {refusals[-1]}"
    if failure is not None:
        raise click.ClickException(printable(failure))


async def _demonstrate(profile: Profile, display: _Lines, refusals: list[str]) -> str | None:
    """Return why the bot did not get its fill, if it did not.

    `refusals` gains the reasons for which the venue closes on it, and which it may never be told.
    """
    source = _SOURCES.get(profile.sections.sim.venue) if profile.sections.sim else None
    async with asyncio.timeout(_PATIENCE), contextlib.AsyncExitStack() as stack:

        async def log_on(venue: Simulator) -> trading.Trader:
            venue._venue.on_refusal = refusals.append
            opening = trading.connect(venue.profile, store=":memory:", **venue.trader_options())
            trader = await stack.enter_async_context(opening)
            display.step("logon", f"simulated {venue.profile.name} at {venue.host}:{venue.port}")
            return trader

        venue = await stack.enter_async_context(simulate(source or profile, interval=_TICK))
        trader = listener = await log_on(venue)
        if source is not None:
            listener = await log_on(
                await stack.enter_async_context(simulate(profile, source=venue))
            )
        try:
            if not _can_send(venue.profile, "client", "D"):
                await _only_watch(trader, venue, display)
                return None
            order = await _trade(trader, venue, display)
        except FixError as error:
            return str(error)
        if order.status != "filled":
            return f"the order is {order.status}: {order.text or 'the venue gave no reason'}"
        display.step("filled", f"at an average of {order.average_price}")
        label = "fill" if listener is trader else "copy"
        await _show_fills(listener, order.quantity, label, display)
    return None


async def _trade(trader: trading.Trader, venue: Simulator, display: _Lines) -> trading.Order:
    """Rest a bid below the market, and then raise it until it trades."""
    item = next(iter(venue.instruments.values()))
    async with _prices(trader, venue, display) as watch:
        if (terms := venue._venue.immediate_terms()) is not None:
            through = await watch("buy") + _AWAY * item.tick
            limit = None if terms.get(40) == MARKET else through
            return await _take(trader, item, limit, terms.get(59), display)
        # More than the best offer holds, so that it fills in parts.
        quantity, price = item.quantity * 2, await watch("sell") - _AWAY * item.tick
        order = await trader.place(item.symbol, "buy", quantity, price=price)
        display.step("sent", f"order {order.id}: buy {quantity:,f} {order.symbol} at {price:f}")
        await order.accepted()
        display.step("accepted", f"as {order.venue_id}")
        price = await watch("buy") + _AWAY * item.tick
        try:
            await order.amend(price=price)
            display.step("amended", f"to {order.price:f}")
        except trading.NotSupported:
            with contextlib.suppress(trading.NotSupported):
                await order.cancel()
            order = await trader.place(item.symbol, "buy", quantity, price=price)
            display.step("replaced", f"by order {order.id} at {price:f}, as none can be amended")
        await order.done()
        return order


async def _take(
    trader: trading.Trader,
    item: Instrument,
    price: Decimal | None,
    life: str | None,
    display: _Lines,
) -> trading.Order:
    """Buy at once, where no order may rest."""
    order = await trader.place(item.symbol, "buy", item.quantity, price=price, TimeInForce=life)
    at = "the market" if price is None else f"{price:f}"
    display.step("sent", f"order {order.id}: buy {item.quantity:,f} {order.symbol} at {at}")
    await order.done()
    return order


async def _only_watch(trader: trading.Trader, venue: Simulator, display: _Lines) -> None:
    """Show whatever a profile that takes no orders does have."""
    profile, item = venue.profile, next(iter(venue.instruments.values()))
    if _can_send(profile, "client", "V"):
        async with _prices(trader, venue, display) as watch:
            await watch("buy")
    if getattr(venue._venue, "drop_copies", None):
        await _show_fills(trader, item.quantity * 2, "copy", display)
    else:
        display.step("orders", f"{profile.name} has no NewOrderSingle, so none is placed")


@contextlib.asynccontextmanager
async def _prices(
    trader: trading.Trader, venue: Simulator, display: _Lines
) -> AsyncIterator[Callable[[trading.Side], Awaitable[Decimal]]]:
    """Gives what shows some moves, and returns the price at which one could then trade."""
    item = next(iter(venue.instruments.values()))
    async with contextlib.AsyncExitStack() as stack:
        book = None
        if _can_send(venue.profile, "client", "V"):  # it came with FIX 4.2
            book = await stack.enter_async_context(trader.book(item.symbol))
        else:
            display.step("prices", f"{venue.profile.name} has no market data, so there is no book")

        async def watch(side: trading.Side) -> Decimal:
            if book is None:
                return item.price
            changes = aiter(book)
            for _ in range(_MOVES):
                display.prices(await anext(changes))
                await asyncio.sleep(_TICK / 2)  # a move may come as many small updates
            return (await book.best(side)).price

        yield watch


def _can_send(profile: Profile, origin: Origin, msg_type: str) -> bool:
    found = (profile.dictionary(origin, name).messages.get(msg_type) for name in profile.sessions)
    return any(message is not None and not message.not_allowed for message in found)


async def _show_fills(trader: trading.Trader, unseen: Decimal, label: str, display: _Lines) -> None:
    """Show fills until they have bought `unseen`, and then the position."""
    fills = trader.fills()
    while unseen > 0:
        fill = await anext(fills)
        did = "bought" if fill.change > 0 else "sold"
        display.step(label, f"{did} {fill.quantity:,f} {fill.symbol} at {fill.price:f}")
        unseen -= fill.change
    display.step("position", f"{trader.blotter.positions()[fill.symbol]:+,f} {fill.symbol}")


class _Lines:
    """A line for each thing that happens."""

    def prices(self, book: trading.Book) -> None:
        bid, offer = (level.price if level else "-" for level in (book.bid, book.offer))
        self.step("prices", f"{book.symbol} {bid} / {offer}")

    def step(self, label: str, text: str) -> None:
        click.echo(f"{label:<9}{printable(text)}")


class _Screen(_Lines):
    """The book, redrawn in place above the order's steps."""

    def __init__(self, live: Live) -> None:
        self._live = live
        self._book = Table.grid()
        self._steps = Table.grid(padding=(0, 2))
        self._steps.add_column(style="bold cyan", min_width=8)

    def prices(self, book: trading.Book) -> None:
        self._book = Table(title=Text(printable(book.symbol), "bold"), box=None, padding=(0, 2))
        for name, style in (("Size", "dim"), ("Bid", "green"), ("Offer", "red"), ("Size", "dim")):
            self._book.add_column(name, justify="right", style=style, min_width=10)
        for _, bid, offer in zip_longest(range(_DEPTH), book.bids[:_DEPTH], book.offers[:_DEPTH]):
            self._book.add_row(*reversed(_cells(bid)), *_cells(offer))
        self._draw()

    def step(self, label: str, text: str) -> None:
        self._steps.add_row(label, Text(printable(text)))
        self._draw()

    def _draw(self) -> None:
        self._live.update(Group(self._book, "", self._steps), refresh=True)


def _cells(level: trading.Level | None) -> tuple[str, str]:
    return ("", "") if level is None else (str(level.price), f"{level.size or 0:,}")


@contextlib.contextmanager
def _display() -> Iterator[_Lines]:
    console = Console()
    if sys.stdout.isatty() and not console.is_dumb_terminal:
        with Live(console=console, auto_refresh=False) as live:
            yield _Screen(live)
    else:
        yield _Lines()
