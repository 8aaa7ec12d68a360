"""The state machine as initiator, against a scripted venue."""

import asyncio

import pytest

import fixengine as fix
from tests.peer import ORDER, Venue, event, fill, order, stamp, take, virtual

CANCEL = {"OrigClOrdID": "A", "ClOrdID": "B", **ORDER, "OrdType": None}


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        ("35=5|58=Invalid password p4ss", fix.LogonRefused),
        ("35=5", fix.LogonRefused),
        ("35=3|45=1|58=Required tag missing", fix.LogonRefused),
        ("35=5|58=Account locked, try again later", fix.LogonRefused),
        ("35=5|58=MsgSeqNum too low, expecting 9 but received 1", fix.SequenceTooLow),
    ],
)
@virtual
async def test_a_refused_logon_is_not_tried_again(answer, error):
    async with Venue() as venue:
        opening = venue.connect(password="p4ss")
        peer = await venue.accept()
        peer.send(answer)
        with pytest.raises(error) as caught:
            await opening
        assert "p4ss" not in str(caught.value)
        with pytest.raises(TimeoutError):
            await venue.accept()


@pytest.mark.parametrize("answer", ["35=5|58=Session already logged on", "35=0", "junk"])
@virtual
async def test_a_passing_failure_is_tried_again(answer):
    async with Venue() as venue:
        opening = venue.connect()
        peer = await venue.accept()
        peer.writer.write(b"junk" if answer == "junk" else peer.frame(answer))
        await venue.logon(expect="35=A|34=2")
        assert (await opening).ready


@virtual
async def test_a_logon_that_is_too_low_stops_the_session():
    async with Venue() as venue:
        s, peer = await venue.session()
        peer.close()
        peer = await venue.logon(1)
        await peer.expect("35=5|58=MsgSeqNum too low, expecting 2 but received 1")
        with pytest.raises(fix.SequenceTooLow):
            await s.wait_ready()


@virtual
async def test_the_venue_restarts_its_own_numbers():
    async with Venue() as venue:
        s, peer = await venue.session()
        peer.close()
        peer = await venue.logon(1, "141=Y|")
        peer.send(fill("a"))
        assert (await anext(s))[34] == "2"
        assert await s.send("D", ClOrdID="A", **ORDER) == 3


@virtual
async def test_reset_on_logout_says_so_on_the_next_logon():
    async with Venue() as venue:
        _, peer = await venue.session(reset_on_logout=True)
        peer.close()
        peer = await venue.logon(2, expect="35=A|34=2")
        assert 141 not in peer.logon
        peer.send("35=5")
        await venue.logon(1, "141=Y|", expect="35=A|34=1|141=Y")


@virtual
async def test_reset_on_disconnect_needs_no_flag_and_no_store():
    async with Venue() as venue:
        _, peer = await venue.session(reset_on_disconnect=True, store=None)
        peer.close()
        assert 141 not in (await venue.logon(1, expect="35=A|34=1")).logon


@virtual
async def test_a_changed_password_is_used_from_then_on():
    async with Venue() as venue:
        _, peer = await venue.session(password="old", NewPassword="new")
        assert (peer.logon[554], peer.logon[925]) == ("old", "new")
        peer.close()
        assert 925 not in (await venue.logon(2, expect="35=A|554=new")).logon


@virtual
async def test_a_failing_sign_hook_sends_nothing():
    async with Venue() as venue:
        opening = venue.connect(sign=lambda logon: {}["key"])
        await (await venue.accept()).expect_close()
        with pytest.raises(fix.LogonRefused, match="KeyError"):
            await opening


@virtual
async def test_header_fields_and_last_processed_go_on_every_message():
    async with Venue() as venue:
        s, peer = await venue.session(SenderSubID="desk", header={57: "fx"}, last_processed=True)
        peer.send("35=1|112=x")
        await peer.expect("35=0|50=desk|57=fx|369=2")
        await s.send("D", ClOrdID="A", **ORDER)
        await peer.expect("35=D|50=desk|57=fx|369=2")


@virtual
async def test_an_early_heartbeat_and_no_test_request():
    async with Venue() as venue:
        _, peer = await venue.session(heartbeat_early=5, test_requests=False)
        await peer.expect("35=0", timeout=25.1)
        await peer.expect("35=0", timeout=25.1)
        await peer.expect_close(timeout=23)


