"""Each venue's example of a day's work, against its simulator."""

import pytest

from tests.peer import virtual
from tests.trading.test_examples import example

PRINTED = {
    "mits": [
        "phase: open",
        "firms: F001 F002 HOUS",
        "indices: IDX40I=71000 IDX25I=68000",
        "closing prices: IDX40=71000 IDX40=71800",
        "resting order: canceled",
        "market order: filled",
        "quote: filled",
        "trade report: filled",
        "trades: 6",
        "positions: 14 agree: True",
    ],
    "cfh": [
        "cash: 10000000.00",
        "entry: filled",
        "target: filled open: 600000",
        "positions: 600000 agree: True",
        "margin in use: True",
    ],
    "commerzbank-fx": [
        "market: open",
        "pairs: EUR/USD GBP/USD",
        "spot: filled forward: filled",
        "swap: filled ndf: filled block: filled",
        "entry: filled profit: filled loss: canceled",
        "loop: canceled canceled",
        "1001 USD/INR -250000",
        "1001-FUND EUR/USD 600000",
        "1001-TRUST EUR/USD 100000",
        "agree: True",
    ],
    "commerzbank-dropcopy": [
        "trade EUR/USD 0 1000000",
        "trade GBP/USD 0 -400000",
        "trade EUR/USD 0 -250000",
        "trade EUR/USD 1 250000",
        "differences: 0",
        "correction EUR/USD 0 -100000",
        "cancel GBP/USD 0 400000",
        "differences: 2",
        "positions: EUR/USD 900000",
    ],
    "pricemarkets": [
        "entry: filled",
        "after a lost link: unknown",
        "stop: canceled",
        "position: 600000",
    ],
}


@pytest.mark.parametrize("venue", PRINTED)
@virtual
async def test_a_days_work(venue, capsys):
    await example(f"days/{venue}.py")["main"]()
    assert capsys.readouterr().out.splitlines() == PRINTED[venue]
