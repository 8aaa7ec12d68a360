"""Traders on the MITS simulator, whose prices stand still unless a test moves them."""

import contextlib

from fixengine.sim import simulate
from tests.sim.support import client_of, column, new_id

BUY, SELL = "1", "2"
FUTURE, CALL, PUT, BOND = "IDX40", "IDX40-CALL", "IDX40-PUT", "GOV30"


class Trader:
    def __init__(self, client):
        self.client, self.venue, self.session = client, client.venue, client.session
        self.ask, self.take = client.ask, client.take
        usual = self.venue.order_fields(client.name)
        self.parties, self.account = usual["NoPartyIDs"], usual["Account"]
        self.firm = self.parties[0]["PartyID"]

    def named(self, symbol):
        return dict(self.venue.instruments[symbol].fields)

    def against(self, contra):
        return [*self.parties, {"PartyID": contra, "PartyRole": 17}]

    async def order(self, side, quantity, price=None, symbol=FUTURE, **fields):
        """A day order: at a limit, or at market without a price."""
        return await self.client.order(symbol, **_terms(side, quantity, price) | fields)

    async def rest(self, side, quantity, price, symbol=FUTURE, **fields):
        (report,) = await self.order(side, quantity, price, symbol, **fields)
        assert report[150] == "0", report
        return report

    async def amend(self, order, quantity, price, symbol=FUTURE, **fields):
        usual = {"ClOrdID": new_id(), "OrigClOrdID": order[37], **self.named(symbol)}
        usual |= self.venue.order_fields(self.client.name) | _terms(order[54], quantity, price)
        return await self.ask("G", **usual | fields)

    async def cancel(self, order, symbol=FUTURE, **fields):
        usual = {"ClOrdID": new_id(), "OrigClOrdID": order[11], "Side": order[54]}
        return await self.ask("F", **usual | self.named(symbol) | fields, NoPartyIDs=self.parties)

    async def report(self, side, quantity, price, contra, symbol=FUTURE, account=None, **fields):
        leg = {"Side": side, "ClOrdID": "REPORT", "Account": account or self.firm}
        sides = [leg | {"NoPartyIDs": self.against(contra)}]
        terms = {"LastQty": quantity, "LastPx": price, "NoSides": sides, "MatchStatus": "1"}
        return await self.ask("AE", **self.named(symbol) | terms | fields)

    async def market_data(self, *symbols, kind="0", how="0", request_id="M1"):
        return await self.ask(
            "V",
            MDReqID=request_id,
            SubscriptionRequestType=how,
            NoMDEntryTypes=[{"MDEntryType": kind}],
            NoRelatedSym=[self.named(symbol) for symbol in symbols or [FUTURE]],
        )


def _terms(side, quantity, price):
    kind = "1" if price is None else "2"
    return {"Side": side, "OrderQty": quantity, "OrdType": kind, "Price": price, "TimeInForce": "0"}


@contextlib.asynccontextmanager
async def exchange(count=2, *, house=False, **settings):
    """Yields the venue and its traders."""
    names = [f"CLIENT{n}" for n in range(1, count + 1)]
    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        venue = await enter(simulate("mits", clients=names, interval=None, house=house, **settings))
        yield venue, *[Trader(await enter(client_of(venue, client=name))) for name in names]


def only(msg_type, messages):
    return [message for message in messages if message.type == msg_type]


def fills(messages):
    """The ClOrdID, quantity and price of each."""
    return column([m for m in only("8", messages) if m[150] == "F"], 11, 32, 31)


def legs(messages):
    """The instrument, side, quantity, price and account of each TradeCaptureReport."""
    sides = [(m, m.group(552)[0]) for m in only("AE", messages)]
    return [(m[55], side[54], m[32], m[31], side[1]) for m, side in sides]


def refusal(messages, msg_type="j"):
    """The text of the only message."""
    assert column(messages, 35) == [msg_type]
    return messages[0][58]
