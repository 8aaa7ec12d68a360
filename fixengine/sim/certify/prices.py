"""Scenarios for any venue that streams prices through `Venue.subscribe`."""

from __future__ import annotations

from collections.abc import Collection

from fixengine.sim.certify.run import Run
from fixengine.sim.certify.scenario import Action, Failed, Scenario
from fixengine.sim.peer import Peer


def subscribe(session: str, count: int = 2) -> Scenario:
    """The reference bot is to subscribe by itself, in `attend`."""

    async def check(run: Run) -> None:
        what = f"subscriptions to {count} instruments"
        await run.until(what, lambda: len(_symbols(run.peer())) >= count)

    return Scenario("subscribe", f"Subscribe to {count} instruments.", check, sessions=[session])


def resubscribe(session: str) -> Scenario:
    async def check(run: Run) -> None:
        peer = run.peer()
        await run.until("a subscription", lambda: peer.streams)
        await run.settle()
        wanted = _symbols(peer)
        peer.drop()
        await run.logged_on()
        what = f"new subscriptions to {', '.join(sorted(wanted))}"
        await run.until(what, lambda: _symbols(peer) >= wanted)

    expects = "Subscribe again after the link drops."
    return Scenario("resubscribe", expects, check, sessions=[session])


def unsubscribe(session: str, act: Action) -> Scenario:
    """`act` subscribes to something, and unsubscribes."""

    async def check(run: Run) -> None:
        def ended() -> bool:
            requests = run.received("V", peer=run.peer(), since=0)
            begun = {m.get(262) for m in requests if m.get(263) == "1"}
            refused = {m.get(262) for m in run.sent("Y", peer=run.peer(), since=0)}
            return any(m.get(263) == "2" and m.get(262) in begun - refused for m in requests)

        await run.until("a MarketDataRequest that ends a subscription", ended)

    expects = "End a subscription, by its MDReqID."
    return Scenario("unsubscribe", expects, check, act, [session], required=False)


def unknown_instrument(session: str, act: Action) -> Scenario:
    """`act` subscribes to something that the venue lacks, and takes the refusal."""

    async def check(run: Run) -> None:
        what = "a subscription to an instrument that the venue lacks"
        await run.until(what, lambda: run.sent("Y", peer=run.peer()))
        await run.settle()
        since = run.mark()

        def fault() -> str | None:
            if not run.peer().ready:
                return "it disconnected"
            return "it kept asking" if run.sent("Y", peer=run.peer(), since=since) else None

        await run.hold("without asking again", fault)

    expects = "Subscribe to an unknown instrument, and accept the refusal."
    return Scenario("unknown-instrument", expects, check, act, [session], required=False)


def stale_prices(
    prices: str, orders: str, take: Action, order_types: Collection[str] = ("D",)
) -> Scenario:
    """`take` places an order as soon as the bot believes that it has a tradable price."""

    async def check(run: Run) -> None:
        market = run.venue.market
        await run.until("a subscription", lambda: run.peer(prices).streams)
        await run.settle()
        try:
            for symbol in list(market.instruments):
                market.set_stale(symbol, True)
            await run.settle()  # an order already on its way is no fault
            since = run.mark()
            run.cue(take)

            def fault() -> str | None:
                traded = run.received(order_types, since=since)
                return f"it sent a {traded[0].name} on a withdrawn price" if traded else None

            await run.hold("without an order: prices are withdrawn, so try to trade now", fault)
        finally:
            for symbol in list(market.instruments):
                market.set_stale(symbol, False)
        # Without this, a bot that never trades would pass.
        await run.expect("an order, now that prices are back", order_types, since=since)
        if not run.peer(prices).ready:
            raise Failed("it disconnected")

    expects = "Send no order while prices are withdrawn, and one when they are back."
    return Scenario("stale-prices", expects, check, sessions=list(dict.fromkeys([prices, orders])))


def _symbols(peer: Peer) -> set[str]:
    return {stream.symbol for stream in peer.streams.values()}
