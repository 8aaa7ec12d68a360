"""The reference bot: one method for each thing that the certification asks of a client."""

from __future__ import annotations

import contextlib
from decimal import Decimal
from typing import Any

from fixengine.aio.errors import RequestRejected
from fixengine.aio.session import Session
from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.certify.bot import Bot
from fixengine.sim.market import Instrument
from fixengine.sim.venues.mits.members import CONTRA_FIRM, EXECUTING_FIRM
from fixengine.sim.venues.mits.rfq import ACTIVE
from fixengine.sim.venues.mits.trades import BUY, SELL

_SIZE = 10
_AWAY = 5000  # ticks from the market, at which an order rests
_QUIET = 0.02  # seconds that end a series; a real venue would need the profile's


class MitsBot(Bot):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.future, self.option = self.instruments["IDX40"], self.instruments["IDX40-CALL"]
        self.bond, self.equity = self.instruments["GOV30"], self.instruments["ACME"]
        self.parties = self.order_fields["NoPartyIDs"]
        self.firm = self.parties[0]["PartyID"]
        self.tradable: dict[str, bool] = {}  # by SecurityID

    async def ask(self, message: str, /, **fields: Any) -> list[Message]:
        return await (await self.session()).request(message, **fields)

    async def collect(self, message: str, /, **fields: Any) -> list[Message]:
        """Ask for a series that has no end marker."""
        return await self.ask(message, quiet=_QUIET, **fields)

    # The session

    async def change_password(self) -> None:
        (options,) = self.options.values()
        session = await self.session()
        options["NewPassword"] = self.new_id()
        await session.logout()  # and the next session opens with these options
        await self.session()
        options["password"] = options.pop("NewPassword")

    # Prices

    async def attend(self, name: str, session: Session) -> None:
        named = [self.future.fields, self.bond.fields]
        async with session.subscribe("V", NoRelatedSym=named) as stream:
            async for snapshot in stream:
                self.on_snapshot(snapshot)
                self.notify()

    def on_snapshot(self, snapshot: Message) -> None:
        if snapshot.MDSubBookType == 0:
            kinds = [entry.MDEntryType for entry in snapshot.NoMDEntries]
            self.tradable[snapshot.SecurityID] = "1" in kinds

    async def glance(self, entry_type: str = "0") -> None:
        """Subscribe, read one snapshot and unsubscribe."""
        fields = self._market_data(entry_type)
        async with (await self.session()).subscribe("V", **fields) as stream:
            await anext(stream)

    async def closing_prices(self) -> None:
        await self.collect("V", **self._market_data("5"))

    def _market_data(self, entry_type: str) -> dict[str, Any]:
        return {"NoMDEntryTypes": [{269: entry_type}], "NoRelatedSym": [self.equity.fields]}

    # Orders

    async def order(self, instrument: Instrument | None = None, **fields: Any) -> Message:
        """A market buy, unless `fields` say otherwise. Returns its first report."""
        return (await self.ask("D", **self._terms(instrument or self.future) | fields))[-1]

    async def take(self) -> None:
        await self.until(lambda: self.tradable.get(self.future.fields["SecurityID"]))
        await self.order()

    async def order_twice(self) -> None:
        with contextlib.suppress(RequestRejected):
            await self.order()
        await self.order()

    async def rest(self, **fields: Any) -> Message:
        return await self.order(**self._away(0) | fields)

    async def cancel(self, report: Message) -> None:
        ids = {"ClOrdID": self.new_id(), "OrigClOrdID": report.ClOrdID}
        await self.ask("F", **ids, **self.future.fields, Side=report.Side, NoPartyIDs=self.parties)

    async def rest_and_cancel(self, **fields: Any) -> None:
        await self.cancel(await self.rest(**fields))

    async def rest_until_expiry(self) -> None:
        last_day = self.future.fields["MaturityDate"]
        await self.rest_and_cancel(TimeInForce=codes.GOOD_TILL_DATE, ExpireDate=last_day)

    async def rest_and_amend(self) -> None:
        order_id = (await self.rest()).OrderID
        terms = self._terms(self.future) | self._away(1)
        await self.cancel((await self.ask("G", OrigClOrdID=order_id, **terms))[-1])

    async def rest_and_ask(self) -> None:
        await self.cancel((await self.ask("H", OrderID=(await self.rest()).OrderID))[-1])

    async def rest_and_cancel_all(self) -> None:
        await self.rest()
        await self.collect("CA", ClOrdID=self.new_id())

    async def cancel_after_fill(self) -> None:
        order_id = (await self.rest()).OrderID
        await self.cancel(await self.latest("8", lambda m: m.OrderID == order_id and m.LastQty))

    def _terms(self, instrument: Instrument) -> dict[str, Any]:
        terms = {"Side": BUY, "OrderQty": _SIZE, "OrdType": codes.MARKET, "TimeInForce": codes.DAY}
        return {"ClOrdID": self.new_id(), **instrument.fields, **self.order_fields, **terms}

    def _away(self, ticks: int) -> dict[str, Any]:
        price = self.future.price - (_AWAY + ticks) * self.future.tick
        return {"OrdType": codes.LIMIT, "Price": price}

    # Trade capture

    async def other_firm(self) -> str:
        entries = [entry for fragment in await self.ask("CF") for entry in fragment.NoPartyIDs]
        firms = (entry.PartyID for entry in entries if entry.PartyRole == EXECUTING_FIRM)
        return str(next(code for code in firms if code != self.firm))

    async def report(self, contra: str, side: str = BUY, **fields: Any) -> str:
        """Returns the ClOrdID by which the venue's answers can be told."""
        parties = [*self.parties, {"PartyID": contra, "PartyRole": CONTRA_FIRM}]
        cl_ord_id = self.new_id()
        leg = {"Side": side, "ClOrdID": cl_ord_id, "Account": self.firm, "NoPartyIDs": parties}
        terms = {"LastQty": _SIZE, "LastPx": self.future.price, "MatchStatus": "1"}
        await self.collect("AE", **self.future.fields, **terms | fields, NoSides=[leg])
        return cl_ord_id

    async def report_and_change(self, **fields: Any) -> None:
        contra = await self.other_firm()
        waiting = await self._capture_of(await self.report(contra))
        await self.report(contra, ExecID=waiting.ExecID, **fields)

    async def accept_report(self) -> None:
        """The other firm's leg is the one without a ClOrdID of ours."""
        waiting = await self.latest("AE", lambda m: m[150] == codes.NEW and 11 not in m.NoSides[0])
        side = waiting.NoSides[0]
        contra = next(entry.PartyID for entry in side.NoPartyIDs if entry.PartyRole == CONTRA_FIRM)
        terms = {"LastQty": waiting.LastQty, "LastPx": waiting.LastPx}
        await self.report(contra, side.Side, ExecID=waiting.ExecID, **terms)

    async def _capture_of(self, cl_ord_id: str) -> Message:
        return await self.latest("AE", lambda m: m.NoSides[0].ClOrdID == cl_ord_id)

    # After the trade

    async def exercise(self) -> None:
        await self._capture_of((await self.order(self.option)).ClOrdID)
        fields = {**self.option.fields, "NoPartyIDs": self.parties, "Account": self.account}
        await self.collect("AL", **fields, PosTransType=1, Text="REF", NoPositions=[{704: _SIZE}])

    async def allocate(self) -> None:
        trade = await self._capture_of((await self.order(Account=self.firm)).ClOrdID)
        share = {
            "IndividualAllocID": trade.ExecID,
            "AllocAccount": self.account,
            "AllocQty": trade.LastQty,
            "AllocPrice": trade.LastPx,
        }
        fields = {**self.future.fields, "NoPartyIDs": self.parties, "Account": self.firm}
        await self.collect("J", **fields, Text="REF", NoAllocs=[share])

    # Quotes

    async def request_quotes(self) -> dict[str, Any]:
        """Returns the fields that name the request from now on."""
        (status,) = await self.ask(
            "R",
            ClOrdID=self.new_id(),
            NoRelatedSym=[self.bond.fields],
            **self._quote_terms(_SIZE, self.bond.price),
        )
        security = {"SecurityID": self.bond.fields["SecurityID"]}
        return {"QuoteReqID": status.QuoteReqID, "NoRelatedSym": [security]}

    async def request_and_accept(self) -> None:
        request = await self.request_quotes()
        quote = await self.latest("S", lambda m: m[131] == request["QuoteReqID"] and m[54] == SELL)
        await self.ask("AJ", QuoteID=quote.QuoteID, **request)

    async def request_and_cancel(self) -> None:
        await self.ask("Z", **await self.request_quotes())

    async def quote_and_cancel(self) -> None:
        asked = await self.latest("R", lambda m: m.QuoteStatus == ACTIVE)
        named, terms = asked.NoRelatedSym[0], self._quote_terms(asked.OrderQty, asked.Price)
        security = {"SecurityID": named.SecurityID}
        (quote,) = await self.ask(
            "S",
            QuoteReqID=asked.QuoteReqID,
            Side=SELL,
            NoRelatedSym=[security | {"SecurityType": named.SecurityType}],
            **terms,
        )
        await self.ask("Z", QuoteReqID=quote[131], QuoteID=quote[117], NoRelatedSym=[security])

    def _quote_terms(self, quantity: Decimal | int, price: Decimal) -> dict[str, Any]:
        owner = {"Account": self.account, "NoPartyIDs": self.parties}
        return {"Yield": 8, "Price": price, "OrderQty": quantity, **owner}
