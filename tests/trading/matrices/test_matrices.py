"""Plays each scenario of scenarios.txt, whose head explains its rows, through a Trader."""

import asyncio
import itertools
import re
from decimal import Decimal
from pathlib import Path

import pytest

import fixengine as fix
from fixengine import trading
from tests.fuzz.awkward.wire import Wire, stamp, text
from tests.fuzz.model.trace import Trace
from tests.peer import virtual

# ExecType and OrdStatus share their values.
_CODES = """
    new=0 partial=1 filled=2 done-for-day=3 canceled=4 replaced=5 pending-cancel=6 stopped=7
    rejected=8 pending-new=A restated=D pending-replace=E trade=F correction=G bust=H status=I
"""
CODES = dict(pair.split("=") for pair in _CODES.split())
TIMEOUT = 10  # the default
FINISHED = ("filled", "canceled", "expired", "rejected", "not_found")


def read_scenarios():
    """The main path of each, and then each of its other paths."""
    source = re.sub(r"(?m)^#.*\n", "", Path(__file__).with_name("scenarios.txt").read_text())
    for block in source.strip().split("\n\n"):
        title, *rows = (line.strip() for line in block.splitlines())
        main = []
        for at, row in enumerate(rows, 1):
            if row.startswith("? "):
                yield pytest.param([*main, row[2:]], id=f"{title} (refused at row {at})")
            else:
                main.append(row)
        yield pytest.param(main, id=title)


SCENARIOS = list(read_scenarios())


def test_every_scenario_of_the_appendix_is_there():
    groups = "A1b B1f C1c C2a C3c D1c D2d E1e F1c G1c H1d I1b J1d K1b L1b"  # each one's last
    listed = {f"{g}.{n}.{x}" for g, n, last in groups.split() for x in "abcdef" if x <= last}
    assert {scenario.id.split()[0] for scenario in SCENARIOS} == listed


@pytest.mark.parametrize("rows", SCENARIOS)
@virtual
async def test_matrix(rows):
    wire = Wire("4.4", trace := Trace(asyncio.get_running_loop().time, show=str))
    options = {"host": "127.0.0.1", "port": await wire.listen(), "sender": "BOT", "target": "VENUE"}
    async with trading.connect("fix44", store=":memory:", **options) as trader:
        player = Player(trader, wire)
        try:
            for row in rows:
                trace.note("row", row)
                await player.play(*row.split())
        finally:
            print(trace)
            for call in player.calls.values():
                call.cancel()
            await asyncio.gather(*player.calls.values(), return_exceptions=True)


class Player:
    def __init__(self, trader, wire):
        self.trader, self.wire = trader, wire
        self.calls = {}  # by the letter of the request
        self.ids = {"X": "X", "-": None}  # the ClOrdID of each letter
        self.requests = []
        self.exec_ids = itertools.count(1)
        wire.on_request = self.requests.append

    @property
    def order(self):
        return self.trader.order("X") or self.trader.order("O1")

    async def play(self, first, *words):
        named = dict(word.split("=") for word in words if "=" in word)
        fields = {int(tag): value for tag, value in named.items() if tag.isdigit()}
        words = [word for word in words if "=" not in word]
        match first, words:
            case "place", []:
                order = await self.trader.place("ABC", "buy", 10_000, price=50, id="X", **named)
                await self.call("D", "X", order.accepted())
            case "cancel", [ids]:
                await self.call("F", ids, self.order.cancel())
            case "amend", [ids]:
                await self.call("G", ids, self.order.amend(**named))
            case "ask", [letter]:
                await self.call("H", letter, self.trader.reconcile())
            case "wait", []:
                await asyncio.sleep(TIMEOUT)
                assert (self.requests[-1][35], self.requests[-1][11]) == ("H", "X")
            case "by-hand", [kind, ids]:
                await self.by_hand(kind, ids, fields)
            case "overnight", []:
                self.wire.loop.jump(86_400)
            case "halt", []:
                self.wire.send("f", "55=ABC|326=2|")
                await asyncio.sleep(0.01)
                assert self.order.status == "open"
            case letter, ["returns"]:
                self.calls[letter].result()
            case letter, ["raises"]:
                assert isinstance(self.calls[letter].exception(), fix.RequestRejected)
            case ids, ["refused", status, "->", statuses]:
                asked = next(r for r in self.requests if r.get(11) == self.named(ids)[11])
                state = {37: "O1", **self.named(ids), 39: CODES[status]}
                await self.tell("9", state | {434: 1 + (asked[35] == "G")} | fields, statuses)
                if statuses == "open" and ids[0] in self.calls:
                    await self.play(ids[0], "raises")
            case ids, [*report, "->", statuses]:
                await self.report(ids, report, fields, statuses, named.get("position"))
            case _:
                pytest.fail(f"no such row: {first} {words}")

    async def call(self, kind, ids, call):
        before, letter = len(self.requests), ids[0]
        self.calls[letter if kind != "H" else object()] = asyncio.ensure_future(call)
        await asyncio.sleep(0.01)
        [request] = self.requests[before:]
        assert request[35] == kind
        assert self.ids.setdefault(letter, request[11]) == request[11]
        assert request.get(41) == self.named(ids)[41]

    async def by_hand(self, kind, ids, fields):
        self.ids.setdefault(ids[0], ids[0])
        terms = {} if kind == "H" else {40: "2", 44: 50, 60: stamp(self.wire.loop.wall_time())}
        [session] = self.trader.sessions.values()
        await session.send(kind, fields={**self.named(ids), 55: "ABC", 54: "1", **terms, **fields})
        await asyncio.sleep(0.01)

    async def report(self, ids, words, fields, statuses, position):
        exec_type, status, quantity, filled, leaves, *last = words
        exec_id = 0 if exec_type == "status" else f"E{next(self.exec_ids)}"
        report = {37: "O1", **self.named(ids), 17: exec_id, 150: CODES[exec_type]}
        report |= {
            39: CODES[status],
            55: "ABC",
            54: 1,
            38: quantity,
            14: filled,
            151: leaves,
            6: 50,
        }
        if last:
            report[32], report[31] = [*last[0].split("@"), 50][:2]
        if exec_type == "status":
            report[790] = self.requests[-1].get(790)
        await self.tell("8", report | fields, statuses)
        order = self.order
        figures = [order.quantity, order.filled, order.remaining]
        assert figures == [Decimal(figure) for figure in (quantity, filled, leaves)]
        assert self.trader.blotter.positions().get("ABC", 0) == Decimal(position or filled)

    async def tell(self, kind, fields, statuses):
        self.wire.send(kind, text(fields))
        await asyncio.sleep(0.01)
        assert self.order.status in statuses.split("|")
        assert self.trader.open_orders() == ([] if self.order.status in FINISHED else [self.order])

    def named(self, ids):
        letter, _, original = ids.partition(",")
        return {11: self.ids[letter], 41: self.ids.get(original)}
