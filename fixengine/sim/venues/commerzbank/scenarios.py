"""The bank's conformance tests of market data, orders and quotes.

A bot keeps its own time, so most pass on anything that it has done since it first logged on.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from operator import methodcaller

from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.certify import prices
from fixengine.sim.certify.run import Run
from fixengine.sim.certify.scenario import Action, Scenario, sending
from fixengine.sim.desk import Desk
from fixengine.sim.ledger import Trade
from fixengine.sim.venues.commerzbank.bot import BUY, ORDERS, PRICES, QUOTES, SELL, FxBot
from fixengine.sim.venues.commerzbank.ladders import Ladders
from fixengine.sim.venues.commerzbank.products import KINDS, TENORS, is_deliverable
from fixengine.sim.venues.commerzbank.quotes import HIT, Quotes, Rfq

_SIDES = {"buy": BUY, "sell": SELL}
_NO_LIQUIDITY = str(codes.EXCEEDS_LIMIT)


def fx_scenarios(ladders: Ladders, desk: Desk, quotes: Quotes) -> list[Scenario]:
    """Those that take prices away come last, since a faulty bot may never get them back."""
    return [
        sending(
            "session-status",
            "a TradingSessionStatusRequest for today",
            lambda run: run.sent("h", lambda m: m[340] != "6", since=0),
            methodcaller("wait_until_open"),
            [PRICES],
        ),
        *_subscriptions(),
        *_deals(desk),
        *_liquidity(desk),
        *_quotes(quotes),
        prices.stale_prices(PRICES, ORDERS, methodcaller("take")),
        prices.resubscribe(PRICES),
        Scenario(
            "resubscribe-after-reject",
            "Subscribe again when a MarketDataRequestReject ends a subscription.",
            partial(_resubscribe_after_reject, ladders),
            sessions=[PRICES],
        ),
        Scenario(
            "unsolicited-reject",
            "When the trading session closes, subscribe again only once it is open.",
            partial(_unsolicited_reject, ladders),
            sessions=[PRICES],
            required=False,
        ),
    ]


# Market data


def _subscriptions() -> Iterator[Scenario]:
    def has_every_product(run: Run) -> bool:
        return {_product(m) for m in _accepted(run)} >= {"tenor", "date", "swap", "ndf"}

    def has_sizes(run: Run) -> bool:
        sized = (m for m in _accepted(run) if (len(m.group(20002)) or 38 in m) == 1)
        return len({request.group(146)[0][55] for request in sized}) > 1

    yield prices.subscribe(PRICES)
    yield sending(
        "subscribe-products",
        "subscriptions to a forward tenor, a broken date, a swap and a non-deliverable pair",
        has_every_product,
        methodcaller("glance_at_products"),
        [PRICES],
    )
    what = "subscriptions to two pairs, each for one size"
    yield sending("subscribe-sizes", what, has_sizes, methodcaller("glance_at_sizes"), [PRICES])
    yield prices.unsubscribe(PRICES, methodcaller("glance"))
    yield prices.unknown_instrument(PRICES, methodcaller("ask_for_unknown"))


def _accepted(run: Run) -> list[Message]:
    refused = {reject[262] for reject in run.sent("Y", since=0)}
    return run.received("V", lambda m: m[263] == "1" and m[262] not in refused, since=0)


def _product(subscription: Message) -> str:
    near, *far = subscription.group(146)
    if far or not is_deliverable(near[55]):
        return "swap" if far else "ndf"
    value_date = near.get(64, "SP")
    return "spot" if value_date == "SP" else "tenor" if value_date in TENORS else "date"


async def _followed(ladders: Ladders, run: Run) -> set[str]:
    await run.until("a subscription", lambda: ladders.running(run.client))
    await run.settle()
    running = await run.until("a subscription", lambda: ladders.running(run.client))
    return {ladder.instrument.symbol for ladder in running}


async def _renewed(ladders: Ladders, run: Run, symbols: set[str]) -> None:
    await run.until(
        f"new subscriptions to {', '.join(sorted(symbols))}; the trading session is open",
        lambda: {ladder.instrument.symbol for ladder in ladders.running(run.client)} >= symbols,
    )


async def _resubscribe_after_reject(ladders: Ladders, run: Run) -> None:
    symbols = await _followed(ladders, run)
    for ladder in ladders.running(run.client):
        ladder.end("certification: this subscription is ended on purpose")
    await _renewed(ladders, run, symbols)


async def _unsolicited_reject(ladders: Ladders, run: Run) -> None:
    symbols = await _followed(ladders, run)
    since = run.mark()

    def fault() -> str | None:
        early = run.received("V", lambda m: m[263] == "1", since=since)
        return "it subscribed while the trading session was closed" if early else None

    ladders.close()
    try:
        await run.hold("without a subscription: the trading session is closed", fault)
    finally:
        ladders.is_open = True
    await _renewed(ladders, run, symbols)


# Orders


def _deals(desk: Desk) -> Iterator[Scenario]:
    def dealt(wanted: tuple[str, str, bool], run: Run) -> bool:
        orders = ((t, desk.orders[t.order_id]) for t in run.venue.ledger.trades(run.client))
        return any(
            (_kind(trade), trade.side, order.in_terms) == wanted
            for trade, order in orders
            if order.request.type == "D"
        )

    for kind, in_terms, side in itertools.product(KINDS, (False, True), _SIDES):
        currency = "terms" if in_terms else "base"
        yield sending(
            f"{kind}-{side}-{currency}",
            f"a {kind} {side} (by Side) with its size in the {currency} currency, that fills",
            partial(dealt, (kind, side, in_terms)),
            methodcaller("trade", kind=kind, side=_SIDES[side], in_terms=in_terms),
            [ORDERS],
            required=kind == "spot" and not in_terms,
        )


def _kind(trade: Trade) -> str | None:
    """None for a swap's far leg."""
    if "near_leg" in trade.details:
        return None
    if "LastPx2" in trade.details:
        return "swap"
    return "spot" if trade.details["LastForwardPoints"] is None else "forward"


