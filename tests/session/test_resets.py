"""What may reset the numbers, and what comes of a reset that goes wrong."""

import asyncio
import contextlib
import shutil

import pytest

import fixengine as fix
from tests.peer import Venue, dial, drain, event, fill, log_on, stamp, take, virtual

RESET = "35=A|98=0|108=30|141=Y"
DAY = 86400
DAILY = fix.Schedule(reset="17:00")


def seen(messages):
    return [(message[17], message.redelivered) for message in messages]


@pytest.mark.parametrize("limits", [fix.Limits(), fix.Limits(inbox=1)])
@pytest.mark.parametrize("flag", ["", "141=Y|"])
@virtual
async def test_what_is_resent_after_an_ignored_reset_is_flagged(flag, limits):
    async with Venue() as venue:
        s, peer = await venue.session(reset_on_logon=True, extra="141=Y|", limits=limits)
        peer.send(fill("a"))
        peer.send(fill("b"))
        assert seen(await take(s, 2)) == [("a", False), ("b", False)]
        peer.close()
        peer = await venue.logon(4, flag)
        await peer.expect("35=2|7=1")
        peer.send("35=4|123=Y|36=2", 1, again=True)
        for number, name in enumerate("ab", 2):
            peer.send(fill(name), number, again=True)
            await asyncio.sleep(0.1)
        peer.send(fill("c"))
        await asyncio.sleep(0.1)
        assert seen(await take(s, 3)) == [("a", True), ("b", True), ("c", False)]


@virtual
async def test_a_message_first_sent_before_the_reset_is_flagged_and_a_later_one_is_not():
    async with Venue() as venue:
        s, peer = await venue.session(reset_on_logon=True, extra="141=Y|")
        peer.send(fill("old"), header=f"43=Y|122={stamp(-5)}|")
        peer.send(fill("new"), again=True)
        assert seen(await take(s, 2)) == [("old", True), ("new", False)]


@pytest.mark.parametrize("chatty", [False, True])
@virtual
async def test_a_counterparty_that_answers_every_reset_starts_no_loop(chatty):
    async def answer():
        peer.next_out = 1
        peer.send(RESET)
        if chatty:
            peer.send("35=0")

    async with Venue() as venue:
        opening = venue.connect(reset_on_logon=True)
        peer, logons = await venue.accept(), 0
        await answer()
        with contextlib.suppress(TimeoutError):
            while logons < 10 and await peer.expect("35=A"):
                logons += 1
                await answer()
        assert logons == (3 if chatty else 1)
        peer.send(fill("a"))
        assert seen(await take(await opening, 1)) == [("a", False)]


@virtual
async def test_a_late_copy_of_a_reset_repeats_no_fill_unflagged():
    async with Venue() as venue:
        opening = venue.connect(reset_on_logon=True)
        peer = await venue.accept()
        peer.writer.write(copy := peer.frame(RESET))
        await asyncio.sleep(15)
        peer.send(fill("a"))
        peer.writer.write(copy)
        peer.send(fill("b"))
        peer.send(fill("a"), 2, again=True)
        assert seen(await take(await opening, 3)) == [("a", False), ("a", True), ("b", False)]


@pytest.mark.parametrize(
    ("logon", "number"),
    [
        (f"{RESET}|554=secret", 7),
        (f"{RESET}|554=guess", 1),
        (RESET, 1),
        (f"{RESET}|554=secret|789=5", 1),
        ("35=A|98=1|108=30|141=Y|554=secret", 1),
    ],
)
@pytest.mark.parametrize("on_open_session", [False, True])
@virtual
async def test_only_a_well_formed_reset_with_the_credentials_is_made(
    logon, number, on_open_session
):
    async with fix.serve(
        drain, "fix44", store=":memory:", password="secret", next_expected=True
    ) as server:
        peer = await log_on(server.port, "554=secret")
        peer.send("35=0")
        if not on_open_session:
            peer.close()
            await asyncio.sleep(1)
            peer = await dial(server.port)
        peer.send(logon, number)
        await asyncio.sleep(1)
        assert not server.sessions[0].ready
        assert server.sessions[0].stats().next_in == 3


@pytest.mark.parametrize("flag", ["Y", True])
@virtual
async def test_fields_given_for_the_logon_are_acted_on(flag):
    async with Venue() as venue:
        _, peer = await venue.session(ResetSeqNumFlag=flag, HeartBtInt=5, store=None)
        await peer.expect("35=0", timeout=5.1)
        peer.close()
        await venue.logon(expect="35=A|34=1|141=Y")


@virtual
async def test_a_held_fill_outlasts_a_stop_where_the_next_logon_resets(tmp_path):
    async with Venue() as venue:
        _, peer = await venue.session(store=tmp_path, reset_on_logon=True)
        peer.send(fill("held"), 3)
        await peer.expect("35=2")
        await venue.hang_up_sessions()
        s, _ = await venue.session(store=tmp_path, reset_on_logon=True)
        assert (await anext(s))[17] == "held"


@virtual
async def test_a_held_fill_is_delivered_when_the_schedule_closes_for_a_reset():
    schedule = fix.Schedule(open="08:00", close="09:00:10", reset="12:00")
    async with Venue() as venue:
        s, peer = await venue.session(schedule=schedule)
        peer.send(fill("held"), 3)
        assert (await take(s, 1))[0][17] == "held"


