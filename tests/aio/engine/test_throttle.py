"""`throttle=` and a profile's `rate_limits`, judged by when messages reach the counterparty."""

import asyncio
import contextlib
from random import Random

import pytest

import fixengine as fix
from fixengine.aio.access import Channel
from fixengine.store.memory import MemoryStore
from tests.peer import ORDER, Venue, drain, now, virtual

CANCEL = {**ORDER, "OrdType": None, "OrigClOrdID": "A"}
STATUS = {"Symbol": "X", "Side": 1}
BODIES = {"D": ORDER, "F": CANCEL, "H": STATUS}


def send(session, msg_type, name):
    return asyncio.ensure_future(session.send(msg_type, ClOrdID=name, **BODIES[msg_type]))


async def arrivals(peer, count):
    """The ClOrdID of each of the next messages, with the second in which it came."""
    start = now()
    return [((await peer.receive()).get(11), round(now() - start)) for _ in range(count)]


@virtual
async def test_senders_wait_in_order_and_cancels_go_first():
    async with Venue() as venue:
        s, peer = await venue.session(throttle=fix.Rate(2, per=1))
        sends = [send(s, "F" if name in "xy" else "D", name) for name in "abcdxey"]
        assert await arrivals(peer, 7) == list(zip("abxycde", [0, 0, 1, 1, 2, 2, 3], strict=True))
        assert await asyncio.gather(*sends) == [2, 3, 6, 7, 4, 8, 5]


@virtual
async def test_a_type_that_no_rate_names_does_not_wait():
    async with Venue() as venue:
        s, peer = await venue.session(throttle=fix.Rate(1, per=5, types=["NewOrderSingle"]))
        sends = [send(s, "D", "a"), send(s, "D", "b"), send(s, "H", "c")]
        assert await arrivals(peer, 3) == [("a", 0), ("c", 0), ("b", 5)]
        await asyncio.gather(*sends)


@virtual
async def test_a_sender_that_gives_up_or_loses_its_link_uses_no_number():
    async with Venue() as venue:
        s, peer = await venue.session(throttle=fix.Rate(1, per=5))
        _, quitter, second, stranded = (send(s, "D", name) for name in "abcd")
        await peer.expect("35=D|11=a")
        quitter.cancel()
        await peer.expect("35=D|11=c|34=3", timeout=6)
        peer.close()
        with pytest.raises(fix.NotConnected):
            await stranded
        assert (await second, s.stats().next_out) == (3, 4)


@virtual
async def test_requests_and_subscriptions_wait_too_and_only_as_long_as_they_were_told():
    async with Venue() as venue:
        s, peer = await venue.session(throttle=fix.Rate(1, per=20))
        await send(s, "D", "a")
        started = now()
        with pytest.raises(fix.NotConnected, match="nothing was sent"):
            await s.request("D", ClOrdID="b", timeout=2, **ORDER)
        prices = {267: [{269: 0}], 146: [{55: "X"}], 264: 1}
        with pytest.raises(fix.NotConnected, match="nothing was sent"):
            await s.subscribe("V", timeout=2, fields=prices).__aenter__()
        with pytest.raises(fix.OutcomeUnknown):
            await s.request("D", ClOrdID="c", timeout=18, **ORDER)
        assert round(now() - started) == 22
        assert [name for name, _ in await arrivals(peer, 2)] == ["a", "c"]


@virtual
async def test_a_waiting_sender_can_be_woken_and_refused():
    halted = False

    def check():
        if halted:
            raise fix.FixError("halted")

    async with Venue() as venue:
        s, _ = await venue.session(throttle=fix.Rate(1, per=20))
        channel = Channel(s)
        channel.current = True
        orders = [channel.send("D", lambda: {"ClOrdID": "a", **ORDER}, check) for _ in range(4)]
        results = asyncio.gather(*orders, return_exceptions=True)
        await asyncio.sleep(1)
        halted, started = True, now()
        channel.wake_senders()
        assert list(map(str, await results)) == ["2", "halted", "halted", "halted"]
        assert now() == started


@virtual
async def test_a_resend_keeps_to_the_rate_and_heartbeats_pass_it():
    async with Venue() as venue:
        s, peer = await venue.session(throttle=fix.Rate(1, per=12), heartbeat=10)
        await send(s, "F", "a")
        peer.send("35=0")
        await peer.expect("35=F")
        peer.send("35=2|7=2|16=0")
        peer.send("35=1|112=ping")
        await peer.expect("35=0|112=ping", timeout=0.1)
        await peer.expect("35=0", timeout=10.1)
        peer.send("35=0")
        await peer.expect("35=F|43=Y|11=a")


