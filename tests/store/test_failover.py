"""Real processes on a real PostgreSQL. Run with -s to see how long each takeover took."""

import asyncio
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

import fixengine as fix
from tests import postgres
from tests.processes import on_request, spawn
from tests.support import whole_lines

LEASE = 2


class Bot:
    def __init__(self, name, process):
        self.name, self.process, self.lines = name, process, []
        self.reading = asyncio.create_task(self._read())

    async def _read(self):
        async for line in whole_lines(self.process.stdout):
            self.lines.append(line.split())

    def logged(self, event):
        return sum(line[:2] == ["log", event] for line in self.lines)

    @property
    def fills(self):
        return [(line[1], line[2] == "True") for line in self.lines if line[0] == "fill"]

    async def stop(self):
        self.process.terminate()
        assert await self.process.wait() == 0
        await self.reading


class Market:
    """A venue that fills every order, and the bots that take turns on its one session."""

    def __init__(self, url):
        self.url, self.port = url, None
        self.bots, self.filled, self.arrived, self.logons = [], [], [], []
        self._decoder = fix.Decoder(fix.load_profile("fix44"))

    async def fill_orders(self, session):
        self.logons.append(time.monotonic())
        async for order in session:
            await session.send(
                "ExecutionReport",
                OrderID=order.ClOrdID,
                ExecID=order.ClOrdID,
                ExecType="F",
                OrdStatus="2",
                Symbol=order.Symbol,
                Side=order.Side,
                LeavesQty=0,
                CumQty=1,
                AvgPx=1,
            )
            self.filled.append(order.ClOrdID)

    def record(self, session, direction, frame):
        if direction == "in":
            self.arrived += self._decoder.feed(frame)

    def orders_from(self, bot):
        return sum(message.get(11, "").startswith(bot.name) for message in self.arrived)

    async def start(self, name):
        script = Path(__file__).with_name("failover_bot.py")
        arguments = map(str, (script, name, self.url, self.port, LEASE))
        process = await spawn(sys.executable, *arguments, stdout=asyncio.subprocess.PIPE)
        self.bots.append(Bot(name, process))
        return self.bots[-1]

    async def until(self, condition):
        async with asyncio.timeout(30):
            while not condition():
                assert all(bot.process.returncode in (None, 0, -9) for bot in self.bots)
                await asyncio.sleep(0.01)

    async def takeover(self, cause):
        """Return the seconds until the venue has accepted another Logon."""
        started, logons = time.monotonic(), len(self.logons)
        await self.until(lambda: len(self.logons) > logons)
        seconds = self.logons[logons] - started
        print(f"\nlogged on {seconds:.2f} s after {cause}, with a lease of {LEASE} s")
        return seconds

    async def settle(self, bot):
        """Let `bot` trade on and catch up, then check the whole run."""
        orders = self.orders_from(bot)
        await self.until(lambda: self.orders_from(bot) > orders + 20)
        bot.process.send_signal(signal.SIGUSR1)
        await self.until(lambda: {*self.filled} <= {name for name, _ in self.booked()})
        await bot.stop()

        numbers = [int(message[34]) for message in self.arrived if message.get(43) != "Y"]
        assert numbers == sorted(set(numbers)), "a number was used twice, or out of turn"
        assert {name for name, _ in self.booked()} == set(self.filled)
        unflagged = Counter(name for name, redelivered in self.booked() if not redelivered)
        assert max(unflagged.values()) == 1, "a fill was repeated without being flagged"

    def booked(self):
        return [fill for bot in self.bots for fill in bot.fills]


@pytest.fixture
async def market(url):
    market = Market(url)
    options = {"store": ":memory:", "message_log": market.record, "queue_while_away": True}
    async with fix.serve(market.fill_orders, "fix44", sender="VENUE", **options) as server:
        market.port = server.port
        try:
            active = await market.start("active")
            await market.until(lambda: active.fills)
            standby = await market.start("standby")
            await market.until(lambda: standby.logged("standby"))
            assert len(market.logons) == 1
            yield market
        finally:
            for bot in market.bots:
                if bot.process.returncode is None:
                    bot.process.kill()
                await asyncio.gather(bot.process.wait(), bot.reading)


@pytest.mark.parametrize("cut", ["fill", "fill b", "fill b Tr"])
async def test_a_line_that_a_kill_cut_short_is_no_fill(cut):
    process = await spawn("printf", f"fill a False\\n{cut}", stdout=asyncio.subprocess.PIPE)
    bot = Bot("cut", process)
    await asyncio.gather(process.wait(), bot.reading)
    assert bot.fills == [("a", False)]


async def test_the_active_bot_is_killed(market):
    active, standby = market.bots
    active.process.kill()
    assert await market.takeover("SIGKILL") < LEASE + 2
    await market.settle(standby)
    assert any(name.startswith("active") for name, _ in standby.fills)


@pytest.fixture
def freezing():
    on_request("freezes a process")


async def test_the_active_bot_is_frozen_past_its_lease_and_then_resumed(freezing, market):
    active, standby = market.bots
    active.process.send_signal(signal.SIGSTOP)
    assert await market.takeover("SIGSTOP") < LEASE + 2
    orders = market.orders_from(active)
    active.process.send_signal(signal.SIGCONT)
    await market.until(lambda: active.logged("standby") and market.orders_from(standby) > 20)
    assert market.orders_from(active) == orders
    assert len(market.logons) == 2

    seconds, _ = await asyncio.gather(market.takeover("a clean stop"), standby.stop())
    assert seconds < LEASE
    await market.settle(active)


async def test_the_database_crashes_and_restarts(market):
    server = postgres.server()
    await asyncio.to_thread(server.stop, "immediate")
    await market.until(lambda: market.bots[0].logged("disconnect"))
    starting = asyncio.create_task(asyncio.to_thread(server.start))
    await asyncio.gather(market.takeover("the database began to restart"), starting)
    # Either may win: the lease can run out while the database is down.
    arrived = len(market.arrived)
    await market.until(lambda: len(market.arrived) > arrived + 20)
    name = next(m[11] for m in reversed(market.arrived) if m.type == "D").split("-")[0]
    winner, loser = sorted(market.bots, key=lambda bot: bot.name != name)
    assert loser.process.returncode is None
    assert len(market.logons) == 2
    loser.process.kill()
    await market.settle(winner)