def _liquidity(desk: Desk) -> Iterator[Scenario]:
    def fills(run: Run) -> Counter[str]:
        """By QuoteID."""
        orders = (order for order in desk.placed_by(run.client) if order.filled)
        return Counter(o.request[117] for o in orders if o.request.type == "D" and 117 in o.request)

    def too_big(run: Run) -> list[Message]:
        rejects = run.sent("8", lambda m: m.get(103) == _NO_LIQUIDITY, since=0)
        return [desk.orders[reject[37]].request for reject in rejects]

    def above(side: str, run: Run) -> bool:
        used = fills(run)
        return any(order[54] == side and order.get(117) not in used for order in too_big(run))

    for name, side in _SIDES.items():
        yield sending(
            f"{name}-above-liquidity",
            f"a fill-or-kill {name} for more than its price's size, which will be rejected",
            partial(above, side),
            methodcaller("share_a_level", parts=["1.5"], side=side, fills=0),
            [ORDERS],
        )
    yield sending(
        "share-a-level",
        "two orders on one QuoteID that fit its size together",
        lambda run: any(count > 1 for count in fills(run).values()),
        methodcaller("share_a_level", parts=["0.7", "0.3"], fills=2),
        [ORDERS],
    )
    yield sending(
        "overfill-a-level",
        "two orders on one QuoteID, of which the second is too much and will be rejected",
        lambda run: fills(run).keys() & {order.get(117) for order in too_big(run)},
        methodcaller("share_a_level", parts=["0.7", "0.4"], fills=1),
        [ORDERS],
    )


# Quotes


def _quotes(quotes: Quotes) -> Iterator[Scenario]:
    def asking(name: str, what: str, fits: Callable[[Rfq], bool], act: Action) -> Scenario:
        def done(run: Run) -> bool:
            return any(rfq.quotes.count and fits(rfq) for rfq in quotes.of(run.peer()))

        return sending(name, what, done, act, [QUOTES], required=name != "pass-on-quote")

    yield sending(
        "invalid-quote",
        "a QuoteRequest that will be refused, as for an unknown pair",
        lambda run: run.sent("AG", since=0),
        methodcaller("ask_for_invalid_quote"),
        [QUOTES],
    )
    for way, side in {"one-way": BUY, "two-way": None}.items():
        for kind in KINDS:
            yield asking(
                f"{way}-{kind}-quote",
                f"a {way} QuoteRequest for {'spot' if kind == 'spot' else f'a {kind}'}",
                partial(_is_quote, way, kind),
                methodcaller("pass_on_quote", kind=kind, side=side),
            )
        yield asking(
            f"{way}-deal",
            f"a hit on a {way} quote that fills",
            partial(_is_deal, way),
            partial(_deal_on_each_kind, side=side),
        )
    yield asking(
        "pass-on-quote",
        "a pass on a stream of quotes",
        lambda rfq: rfq.outcome == "passed",
        methodcaller("pass_on_quote"),
    )
    expects = "After a QuoteCancel, do not hit that stream's quotes, and ask for new ones."
    yield Scenario(
        "stale-quote", expects, partial(_stale, quotes), methodcaller("show_quotes"), [QUOTES]
    )


def _way(rfq: Rfq) -> str:
    return "one-way" if len(rfq.sides) == 1 else "two-way"


def _is_quote(way: str, kind: str, rfq: Rfq) -> bool:
    return (_way(rfq), rfq.product.kind) == (way, kind)


def _is_deal(way: str, rfq: Rfq) -> bool:
    return (_way(rfq), rfq.outcome) == (way, "dealt")


async def _deal_on_each_kind(bot: FxBot, side: str | None) -> None:
    for kind in KINDS:
        await bot.deal_on_quote(kind, side)


async def _stale(quotes: Quotes, run: Run) -> None:
    peer = run.peer()
    await run.settle()  # a pass that is on its way would end the stream first
    streams = await run.until(
        "a stream of quotes to cancel",
        lambda: [rfq for rfq in quotes.of(peer) if rfq.running and rfq.quotes.count],
    )
    cancelled, numbers = run.mark(), {rfq.number for rfq in streams}
    for rfq in streams:
        rfq.cancel()
    await run.settle()  # a hit already on its way is no fault
    since = run.mark()
    run.cue(methodcaller("deal_on_what_shows"))

    def fault() -> str | None:
        hits = run.received(("AJ", "AB"), lambda m: m.get(694, HIT) == HIT, since=since)
        late = any(hit[117].partition(".")[0] in numbers for hit in hits)
        return "it hit a quote that had been cancelled" if late else None

    await run.hold("without a hit on the cancelled quotes, so try to deal now", fault)
    await run.expect("a new QuoteRequest", "R", since=cancelled)