@virtual
async def test_an_order_that_goes_stale_while_its_resend_waits_is_gap_filled():
    async with Venue() as venue:
        s, peer = await venue.session(throttle=fix.Rate(1, per=4), resend={"D": 2})
        await send(s, "D", "a")
        await peer.expect("35=D")
        peer.send("35=2|7=2|16=0")
        await peer.expect("35=4|34=2|36=3")


PROFILE = """
schema: 1
name: limited
extends: fix44
sessions:
  all:
    rate_limits: [{count: 2, per: 3, types: [NewOrderSingle]}]
"""


@pytest.mark.parametrize(
    ("options", "seconds"),
    [({}, [0, 0, 3]), ({"throttle": fix.Rate(1)}, [0, 1, 3]), ({"rate_limits": None}, [0, 0, 0])],
)
@virtual
async def test_the_venues_own_limits_hold_beside_the_callers(tmp_path, options, seconds):
    (tmp_path / "limited.yaml").write_text(PROFILE)
    async with Venue() as venue:
        s, peer = await venue.session(tmp_path / "limited.yaml", **options)
        sends = [send(s, "D", name) for name in "abc"]
        assert [second for _, second in await arrivals(peer, 3)] == seconds
        await asyncio.gather(*sends)


@pytest.mark.parametrize(
    ("throttle", "words"),
    [
        (lambda: fix.Rate(0), "count"),
        (lambda: fix.Rate(True), "count"),
        (lambda: fix.Rate(1, per=float("nan")), "per"),
        (lambda: fix.Rate(1, types=[]), "types"),
        (lambda: fix.Rate(1, types="NewOrderSingel"), "did you mean NewOrderSingle"),
        (lambda: fix.Rate(1, types="Heartbeat"), "application messages"),
        (lambda: 50, "throttle must be a fixengine.Rate"),
    ],
)
def test_a_bad_rate_is_refused(throttle, words):
    where = {"host": "127.0.0.1", "port": 1, "sender": "C", "target": "V", "store": ":memory:"}
    with pytest.raises(fix.SettingsError, match=words):
        fix.connect("fix44", throttle=throttle(), **where)


class SlowStore(MemoryStore):
    """Makes what is appended durable at random times, many appends at once."""

    async def sync_now_and_then(self, chance):
        while True:
            await asyncio.sleep(chance.choice([0.01, 0.3, 2]))
            self._synced = self.appended
            self.on_durable()

    _synced = 0
    durable = property(lambda self: self._synced, lambda self, mark: None)


@pytest.mark.parametrize("seed", range(20))
@virtual
async def test_no_window_overflows_through_reconnects_resends_and_a_slow_store(seed):
    chance, written = Random(seed), []
    rates = [fix.Rate(chance.randint(2, 9), per=1)]
    rates.append(fix.Rate(chance.randint(1, 5), per=2.5, types=["D", "F"]))

    def record(_, direction, frame):
        msg_type = frame.split(b"\x01")[2][3:].decode()
        if direction == "out" and msg_type in BODIES:
            written.append((now(), msg_type, b"\x0143=Y" in frame))

    async def trade(session):
        for _ in range(12):
            with contextlib.suppress(fix.NotConnected, TimeoutError):
                await session.wait_ready()
                async with asyncio.timeout(chance.choice([0.4, 60])):
                    await send(session, chance.choice("DDFH"), "a")

    async def break_links():
        while True:
            await asyncio.sleep(chance.uniform(0.5, 6))
            network.garble = 1
            await asyncio.sleep(1.5)
            network.garble = 0
            network.drop()

    network, store = asyncio.get_running_loop().network, SlowStore()
    background = [store.sync_now_and_then(chance), break_links()]
    tasks = [asyncio.ensure_future(each) for each in background]
    async with fix.serve(drain, "fix44", store=":memory:") as server:
        where = {"host": "127.0.0.1", "port": server.port, "sender": "C", "target": "V"}
        options = {"store": store, "throttle": rates, "message_log": record, "resend": "always"}
        async with fix.connect("fix44", max_reconnect_delay=0.5, **where, **options) as session:
            await asyncio.gather(*(trade(session) for _ in range(8)))
    for task in tasks:
        task.cancel()

    assert any(again for _, _, again in written)
    for rate in rates:
        times = [at for at, kind, _ in written if rate.types is None or kind in rate.types]
        assert len(times) > rate.count
        assert all(b - a > rate.per for a, b in zip(times, times[rate.count :], strict=False))