async def run_once(venue, store, theirs, skew=0):
    """Log on and out with both clocks off by `skew`, and return our Logon's number."""
    loop = asyncio.get_running_loop()
    loop.jump(skew)
    _, peer = await venue.session(store=store, schedule=DAILY, number=theirs)
    await venue.hang_up_sessions()
    loop.jump(-skew)
    return int(peer.logon[34])


@virtual
async def test_a_clock_that_was_ahead_stops_no_later_reset(tmp_path):
    async with Venue() as venue:
        await run_once(venue, tmp_path, 1, skew=300 * DAY)
        assert await run_once(venue, tmp_path, 2) == 3
        await asyncio.sleep(DAY)
        assert await run_once(venue, tmp_path, 1) == 1


@virtual
async def test_a_reset_missed_through_a_wrong_clock_is_made_once_the_venue_shows_it(tmp_path):
    async with Venue() as venue:
        await run_once(venue, tmp_path, 1, skew=300 * DAY)
        await asyncio.sleep(DAY)
        opening = venue.connect(store=tmp_path, schedule=DAILY)
        await venue.logon(1, expect="35=A|34=3")
        await venue.logon(1, expect="35=A|34=1")
        assert (await opening).ready


@virtual
async def test_a_clock_that_is_behind_the_venues_resets_nothing(tmp_path):
    loop, skew = asyncio.get_running_loop(), -3 * DAY
    async with Venue() as venue:
        await run_once(venue, tmp_path, 1)
        options = {"store": tmp_path, "schedule": DAILY, "max_latency": None}
        await venue.session(number=2, clock=lambda: loop.wall_time() + skew, **options)
        await venue.hang_up_sessions()
        assert await run_once(venue, tmp_path, 3) == 5


@virtual
async def test_a_clock_set_back_under_an_open_session_misses_no_reset():
    loop = asyncio.get_running_loop()
    loop.jump(3 * DAY)
    async with Venue() as venue:
        s, _ = await venue.session(schedule=DAILY, heartbeat=0)
        loop.jump(-3 * DAY)
        await venue.logon(2)
        await asyncio.sleep(8 * 3600 - 60)
        assert "schedule" in (await event(s, "reset")).reason


@virtual
async def test_only_our_own_numbers_restart_where_the_venue_resumes_its_own(tmp_path):
    options = {"store": tmp_path, "resume_inbound": True, "resend_chunk": 2}
    async with Venue() as venue:
        s, peer = await venue.session(extra="141=Y|", **options)
        assert peer.logon[141] == "Y"
        peer.send(fill("a"))
        s.ack(await anext(s))
        await venue.hang_up_sessions()

        s, peer = await venue.session(**options)
        assert (peer.logon[34], peer.logon[141]) == ("1", "N")
        peer.send("35=4|123=Y|36=6", 2)
        peer.send(fill("e"), 6)
        await peer.expect("35=2|34=2|7=3|16=4")
        peer.send(fill("b"), 3, again=True)
        peer.send(fill("c"), 4, again=True)
        await peer.expect("35=2|7=5|16=5")
        peer.send(fill("d"), 5, again=True)
        assert seen(await take(s, 4)) == [(name, False) for name in "bcde"]

        peer.close()
        peer = await venue.logon(1, expect="35=A|34=1|141=N")
        peer.send(fill("afresh"))
        assert (await anext(s))[17] == "afresh"
        assert "did not resume" in (await event(s, "reset")).reason


@virtual
async def test_an_acceptor_resumes_its_numbers_for_a_client_that_was_away():
    common = {"store": ":memory:", "resume_inbound": True}
    async with fix.serve(drain, "fix44", sender="V", queue_while_away=True, **common) as server:
        where = {"host": "127.0.0.1", "port": server.port, "sender": "C", "target": "V"}
        async with fix.connect("fix44", **where, **common) as s:
            for name in "abc":
                await server.sessions[0].logout()
                await server.sessions[0].send("B", Headline=name, NoLinesOfText=[{"Text": "x"}])
                assert (await take(s, 1))[0].Headline == name
                await s.ping()


@virtual
async def test_a_logout_that_goes_unanswered_still_resets_where_logouts_do(tmp_path):
    async with Venue() as venue:
        await venue.session(store=tmp_path, reset_on_logout=True)
        await venue.hang_up_sessions()
        venue.connect(store=tmp_path, reset_on_logout=True)
        peer = await venue.accept()
        await peer.expect("35=A|34=1|141=Y")
        peer.close()
        await venue.logon(expect="35=A|34=1|141=Y")


@virtual
async def test_a_reset_that_a_crash_cut_off_from_its_logout_is_made_by_the_next_run(tmp_path):
    async with Venue() as venue:
        s, peer = await venue.session(store=tmp_path / "live", reset_on_logout=True)
        leaving = asyncio.ensure_future(s.logout())
        await peer.expect("35=5")
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
        await leaving
        _, peer = await venue.session(store=tmp_path / "crashed", reset_on_logout=True)
        assert (peer.logon[34], peer.logon[141]) == ("1", "Y")
