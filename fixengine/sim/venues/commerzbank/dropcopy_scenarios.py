"""The bank's conformance tests of the drop copy.

A client sends no confirmation, so the venue sees only whether each report was taken.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

from fixengine.sim.certify.run import Run
from fixengine.sim.certify.scenario import Failed, Scenario
from fixengine.sim.ledger import Trade
from fixengine.sim.venues.commerzbank.products import KINDS


def dropcopy_scenarios(make_trade: Callable[[str, str, bool], Trade]) -> list[Scenario]:
    def confirming(kind: str, side: str) -> Scenario:
        async def check(run: Run) -> None:
            await _taken(run, make_trade(run.client, kind, side == "buy"))

        expects = f"Take the report of a {kind} {side} in the base currency."
        return Scenario(f"confirm-{kind}-{side}", expects, check, required=kind == "spot")

    async def missed_trade(run: Run) -> None:
        run.peer().drop()
        trade = make_trade(run.client, "spot", True)
        await run.until(
            "a new Logon, and a ResendRequest for the trade that was missed",
            lambda: run.sent("8", lambda m: m.get(43) == "Y" and m[17] == trade.exec_id),
        )

    return [
        *itertools.starmap(confirming, itertools.product(KINDS, ("buy", "sell"))),
        Scenario("missed-trade", "Recover a trade done while the link was down.", missed_trade),
    ]


async def _taken(run: Run, trade: Trade) -> None:
    peer = run.peer()
    disconnects, answered = run.record.disconnects[peer], peer.test_request()

    def fault() -> str | None:
        if refusals := run.seen(("3", "j"), peer=peer):
            return f"it rejected a report: {refusals[0].message.get(58, 'no reason was given')}"
        return "it disconnected" if run.record.disconnects[peer] > disconnects else None

    deal = f"{trade.side} {trade.quantity} {trade.symbol} at {trade.price}"
    await run.until(
        f"it to take {trade.exec_id} ({deal}, for {trade.value_date}); check that yours agrees",
        lambda: answered() or fault(),
    )
    await run.settle()
    if found := fault():
        raise Failed(found)
