"""The state machine as a strict acceptor, against a scripted client."""

import asyncio
import contextlib

import pytest

import fixengine as fix
from tests.peer import dial, drain, event, log_on, order, stamp, virtual
from tests.support import frame


@contextlib.asynccontextmanager
async def logged_on(**options):
    async with fix.serve(drain, "fix44", store=":memory:", **options) as server:
        peer = await log_on(server.port)
        yield server.sessions[0], peer


@pytest.mark.parametrize(
    ("body", "tag", "reason"),
    [
        ("35=2|7=9|16=0", 7, 5),
        ("35=2|7=1", 16, 1),
        ("35=4|123=Y|36=2", 36, 5),
        ("35=4|123=Y", 36, 1),
        ("35=1", 112, 1),
        ("35=0|43=Y", 122, 1),
        ("35=??", 35, 11),
    ],
)
@virtual
async def test_a_faulty_message_is_rejected_and_uses_its_number(body, tag, reason):
    async with logged_on() as (_, peer):
        peer.send(body)
        await peer.expect(f"35=3|45=2|371={tag}|373={reason}")
        peer.send("35=1|112=x")
        await peer.expect("35=0|112=x")


@virtual
async def test_a_backward_range_and_a_backward_reset_are_rejected():
    async with logged_on() as (_, peer):
        peer.send("35=4|36=1", 0)
        await peer.expect("35=3|371=36")
        peer.send("35=4|36=x", 0)
        await peer.expect("35=3|371=36|373=6")
        peer.send("35=2|7=2|16=1")
        await peer.expect("35=3|371=16")


@virtual
async def test_a_reject_is_resent_and_is_never_rejected():
    async with logged_on() as (_, peer):
        peer.send("35=3|9999=x")
        peer.send("35=D|11=A")
        await peer.expect("35=3|34=2|45=3")
        peer.send("35=2|7=2|16=0")
        await peer.expect("35=3|34=2|45=3|43=Y")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda peer: frame(f"35=0|49=C|56=V|52={stamp()}"), "MsgSeqNum"),
        (lambda peer: peer.frame("35=A|98=0|108=30"), "second Logon"),
        (lambda peer: peer.frame("35=A|98=0|141=Y", 1), "HeartBtInt"),
        (lambda peer: b"8=FIX.4.4\x019=5000000\x0135=D\x01", "over the limit"),
    ],
)
@virtual
async def test_what_ends_a_session_at_once(make, words):
    async with logged_on() as (_, peer):
        peer.writer.write(make(peer))
        assert words in (await peer.expect("35=5"))[58]
        await peer.expect_close()


@pytest.mark.parametrize(
    ("ids", "header", "reason"),
    [
        ({"sender": "X"}, "", 9),
        ({"target": "X"}, "", 9),
        ({}, "52=20200101-00:00:00|", 10),
        ({}, "43=Y|122=20300101-00:00:00|", 10),
    ],
)
@virtual
async def test_a_bad_header_is_rejected_even_on_a_learned_layout(ids, header, reason):
    async with logged_on() as (_, peer):
        for _ in range(10):
            peer.send(order(), again="43" in header)
        peer.send("35=1|112=x")
        await peer.expect("35=0")
        vars(peer).update(ids)
        peer.send(order(), header=header)
        await peer.expect(f"35=3|45=13|373={reason}")
        await peer.expect("35=5")
        await peer.expect_close()


@virtual
async def test_header_checks_can_be_turned_off():
    async with logged_on(check_comp_ids=False, max_latency=None) as (_, peer):
        peer.sender = "X"
        peer.send("35=1|112=x", header="52=20200101-00:00:00|")
        await peer.expect("35=0|112=x")


@virtual
async def test_a_wrong_version_is_logged_out():
    async with logged_on() as (_, peer):
        peer.begin_string = "FIX.4.2"
        peer.send("35=0")
        assert "BeginString" in (await peer.expect("35=5"))[58]


