"""The short ways leave orders, trades and the wire exactly as the general ones do."""

import copy
import random
from collections import Counter

import pytest

from fixengine.aio import ids
from fixengine.testing.loop import run
from fixengine.trading.orders import quick, rows
from fixengine.trading.trades.plain import PlainFills
from tests.peer import stamp
from tests.trading.support import scripted

ODDITIES = {
    "11": ["", "other"],
    "37": ["", "NONE", "V1", "V99"],
    "17": ["", "0", "E1", "E2"],
    "150": ["", *"0123456789ADEFGHI"],
    "39": ["", *"0123456789ABCE"],
    "55": ["", "Y", "Z"],
    "54": ["", "1", "2"],
    "48": ["S"],
    "38": ["", "0", "8", "10.0", "15"],
    "44": ["0", "5.0", "6"],
    "99": ["0", "4"],
    "59": ["0", "1", "3"],
    "14": ["", "0", "3", "10", "x", "-1"],
    "151": ["", "0", "3", "10", "1E1", "-2"],
    "32": ["", "0", "3", "-3"],
    "31": ["", "0", "x"],
    "6": ["", "0", "5.5"],
    "60": ["", "20260105-08:00:00", "20260106-09:00:00"],
    "20": [*"0123"],
    "19": ["E1"],
    "442": [*"123"],
    "58": ["a word"],
    "1": ["FUND", "OTHER"],
    "15": ["USD", "EUR"],
    "64": ["20260107"],
    "75": ["20260105"],
    "12": ["2"],
    "136": ["1|137=3"],
    "555": ["1|600=X"],
    "1362": ["1|1363=F1|1364=5|1365=3"],
}


async def story(seed):
    """What was sent, and each order after each report."""
    chance, states = random.Random(seed), []
    sent = []

    def log(_, direction, frame):
        sent.extend([frame] * (direction == "out"))

    async with scripted(connect={"message_log": log}, account="FUND", timeout=60) as s:
        for number in range(30):
            side, symbol = chance.choice([("buy", "1"), ("sell", "2")]), chance.choice("XY")
            terms = chance.choice([{}, {"price": 5}, {"price": "5.5", "stop": 4}, {"MinQty": 1}])
            terms |= chance.choice([{}, {}, {"time_in_force": "gtc"}, {"currency": "USD"}])
            order, total = await s.trader.place(symbol, side[0], 10, **terms), 0
            if chance.random() < 0.2:
                await s.report(f"150=A|39=A|11={order.id}|37=V{number}|55={symbol}|54={side[1]}")
            for step, last in enumerate(chance.choice([[0, 10], [0, 3, 7], [3, 3, 4], [0, 0, 10]])):
                total += last
                state = "2" if total == 10 else "1" if total else "0"
                fields = {"11": order.id, "37": f"V{number}", "17": f"E{step}", "55": symbol}
                fields |= {"54": side[1], "150": "F" if last else "0", "39": state, "14": total}
                fields |= {"151": 10 - total, "60": stamp(), "44": terms.get("price", "")}
                fields |= {"32": last, "31": 5, "6": 5} if last else {}
                for tag in chance.sample(list(ODDITIES), chance.choice([0, 0, 1, 1, 2])):
                    fields[tag] = chance.choice(ODDITIES[tag])
                text = "|".join(f"{tag}={value}" for tag, value in fields.items())
                await s.report(text, header=chance.choice(["", "", "", "", "", "97=Y|", "43=N|"]))
                watched = order in s.trader._order_entry.tracker.watch.due
                states.append((copy.deepcopy(rows.row_of(order)), order._filled_before, watched))
        blotter = s.trader.blotter
        return sent, states, blotter.positions(), list(blotter._executions.shelf)


@pytest.mark.parametrize("seed", range(8))
def test_both_ways_agree(seed, monkeypatch):
    apply, verdicts, told = quick.apply, Counter(), []

    def counted(tracker, report):
        order = apply(tracker, report)
        verdicts[order is not None] += 1
        return order

    def counted_read(*arguments):
        reports = read(*arguments)
        verdicts["read" if reports else "left"] += 1
        return reports

    read = PlainFills.read
    monkeypatch.setattr(quick, "apply", counted)
    monkeypatch.setattr(PlainFills, "read", counted_read)
    for enabled in (True, False):
        monkeypatch.setattr(quick, "ENABLED", enabled)
        monkeypatch.setattr(ids, "_last", 0)
        told.append(run(story(seed)))
    assert told[0] == told[1]
    assert min(verdicts[True], verdicts[False]) > 10
    assert verdicts["read"] > 3
