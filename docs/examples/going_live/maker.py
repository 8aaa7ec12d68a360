"""Make a market on one venue, hedge each fill on another, and check against a drop copy.

python maker.py fix.yaml
"""

import asyncio
import contextlib
import logging
import signal
import sys
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import fixengine as fix
from fixengine import trading

SYMBOL, SIZE, MARGIN = "EUR/USD", 100_000, Decimal("0.00002")
CHECK_EVERY = 10  # seconds
log = logging.getLogger("maker")


async def quote(maker: trading.Trader, book: trading.Book, side: trading.Side) -> None:
    """Keep one order just outside the price at which it could be hedged."""
    order: trading.Order | None = None
    async for _ in book:
        level = book.bid if side == "buy" else book.offer
        price = level.price + (-MARGIN if side == "buy" else MARGIN) if level else None
        try:
            if price is None or book.crossed:  # no price to hedge at, so none to make
                if order is not None:
                    await order.cancel()
            elif order is None or order.finished:
                order = await maker.place(SYMBOL, side, SIZE, price=price, time_in_force="gtc")
            elif order.price != price:
                await order.amend(price=price)
        except (trading.Halted, trading.RiskRefused, fix.NotConnected, fix.RequestRejected):
            pass  # nothing has changed, and the next price brings another try
        except fix.OutcomeUnknown as error:
            log.warning("%s", error)  # the trader asks the venue, and the order says what it learns


async def hedge(maker: trading.Trader, hedger: trading.Trader) -> None:
    """`ensure` trades once for each key, though a crash may bring a fill here twice."""
    async for fill in maker.fills():
        if fill.change:
            side: trading.Side = "sell" if fill.change > 0 else "buy"
            order = await hedger.ensure(f"hedge {fill.key}", fill.symbol, side, abs(fill.change))
            await order.done()
            log.info("%+d at %s, hedged at %s", fill.change, fill.price, order.average_price)
            if order.filled < order.quantity:
                await maker.halt(f"the hedge of {fill.key} is {order.status}")


async def check(maker: trading.Trader, copy: trading.Trader) -> None:
    """The two reports of a trade come a moment apart, so only a lasting difference counts."""
    before: list[trading.Difference] = []
    while True:
        now = trading.compare(maker.blotter, copy.blotter)
        if any(each in before for each in now) and not maker.halted:
            await maker.halt("the drop copy disagrees")
        before = now
        await asyncio.sleep(CHECK_EVERY)


async def trade(settings: fix.Settings, **overrides: Mapping[str, Any]) -> None:
    # The maker opens last, so that it is the first to close, and its orders go first.
    async with (
        settings.trader("copy").connect(**overrides.get("copy", {})) as copy,
        settings.trader("hedger").connect(**overrides.get("hedger", {})) as hedger,
        settings.trader("maker").connect(**overrides.get("maker", {})) as maker,
        maker.book(SYMBOL),  # which price_band is measured from
        hedger.book(SYMBOL, max_age=5) as book,
    ):
        await asyncio.gather(maker.synced(), hedger.synced(), copy.synced())
        await maker.cancel_all()  # what a crash left working
        # If one task fails, all stop, and leaving the block cancels the orders.
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(hedge(maker, hedger))
            tasks.create_task(check(maker, copy))
            tasks.create_task(quote(maker, book, "buy"))
            tasks.create_task(quote(maker, book, "sell"))


async def main(path: str) -> None:
    trading_task = asyncio.create_task(trade(fix.load_settings(path)))
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, trading_task.cancel)
    await trading_task


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    logging.basicConfig(level=logging.INFO)
    with contextlib.suppress(KeyboardInterrupt, asyncio.CancelledError):
        asyncio.run(main(sys.argv[1]))