@virtual
async def test_repeats_are_ignored_unless_they_are_faulty():
    async with logged_on() as (s, peer):
        for body in (order(), "35=2|7=1|16=0", "35=5"):
            peer.send(body, 1, again=True)
        peer.send("35=5", again=True)
        peer.send("35=A|98=0|108=30", again=True)
        await peer.expect_silence()
        assert (s.ready, s.stats().next_in) == (True, 4)
        peer.send(order(), 1, header="43=Y|")
        await peer.expect("35=3|371=122")


@virtual
async def test_a_logout_beyond_a_gap_is_answered_and_the_gap_is_kept():
    async with logged_on() as (s, peer):
        peer.send("35=5", 5, again=True)
        await peer.expect("35=2|7=2")
        peer.send("35=5", 5, again=True)
        peer.send("35=5", 6)
        await peer.expect("35=5")
        assert (await event(s, "disconnect")).clean
        assert s.stats().next_in == 2


@virtual
async def test_a_reset_in_mid_session():
    async with logged_on() as (s, peer):
        peer.send("35=1|112=x")
        await peer.expect("35=0|34=2")
        peer.send("35=A|98=0|108=30|141=Y", 1)
        await peer.expect("35=A|34=1|141=Y")
        assert (s.stats().next_in, s.stats().next_out) == (2, 2)


@virtual
async def test_next_expected_stands_in_for_a_resend_request():
    async with fix.serve(drain, "fix44", store=":memory:", next_expected=True) as server:
        peer = await log_on(server.port, "789=1|", number=5)
        assert peer.logon[789] == "1"
        await peer.expect_silence()
        peer.send("35=4|123=Y|36=6", 1, again=True)
        await event(server.sessions[0], "gap_closed")


@pytest.mark.parametrize(
    ("body", "number"),
    [
        ("35=0", 1),
        ("35=A|98=0", 1),
        ("35=A|98=0|108=-1", 1),
        ("35=A|98=0|108=30", 0),
        ("35=A|98=0|108=30|52=20200101-00:00:00", 1),
    ],
)
@virtual
async def test_an_unusable_first_message_opens_no_session(body, number):
    async with fix.serve(drain, "fix44", store=":memory:") as server:
        peer = await dial(server.port)
        peer.send(body, number)
        await peer.expect_close()
        assert server.sessions == []


@virtual
async def test_credentials_work_on_versions_that_lack_their_tags():
    async with fix.serve(drain, "fix42", store=":memory:", username="u", password="p") as server:
        peer = await log_on(server.port, "553=u|554=p|", begin_string="FIX.4.2")
        assert 554 not in peer.logon


@pytest.mark.parametrize("strict", [True, False])
@pytest.mark.parametrize("terms", ["98=0|1137=8", "98=0|1137=33", "98=2|1137=9"])
@virtual
async def test_a_logon_in_another_version_or_with_encryption_is_refused(terms, strict):
    async with fix.serve(drain, "fix50sp2", store=":memory:", strict=strict) as server:
        peer = await dial(server.port, begin_string="FIXT.1.1")
        peer.send(f"35=A|108=30|{terms}")
        await peer.expect_close()
        assert server.sessions == []


@virtual
async def test_a_message_in_another_version_is_rejected_however_often_it_comes():
    async with fix.serve(drain, "fix50sp2", store=":memory:") as server:
        peer = await log_on(server.port, "1137=9", begin_string="FIXT.1.1")
        for version in "9" * 40 + "4" * 40:
            peer.send("35=B|148=h|33=1|58=x", header=f"1128={version}|")
            await asyncio.sleep(0.01)
        for number in range(42, 82):
            await peer.expect(f"35=3|45={number}|371=1128|373=18")


@pytest.mark.parametrize("last_follows", [False, True])
@virtual
async def test_a_gap_fill_that_stops_at_a_chunks_last_number_asks_for_the_next(last_follows):
    async with fix.serve(drain, "fix44", store=":memory:", resend_chunk=5) as server:
        peer = await log_on(server.port)
        peer.send("35=0", 20)
        await peer.expect("35=2|7=2|16=6")
        last = peer.frame(order(), 6, again=True) if last_follows else b""
        peer.writer.write(peer.frame("35=4|123=Y|36=6", 2, again=True) + last)
        await peer.expect("35=2|7=7|16=11" if last_follows else "35=2|7=6|16=10")
        await peer.expect_silence()