@virtual
async def test_a_gap_can_be_passed_over():
    async with Venue() as venue:
        s, peer = await venue.session(on_gap="continue", number=3)
        peer.send(fill("a"), 9)
        assert (await anext(s))[17] == "a"
        assert await event(s, "gap", 2) == fix.events.Gap(4, 8, recovering=False)
        await peer.expect_silence()


@virtual
async def test_a_fill_that_is_gap_filled_over_is_still_delivered():
    async with Venue() as venue:
        s, peer = await venue.session()
        peer.send(fill("held"), 4)
        peer.send(order(), 5)
        await peer.expect("35=2|7=2")
        peer.send("35=4|123=Y|36=6", 2, again=True)
        peer.send(fill("next"), 6)
        assert [m[17] for m in await take(s, 2)] == ["held", "next"]


@virtual
async def test_a_held_fill_is_delivered_when_a_reset_would_lose_it():
    async with Venue() as venue:
        s, peer = await venue.session(reset_on_logon=True, extra="141=Y|")
        peer.send(fill("held"), 4)
        await peer.expect("35=2")
        peer.close()
        assert (await anext(s))[17] == "held"


@virtual
async def test_a_fill_kept_from_a_reset_that_never_comes_is_flagged_when_it_is_resent(tmp_path):
    async with Venue() as venue:
        _, peer = await venue.session(store=tmp_path, reset_on_logon=True, extra="141=Y|")
        peer.send(fill("held"), 3)
        await peer.expect("35=2")
        await venue.hang_up_sessions()
        s, peer = await venue.session(store=tmp_path, number=4)
        peer.send(fill("missing"), 2, again=True)
        peer.send(fill("held"), 3, again=True)
        got = [(m[17], m.redelivered) for m in await take(s, 3)]
        assert got == [("held", True), ("missing", True), ("held", True)]


@virtual
async def test_a_late_fill_is_delivered_although_the_session_ends():
    async with Venue() as venue:
        s, peer = await venue.session()
        for name in "ab":
            peer.send(fill(name), header=f"52={stamp(-500)}|")
        await peer.expect("35=3|373=10")
        await peer.expect("35=5")
        assert [(m[17], m.problems[0].tag) for m in await take(s, 2)] == [("a", 52), ("b", 52)]


@virtual
async def test_a_doubtful_duplicate_is_delivered_with_its_problem():
    async with Venue() as venue:
        s, peer = await venue.session()
        peer.send(fill("a"), header="43=Y|")
        assert [problem.tag for problem in (await anext(s)).problems] == [122]


@pytest.mark.parametrize(
    ("resend", "age", "order_again", "cancel_again"),
    [
        ({}, 0, False, True),
        ({"NewOrderSingle": 5}, 4, True, True),
        ({"D": 5}, 6, False, True),
        ("never", 0, False, False),
        ("always", 20, True, True),
    ],
)
@virtual
async def test_what_is_resent(resend, age, order_again, cancel_again):
    async with Venue() as venue:
        s, peer = await venue.session(resend=resend)
        await s.send("D", ClOrdID="A", **ORDER)
        await s.send("F", **CANCEL)
        first = [await peer.receive(), await peer.receive()]
        await asyncio.sleep(age)
        for sent, again in zip(first, (order_again, cancel_again), strict=True):
            peer.send(f"35=2|7={sent[34]}|16={sent[34]}")
            wanted = f"35={sent[35]}|122={sent[52]}|11={sent[11]}" if again else "35=4|123=Y"
            await peer.expect(f"{wanted}|34={sent[34]}|43=Y")


@virtual
async def test_an_unanswered_logout_times_out():
    async with Venue() as venue:
        s, peer = await venue.session()
        await s.logout("bye")
        await peer.expect("35=5|58=bye")
        assert "not answered" in (await event(s, "disconnect")).reason
        assert [message async for message in s] == []


@virtual
async def test_old_versions_ask_to_999999_and_reject_plainly():
    async with Venue("FIX.4.1") as venue:
        _, peer = await venue.session("fix41", strict=True)
        peer.send("35=0|9999=x")
        assert (await peer.expect("35=3|45=2")).keys().isdisjoint({371, 372, 373})
        peer.send("35=0", 9)
        await peer.expect("35=2|7=3|16=999999")


@virtual
async def test_a_venue_whose_clock_has_not_reached_the_reset_is_tried_again():
    async with Venue() as venue:
        opening = venue.connect(schedule={"reset": "09:00"})
        peer = await venue.accept()
        peer.send("35=5|58=MsgSeqNum too low", 50, header=f"52={stamp(-1)}|")
        await venue.logon(expect="35=A|34=2")
        assert (await opening).ready
