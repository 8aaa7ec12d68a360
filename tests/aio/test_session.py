import asyncio

import pytest

import fixengine as fix
from tests.peer import ORDER, Venue, event, fill, now, take, virtual

PRICE = "35=W|55=X|268=0"


@pytest.mark.parametrize(
    ("message", "fields", "tag"),
    [
        ("D", {}, 11),
        ("D", {"ClOrdID": "A", "SenderCompID": "X"}, 49),
        ("D", {"ClOrdID": "A", "PossDupFlag": True}, 43),
        ("Logout", {}, 35),
        (7, {}, 35),
    ],
)
@virtual
async def test_a_refused_message_uses_no_number(message, fields, tag):
    async with Venue() as venue:
        s, _ = await venue.session()
        with pytest.raises(fix.InvalidMessage) as caught:
            await s.send(message, **ORDER, **fields)
        assert [problem.tag for problem in caught.value.problems] == [tag]
        assert await s.send("D", fields={11: "A"}, **ORDER) == 2


@virtual
async def test_sending_while_disconnected_uses_no_number():
    async with Venue() as venue:
        s, peer = await venue.session()
        peer.close()
        await event(s, "disconnect")
        with pytest.raises(fix.NotConnected, match="hung up"):
            await s.send("D", ClOrdID="A", **ORDER)
        await venue.logon(2, expect="35=A|34=2")
        await s.wait_ready()
        assert await s.send("D", ClOrdID="A", **ORDER) == 3


@virtual
async def test_a_send_cancelled_while_it_waits_sent_nothing():
    async with Venue() as venue:
        s, peer = await venue.session()
        last = 1
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(5):
                while True:
                    last = await s.send("D", ClOrdID="A" * 500, **ORDER)
        assert s.stats().next_out == last + 1
        assert [(await peer.receive())[34] for _ in range(2, last + 1)][-1] == str(last)
        await peer.expect_silence()


@virtual
async def test_break_redelivers_and_ack_does_not():
    async with Venue() as venue:
        s, peer = await venue.session()
        for name in "ab":
            peer.send(fill(name))
        seen = []
        for acknowledge in (False, True, False):
            async for message in s:
                seen.append(message)
                if acknowledge:
                    s.ack(message)
                break
        assert [(m[17], m.redelivered) for m in seen] == [("a", False), ("a", True), ("b", False)]
        s.ack(seen[0])
        assert s.stats().consumer_lag == 1


@virtual
async def test_one_reader_at_a_time_and_a_cancelled_read_loses_nothing():
    async with Venue() as venue:
        s, peer = await venue.session()
        waiting = asyncio.ensure_future(anext(s))
        await asyncio.sleep(1)
        with pytest.raises(fix.FixError, match="one reader"):
            await anext(aiter(s))
        waiting.cancel()
        peer.send(fill("a"))
        await asyncio.sleep(1)
        assert (await anext(s)).redelivered is False


@virtual
async def test_a_slow_consumer_reads_from_the_store(tmp_path):
    async with Venue() as venue:
        s, peer = await venue.session(store=tmp_path, limits=fix.Limits(inbox=5), transient=["W"])
        for number in range(600):
            peer.send(PRICE if number == 300 else fill(number))
        peer.send("35=1|112=x")
        await peer.expect("35=0|112=x")
        assert s.stats().consumer_lag == 600
        wanted = [None if number == 300 else str(number) for number in range(600)]
        assert [message.get(17) for message in await take(s, 600)] == wanted


@virtual
async def test_unread_prices_are_dropped_and_fills_are_not():
    async with Venue() as venue:
        s, peer = await venue.session(limits=fix.Limits(inbox=5), transient=["W"])
        peer.send(fill("a"))
        for _ in range(6):
            peer.send(PRICE)
        assert (await event(s, "overflow")).dropped == 5
        assert [message[34] for message in await take(s, 2)] == ["2", "8"]


@virtual
async def test_garbage_is_reported_and_rejects_are_events():
    async with Venue() as venue:
        s, peer = await venue.session()
        peer.writer.write(b"junk")
        peer.send("35=3|45=1|58=no")
        assert (await event(s, "garbled")).size == 4
        assert (await event(s, "reject")).message.Text == "no"


