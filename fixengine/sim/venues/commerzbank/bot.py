"""The reference bot for Commerzbank FX."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.aio.session import Session
from fixengine.codec.message import Fields, Message
from fixengine.errors import FixError, NotConnected
from fixengine.sim.certify.bot import Bot
from fixengine.sim.venues.commerzbank.products import KINDS

PRICES, ORDERS, QUOTES = "market-data", "orders", "quotes"  # the sessions
BUY, SELL = "1", "2"

_PAIR, _SECOND_PAIR, _NDF_PAIR = "EUR/USD", "GBP/USD", "USD/INR"
_SIZE = 100_000
_LEVEL = 1_000_000  # the size of the best price
_TRIES = 5  # a price may be replaced while an order is on its way
_POLL = 0.05  # seconds; a real venue would want far more
_OPEN = "2"  # TradSesStatus (340)


class FxBot(Bot):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.snapshots: dict[str, Message] = {}  # the prices of each pair that it follows
        self.quote: Message | None = None  # the one on show, while its stream runs

    # Prices

    async def attend(self, name: str, session: Session) -> None:
        if name == PRICES:
            await asyncio.gather(self.follow(session, _PAIR), self.follow(session, _SECOND_PAIR))

    async def follow(self, session: Session, symbol: str) -> None:
        """The engine renews a subscription after a reconnect, but not after a reject."""
        while True:
            with contextlib.suppress(RequestRejected):
                async with session.subscribe("V", NoRelatedSym=[{"Symbol": symbol}]) as stream:
                    async for snapshot in stream:
                        self.snapshots[symbol] = snapshot
                        self.notify()
                    return
            self.snapshots.pop(symbol, None)
            await self.wait_until_open()

    async def wait_until_open(self) -> None:
        while True:
            with contextlib.suppress(NotConnected, OutcomeUnknown):
                (status,) = await (await self.session(PRICES)).request("g")
                if status[340] == _OPEN:
                    return
            await asyncio.sleep(_POLL)

    @contextlib.asynccontextmanager
    async def prices(
        self, symbol: str = _PAIR, dates: Sequence[Any] = ("SP",), **fields: Any
    ) -> AsyncIterator[Message]:
        """Subscribe for as long as this is entered, and give the first prices."""
        legs = [{"Symbol": symbol, "SettlDate": day} for day in dates]
        session = await self.session(PRICES)
        async with session.subscribe("V", NoRelatedSym=legs, **fields) as stream:
            yield await anext(stream)

    async def glance(self, *terms: Any, **fields: Any) -> Message:
        async with self.prices(*terms, **fields) as snapshot:
            return snapshot

    async def glance_at_products(self) -> None:
        forward = await self.glance(_PAIR, KINDS["forward"])
        await self.glance(_PAIR, [forward.NoMDEntries[0].MDEntryDate + timedelta(weeks=1)])
        await self.glance(_PAIR, KINDS["swap"])
        await self.glance(_NDF_PAIR, KINDS["forward"])

    async def glance_at_sizes(self) -> None:
        await self.glance(_PAIR, OrderQty=2 * _LEVEL, MarketDepth=1)
        await self.glance(_SECOND_PAIR, KINDS["forward"], OrderQty=5 * _LEVEL, MarketDepth=1)

    async def ask_for_unknown(self) -> None:
        with contextlib.suppress(RequestRejected):
            await self.glance("EUR/XXX")

    # Orders

    def best(self, snapshot: Message | None, side: str) -> Fields | None:
        entries = snapshot.NoMDEntries if snapshot else ()
        facing = (e for e in entries if e.MDEntryType == ("1" if side == BUY else "0"))
        return next((entry for entry in facing if entry.QuoteCondition == "A"), None)

    async def take(self) -> None:
        await self.until(lambda: self.best(self.snapshots.get(_PAIR), BUY))
        await self.order(self.snapshots[_PAIR], BUY, _SIZE)

    async def trade(
        self,
        kind: str = "spot",
        side: str = BUY,
        in_terms: bool = False,
        sizes: Sequence[int] = (_SIZE,),
        fills: int = 1,
    ) -> None:
        """Send an order of each size on one price, until `fills` of them are filled."""
        currency = _PAIR.split("/")[in_terms]
        for _ in range(_TRIES):
            async with self.prices(_PAIR, KINDS[kind], Currency=currency) as snapshot:
                filled = await asyncio.gather(*(self.order(snapshot, side, q) for q in sizes))
            if sum(filled) == fills:
                return
        raise FixError(f"{sum(filled)} of {len(sizes)} orders were filled, not {fills}")

    async def share_a_level(self, parts: Sequence[str], fills: int, side: str = BUY) -> None:
        sizes = [int(Decimal(part) * _LEVEL) for part in parts]
        await self.trade(side=side, sizes=sizes, fills=fills)

    async def order(self, snapshot: Message, side: str, size: int) -> bool:
        """Deal on the best price, and say whether the order was filled."""
        entry = self.best(snapshot, side)
        if entry is None:
            return False
        points = (191, 642) if side == BUY else (189, 643)
        fields = {tag: snapshot.get(tag) for tag in (55, 64, 193, *points)}
        with contextlib.suppress(RequestRejected):
            await (await self.session(ORDERS)).request(
                "NewOrderSingle",
                fields=fields,
                ClOrdID=self.new_id(),
                Account=self.account,
                Side=side,
                OrderQty=size,
                Currency=entry.Currency,
                OrdType="G" if 193 in snapshot else "D",
                TimeInForce="4",
                QuoteID=entry.QuoteEntryID,
                Price=entry.MDEntryPx,
                Price2=entry.MDEntryPx2,
                SpotRate=entry.SpotRate,
            )
            return True
        return False

    # Quotes

    @contextlib.asynccontextmanager
    async def quotes(
        self, kind: str = "spot", side: str | None = None, symbol: str = _PAIR
    ) -> AsyncIterator[AsyncIterator[Message]]:
        """Ask for quotes, two-way if there is no side. Leaving passes on them."""
        terms = {
            **dict(zip(("SettlDate", "SettlDate2"), KINDS[kind], strict=False)),
            "Symbol": symbol,
            "Side": side,
            "OrderQty": _SIZE,
            "OrdType": "G" if kind == "swap" else "D",
            "Currency": symbol[:3],
        }
        session = await self.session(QUOTES)
        async with session.subscribe("R", Account=self.account, NoRelatedSym=[terms]) as stream:
            yield stream

    async def ask_for_invalid_quote(self) -> None:
        with contextlib.suppress(RequestRejected):
            await self.pass_on_quote(symbol="EUR/XXX")

    async def pass_on_quote(self, **terms: Any) -> None:
        async with self.quotes(**terms) as stream:
            await anext(stream)

    async def deal_on_quote(self, kind: str = "spot", side: str | None = None) -> None:
        async with self.quotes(kind, side) as stream:
            async for quote in stream:
                if quote.type == "S" and await self.hit(quote, side or SELL):
                    return

    async def show_quotes(self) -> None:
        async with self.quotes() as stream:
            async for message in stream:
                self.quote = message if message.type == "S" else None

    async def deal_on_what_shows(self) -> None:
        if self.quote is None:
            await self.deal_on_quote()
        else:
            await self.hit(self.quote, BUY)

    async def hit(self, quote: Message, side: str) -> bool:
        rates = (133, 190, 191, 6050, 642) if side == BUY else (132, 188, 189, 6051, 643)
        with contextlib.suppress(RequestRejected):
            await (await self.session(QUOTES)).request(
                "QuoteResponse",
                fields={tag: quote.get(tag) for tag in (117, 55, 15, 1, 64, 193, *rates)},
                QuoteRespType=1,
                ClOrdID=self.new_id(),
                Side=side,
                OrderQty=_SIZE,
            )
            return True
        return False
