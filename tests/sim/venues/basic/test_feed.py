"""Whatever form a profile gives its increments, they must rebuild the venue's book."""

import asyncio
import itertools
from collections import Counter
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.sim.support import client_of, column

PROFILE = """
schema: 1
extends: fix50sp2
keep: [NewOrderSingle, ExecutionReport, MarketDataRequest, MarketDataRequestReject]
standard_flows: true
fields: {{First: {{tag: 5001, type: int}}, Last: {{tag: 5002, type: int}}}}
messages:
  MarketDataSnapshotFullRefresh:
    from: venue
    fields:
      MDReqID: required
      Symbol: required
      {top}
      NoMDEntries:
        fields: {{MDEntryType: required, MDEntryPx: required, MDEntrySize: required, {both}}}
  MarketDataIncrementalRefresh:
    from: venue
    fields:
      MDReqID: required
      NoMDEntries:
        {count}
        fields:
          {{MDUpdateAction: {{values: [{actions}]}}, MDEntryType: optional, Symbol: optional,
           MDEntryPx: optional, MDEntrySize: optional, {both} {entry}}}
trading:
  book: {{set: {{MDUpdateType: 1}}, {book}}}
sim:
  instruments: {{A: {{price: 100.00, lot: 0.5, quantity: 4}}}}
"""
FORMS = {
    "by price": {},
    "no changes": {"actions": "0, 2"},
    "by id": {"both": "MDEntryID: required,", "actions": "0, 2"},
    "ids only later": {"entry": "MDEntryID: required"},
    "by position": {"both": "MDEntryPositionNo: required,", "book": "increments: position"},
    "by level": {"both": "MDPriceLevel: optional,", "book": "increments: position"},
    "dropped": {"book": "beyond_depth: dropped"},
    "no snapshot": {"entry": "MDEntryID: required", "book": "starts: empty"},
    "ranges": {
        "top": "Last: required",
        "entry": "First: optional, Last: optional",
        "book": "sequence: {first: First, last: Last}",
    },
    "by order": {
        "top": "RptSeq: required\n      LastFragment: required",
        "count": "count: 1",
        "both": "MDEntryID: optional,",
        "entry": "RptSeq: required, ClOrdID: optional",
        "book": "increments: order",
    },
}


def profile_of(form, folder):
    parts = dict.fromkeys(("top", "both", "entry", "count", "book"), "") | {"actions": "0, 1, 2"}
    (path := folder / "feed.yaml").write_text(PROFILE.format(**parts | FORMS[form]))
    return fix.load_profile(path)


def levels(venue, depth=None):
    book = venue._venue.market.books["A"]
    return [[tuple(level) for level in book.facing(buying)[:depth]] for buying in (False, True)]


async def subscribe(client, **fields):
    kinds = [{269: kind} for kind in "012"]
    usual = {"MarketDepth": 0, "NoMDEntryTypes": kinds, "NoRelatedSym": [{55: "A"}]}
    fields = usual | {"SubscriptionRequestType": 1, "MDUpdateType": 1} | fields
    return await client.ask("V", MDReqID="r", **fields)


@pytest.mark.parametrize("depth", [None, 3, 1])
@pytest.mark.parametrize("form", FORMS)
@virtual
async def test_a_trader_keeps_the_venues_book(form, depth, tmp_path):
    profile, seen = profile_of(form, tmp_path), []
    async with (
        simulate(profile, interval=None) as venue,
        trading.connect(profile, store=":memory:", **venue.trader_options()) as trader,
        trader.book("A", depth=depth) as book,
    ):
        [peer, _] = venue._venue.peers.values()
        peer.watch_messages(lambda message, inbound: seen.append(message.type))
        for move in range(12):
            if move % 5 == 2:
                await (await trader.place("A", "buy", "5.5")).done()
            elif move in (8, 9):
                venue.stale_prices(stale=move == 8)
            else:
                venue.step()
            await asyncio.sleep(0.05)
            shown = [
                [(each.price, each.size) for each in side] for side in (book.bids, book.offers)
            ]
            assert shown == levels(venue, depth)
        assert "X" in seen and not {"V", "W"} & {*seen[seen.index("X") :]}  # no second start


@virtual
async def test_a_book_of_orders_is_numbered_and_never_crossed_or_empty(tmp_path):
    async with (
        simulate(profile_of("by order", tmp_path), interval=None) as venue,
        client_of(venue) as client,
    ):
        parts = await subscribe(client)
        assert column(parts, 893) == ["N", "N", "Y"]
        orders = {row[0]: row[1:] for part in parts for row in part.rows(268, 278, 269, 270, 271)}
        venue.step(10)
        increments = [
            m
            for m in await client.order("A", OrderQty=1, TransactTime="20260105-09:00:00")
            if m.type == "X"
        ]
        unnamed = []
        for number, message in enumerate(increments, int(parts[0][83]) + 1):
            [(sequence, action, name, *terms)] = message.rows(268, 83, 279, 278, 269, 270, 271)
            assert int(sequence) == number
            if name is None:
                unnamed.append(terms[0])
            elif action == "2":
                del orders[name]
            else:
                assert (name in orders) == (action == "1")
                orders[name] = terms
            bids, offers = ([Decimal(p) for k, p, _ in orders.values() if k == s] for s in "01")
            assert max(bids) < min(offers)
        assert unnamed == ["0", "2"]  # the order's acknowledgement, and its trade
        sizes = Counter()
        for _, price, size in orders.values():
            sizes[Decimal(price)] += Decimal(size)
        assert sizes == dict(itertools.chain(*levels(venue)))


@virtual
async def test_ranges_of_update_ids_follow_on(tmp_path):
    async with (
        simulate(profile_of("ranges", tmp_path), interval=None) as venue,
        client_of(venue) as client,
    ):
        [snapshot] = await subscribe(client)
        venue.step(5)
        ranges = [(m.group(268)[0].First, m.group(268)[0].Last) for m in await client.take()]
        lasts = [snapshot.Last, *(last for _, last in ranges)]
        assert len(ranges) == 5 and [first - 1 for first, _ in ranges] == lasts[:-1]


@virtual
async def test_snapshots_and_refusals(tmp_path):
    async with (
        simulate(profile_of("by id", tmp_path), interval=None) as venue,
        client_of(venue) as client,
    ):
        assert column(await subscribe(client, NoRelatedSym=[{55: "B"}]), 35, 281) == [("Y", "0")]
        await subscribe(client, MDUpdateType=0)
        venue.step(2)
        assert column(await client.take(), 35) == ["W", "W"]
        assert column(await subscribe(client), 35, 281) == [("Y", "1")]