@virtual
async def test_a_slow_reader_of_events_is_told_and_a_failing_hook_is_harmless():
    async with Venue() as venue:
        s, peer = await venue.session(limits=fix.Limits(events=2), on_event=lambda *_: 1 / 0)
        events = s.events()
        assert (await anext(events)).kind == "logon"
        for _ in range(5):
            peer.send("35=3|45=1")
        await asyncio.sleep(1)
        assert await anext(events) == fix.events.EventsDropped(3)


@virtual
async def test_ping():
    async with Venue() as venue:
        s, peer = await venue.session()
        pinging = asyncio.ensure_future(s.ping())
        peer.send(f"35=0|112={(await peer.expect('35=1'))[112]}")
        assert await pinging == s.stats().heartbeat_round_trip == pytest.approx(0.002, abs=1e-4)
        with pytest.raises(fix.OutcomeUnknown):
            await s.ping(1)


@virtual
async def test_back_off_doubles_up_to_its_limit():
    async with Venue() as venue:
        opening, times = venue.connect(reconnect_delay=1, max_reconnect_delay=4), []
        for _ in range(5):
            (await venue.accept()).close()
            times.append(now())
        waits = [times[n + 1] - times[n] for n in range(4)]
        assert [wait / waits[0] for wait in waits] == pytest.approx([1, 2, 4, 4], rel=0.02)
        opening.cancel()


@virtual
async def test_without_reconnect_a_lost_link_raises_after_the_last_message():
    async with Venue() as venue:
        s, peer = await venue.session(reconnect=False)
        peer.send(fill("a"))
        peer.close()
        assert (await anext(s))[17] == "a"
        with pytest.raises(fix.SessionFailed, match="hung up"):
            await anext(s)
        with pytest.raises(fix.SessionFailed, match="refused"):
            await venue.connect(port=1, reconnect=False)


@virtual
async def test_leaving_logs_out_and_leaves_no_task():
    async with Venue() as venue:
        s, peer = await venue.session()
    await peer.expect("35=5")
    await asyncio.sleep(0)
    assert asyncio.all_tasks() == {asyncio.current_task()}
    with pytest.raises(fix.NotConnected):
        await s.wait_ready()


@virtual
async def test_a_venues_sessions_keep_separate_stores(tmp_path):
    async with Venue() as venue:
        for name in ("trade", "price"):
            login = {"username": "u", "password": "p", "schedule": None}
            await venue.session("cfh", session=name, store=tmp_path, **login)
        assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"store": None}, "needs a store"),
        ({"port": "9876"}, "port must be"),
        ({"host": ""}, "host must be"),
        ({"sender": ""}, "sender must be"),
        ({"heartbeat": -1}, "0 or more"),
        ({"heartbeat": "30"}, "heartbeat: Expected"),
        ({"logon_timeout": 0}, "above 0"),
        ({"session": "trade"}, "one of default"),
        ({"resend": {"NewOrder": "never"}}, "did you mean NewOrderList"),
        ({"resend": {"D": "sometimes"}}, "resend"),
        ({"schedule": {"opens": "09:00"}}, "schedule must be"),
        ({"SenderSubId": "x"}, "did you mean SenderSubID"),
        ({"header": {34: 1}}, "written by the engine"),
        ({"tls": "yes"}, "tls must be"),
        ({"sign": "key"}, "callable"),
        ({"limits": {}}, "Limits"),
        ({"password": "a\x01b"}, "SOH"),
    ],
)
def test_bad_options_are_refused_before_anything_opens(options, words):
    good = {"host": "127.0.0.1", "port": 1, "sender": "C", "target": "V", "store": ":memory:"}
    with pytest.raises(fix.FixError, match=words):
        fix.connect("fix44", **{**good, **options})


def test_limits_are_positive():
    with pytest.raises(fix.SettingsError, match="inbox"):
        fix.Limits(inbox=0)


@virtual
async def test_a_fill_is_kept_when_a_hook_ends_the_connection_as_it_arrives():
    async with Venue() as venue:
        s, peer = await venue.session()
        for number in range(10):  # until the layout is learned
            peer.send(fill(number))
        await take(s, 10)
        s._driver.on_received = lambda _: s._driver.drop("a hook gave up")
        peer.send(fill("last"))
        assert (await take(s, 1))[0][17] == "last"
        assert not s.ready
