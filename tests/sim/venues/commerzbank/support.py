"""One client on all three sessions of the Commerzbank FX simulator, with prices moved by hand."""

import contextlib

from fixengine.sim import simulate
from tests.sim.support import client_of, new_id

PAIR = "EUR/USD"
MILLION = 1_000_000
BUY, SELL = "1", "2"


class Fx:
    def __init__(self, venue, prices, orders, quotes):
        self.venue, self.prices, self.orders, self.quotes = venue, prices, orders, quotes

    async def subscribe(self, *dates, symbol=PAIR, **fields):
        legs = [{"Symbol": symbol, "SettlDate": day} for day in dates or [None]]
        usual = {"MDReqID": new_id(), "SubscriptionRequestType": 1, "NoRelatedSym": legs}
        (reply,) = await self.prices.ask("V", **usual | fields)
        return reply

    async def order(self, symbol=PAIR, **fields):
        return await self.orders.order(symbol, **{"Currency": symbol[:3]} | fields)

    async def take(self, snapshot, side=BUY, rung=0, **fields):
        """A previously quoted order that repeats its price faithfully."""
        entry = side_of(snapshot, side)[rung]
        points = ["OfferForwardPoints", "BidForwardPoints2"]
        if side == SELL:
            points = ["BidForwardPoints", "OfferForwardPoints2"]
        usual = {
            **{name: getattr(snapshot, name) for name in ["SettlDate", "SettlDate2", *points]},
            "Side": side,
            "OrdType": "G" if 193 in snapshot else "D",
            "TimeInForce": 4,
            "CFICode": None,
            "QuoteID": entry.QuoteEntryID,
            "Price": entry.MDEntryPx,
            "Price2": entry.MDEntryPx2,
            "SpotRate": entry.SpotRate,
        }
        return await self.order(snapshot.Symbol, **usual | fields)

    async def limit(self, cl_ord_id, price, side=BUY, **fields):
        usual = {"OrdType": 2, "TimeInForce": 1, "Price": price}
        return await self.order(ClOrdID=cl_ord_id, Side=side, **usual | fields)

    async def stop(self, cl_ord_id, price, side=BUY, **fields):
        return await self.limit(cl_ord_id, None, side, OrdType=3, StopPx=price, **fields)

    async def amend(self, old, new, **fields):
        usual = {
            **self.venue.order_fields(),
            "Symbol": PAIR,
            "Currency": "EUR",
            "Side": BUY,
            "OrderQty": 1000,
            "OrdType": 2,
            "TimeInForce": 1,
            "Price": "1.09",
        }
        return await self.orders.ask("G", OrigClOrdID=old, ClOrdID=new, **usual | fields)

    async def cancel(self, old, **fields):
        usual = {"ClOrdID": new_id(), "Symbol": PAIR, "Side": BUY}
        return await self.orders.ask("F", OrigClOrdID=old, **usual | fields)

    async def status(self, cl_ord_id, **fields):
        usual = {"OrdStatusReqID": "S", "Symbol": PAIR, "Side": BUY}
        (report,) = await self.orders.ask("H", ClOrdID=cl_ord_id, **usual | fields)
        return report

    async def move(self, bid, offer, **size):
        """Set the price, and return the reports that follow."""
        self.venue.set_price(PAIR, bid, offer, **size)
        await self.prices.take()
        return await self.orders.take()

    async def rfq(self, terms=(), **fields):
        entry = {"Symbol": PAIR, "OrderQty": 1000, "OrdType": "D", "Currency": "EUR", **dict(terms)}
        usual = {"QuoteReqID": new_id(), "Account": "1001", "NoRelatedSym": [entry]}
        (reply,) = await self.quotes.ask("R", **usual | fields)
        return reply

    async def hit(self, quote, side=BUY, **fields):
        names = ["QuoteID", "Symbol", "Currency", "Account", "SettlDate", "SettlDate2"]
        names += ["FixingDate", "FixingRef"]
        names += ["OfferPx", "BidPx2"] if side == BUY else ["BidPx", "OfferPx2"]
        usual = {
            **{name: getattr(quote, name) for name in names},
            "QuoteRespID": new_id(),
            "QuoteRespType": 1,
            "ClOrdID": new_id(),
            "Side": side,
            "OrderQty": quote.OfferSize or quote.BidSize,
        }
        return await self.quotes.ask("AJ", **usual | fields)


@contextlib.asynccontextmanager
async def fx_venue(interval=None):
    """The book starts at 1.09998 / 1.10002, and is 2 ticks worse at each level."""
    async with (
        simulate("commerzbank-fx", interval=interval) as venue,
        client_of(venue, "market-data") as prices,
        client_of(venue, "orders") as orders,
        client_of(venue, "quotes") as quotes,
    ):
        venue.set_price(PAIR, "1.09998", "1.10002")
        yield Fx(venue, prices, orders, quotes)


def side_of(snapshot, side):
    """The entries on which a client can take this side."""
    return [entry for entry in snapshot.NoMDEntries if entry[269] == {BUY: "1", SELL: "0"}[side]]


def refusal(replies):
    """The text of the one reply, which must refuse something."""
    (reply,) = replies if isinstance(replies, list) else [replies]
    assert reply.type in ("9", "Y", "AG", "AI") or reply.get(150) == "8" or reply.get(87) == "1"
    return reply.Text


def allocation(account, quantity=None, side=None, **fields):
    ids = {"AllocAccount": f"1001-{account}", "IndividualAllocID": account}
    return {**ids, "AllocQty": quantity, "AllocSide": side, **fields}
