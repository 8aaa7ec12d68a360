"""Requests and subscriptions, on the standard flows. tests/venues has each venue's own."""

import asyncio
import contextlib
import random
from itertools import pairwise

import pytest

import fixengine as fix
from fixengine.aio.flows.router import Router
from tests.peer import ORDER, Venue, event, fill, take, virtual

WANTED = {"MarketDepth": 1, "NoMDEntryTypes": [{269: 0}], "NoRelatedSym": [{55: "X"}]}


def place(session, cl_ord_id, **options):
    return asyncio.ensure_future(session.request("D", ClOrdID=cl_ord_id, **ORDER, **options))


def price(request):
    return f"35=W|262={request[262]}|55=X|268=0"


@virtual
async def test_a_request_inside_the_loop_gets_its_reply_which_the_loop_gets_too():
    async with Venue() as venue:
        s, peer = await venue.session()
        peer.send(fill("first"))
        await anext(s)
        asking = place(s, "A")
        await peer.expect("35=D")
        peer.send(fill("other") + "|11=B")
        peer.send(fill("mine") + "|11=A")
        assert [reply[17] for reply in await asking] == ["mine"]
        assert [message[17] for message in await take(s, 2)] == ["other", "mine"]


@pytest.mark.parametrize(
    ("code", "words"), [(2, r"is 2 \(unknown.?security\)$"), (77, r"Reason \(380\) is 77$")]
)
@virtual
async def test_a_refusal_with_no_text_names_its_reason(code, words):
    async with Venue() as venue:
        s, peer = await venue.session()
        asking = place(s, "A")
        await peer.expect("35=D")
        peer.send(f"35=j|45=2|372=D|380={code}")
        with pytest.raises(fix.RequestRejected, match=f"(?i){words}"):
            await asking


@pytest.mark.parametrize(
    "refusal", ["35=3|45=3", "35=j|45=3|372=D|380=0", "35=j|372=D|379=B|380=0"]
)
@virtual
async def test_a_reject_fails_only_the_request_that_it_names(refusal):
    async with Venue() as venue:
        s, peer = await venue.session()
        first, second = place(s, "A"), place(s, "B")
        await peer.expect("35=D")
        peer.send(f"{refusal}|58=no")
        with pytest.raises(fix.RequestRejected, match="no"):
            await second
        with pytest.raises(fix.OutcomeUnknown, match="10 s"):
            await first


@pytest.mark.parametrize(
    ("other", "error"),
    [(None, fix.RequestRejected), ("request", fix.OutcomeUnknown), ("send", fix.OutcomeUnknown)],
)
@virtual
async def test_a_reject_that_names_nothing_is_never_guessed_at(other, error):
    async with Venue() as venue:
        s, peer = await venue.session()
        if other:
            rival = asyncio.ensure_future(getattr(s, other)("D", ClOrdID="B", **ORDER))
            rival.add_done_callback(lambda task: task.exception())
        asking = place(s, "A")
        await peer.expect("35=D")
        peer.send("35=j|372=D|380=0")
        with pytest.raises(error):
            await asking


async def abandon(how, s, venue, peer):
    """Leave order A with no answer and no caller. Returns the peer that is then logged on."""
    asking = place(s, "A")
    await peer.expect("35=D")
    if how == "cancelled":
        asking.cancel()
    elif how == "cut off":
        peer.close()
        peer = await venue.logon(2)
        await s.wait_ready()
    await asyncio.gather(asking, return_exceptions=True)
    return peer


@pytest.mark.parametrize("pause", [0, 15])
@pytest.mark.parametrize("how", ["timed out", "cancelled", "cut off"])
@virtual
async def test_a_late_reject_that_names_nothing_does_not_fail_the_next_request(how, pause):
    async with Venue() as venue:
        s, peer = await venue.session()
        peer = await abandon(how, s, venue, peer)
        await asyncio.sleep(pause)
        asking = place(s, "B")
        await peer.expect("35=D|11=B")
        peer.send("35=j|372=D|380=0")
        peer.send(fill("mine") + "|11=B")
        assert [reply[17] for reply in await asking] == ["mine"]

        # The venue has got past A, so the next such reject can only be C's.
        asking = place(s, "C")
        await peer.expect("35=D|11=C")
        peer.send("35=j|372=D|380=0")
        with pytest.raises(fix.RequestRejected):
            await asking


@virtual
async def test_an_answer_to_an_earlier_request_says_nothing_of_an_abandoned_one():
    async with Venue() as venue:
        s, peer = await venue.session()
        earlier = place(s, "Z")
        await peer.expect("35=D")
        await abandon("cancelled", s, venue, peer)
        peer.send(fill("first") + "|11=Z")
        await earlier
        asking = place(s, "B")
        await peer.expect("35=D|11=B")
        peer.send("35=j|372=D|380=0|58=no credit")
        with pytest.raises(fix.OutcomeUnknown, match=r"may be about it: no credit$"):
            await asking


@virtual
async def test_a_resent_reject_that_names_nothing_may_be_from_before_a_restart():
    async with Venue() as venue:
        s, peer = await venue.session()
        asking = place(s, "B")
        await peer.expect("35=D")
        peer.send("35=j|372=D|380=0", again=True)
        peer.send(fill("mine") + "|11=B")
        assert [reply[17] for reply in await asking] == ["mine"]


@virtual
async def test_a_running_stream_shows_that_the_venue_is_past_an_abandoned_one():
    async with Venue() as venue:
        s, peer = await venue.session()
        async with s.subscribe("V", **WANTED):
            await peer.expect("35=V|263=1")
        await peer.expect("35=V|263=2")
        async with s.subscribe("V", **WANTED) as running, s.subscribe("V", **WANTED) as refused:
            peer.send(price(await peer.expect("35=V")))
            await anext(running)
            peer.send("35=j|372=V|380=0")
            with pytest.raises(fix.RequestRejected):
                await anext(refused)


@virtual
async def test_a_lost_link_leaves_the_outcome_unknown_and_nothing_is_retried():
    async with Venue() as venue:
        s, peer = await venue.session()
        asking = place(s, "A")
        await peer.expect("35=D")
        peer.close()
        with pytest.raises(fix.OutcomeUnknown, match="hung up"):
            await asking
        await (await venue.logon(2)).expect_silence(20)


@virtual
async def test_a_message_with_no_flow_is_refused():
    async with Venue() as venue:
        s, peer = await venue.session()
        with pytest.raises(fix.FixError, match="no request flow"):
            await s.request("News", Headline="h")
        await peer.expect_silence()


@virtual
async def test_a_subscription_is_stale_until_renewed_and_is_ended_on_exit():
    async with Venue() as venue:
        s, peer = await venue.session(transient=["W"])
        async with s.subscribe("V", **WANTED) as stream:
            peer.send(price(await peer.expect("35=V|263=1")))
            await anext(stream)
            assert not stream.stale
            peer.close()
            peer = await venue.logon(3)
            request = await peer.expect("35=V|263=1|55=X")
            assert stream.stale
            peer.send(price(request))
            await anext(stream)
            assert (stream.stale, s.stats().consumer_lag) == (False, 0)
        await peer.expect(f"35=V|263=2|262={request[262]}")


@pytest.mark.parametrize("cause", ["overflow", "gap"])
@virtual
async def test_a_broken_stream_starts_again_under_a_new_id(cause):
    async with Venue() as venue:
        s, peer = await venue.session(persist=False, on_gap="continue", limits=fix.Limits(inbox=3))
        async with s.subscribe("V", MDReqID="mine", **WANTED) as stream:
            request = await peer.expect("35=V|262=mine")
            peer.next_out += cause == "gap"
            for _ in range(4 if cause == "overflow" else 1):
                peer.send(price(request))
            await event(s, cause)
            await peer.expect("35=V|263=2|262=mine")
            renewed = await peer.expect("35=V|263=1")
            peer.send(price(renewed))
            assert (await anext(stream))[262] == renewed[262] != "mine"


@virtual
async def test_a_subscription_whose_own_write_ends_the_connection_is_renewed(monkeypatch):
    async with Venue() as venue:
        s, _ = await venue.session()
        answers = iter([False])
        monkeypatch.setattr(s._driver.store, "may_transmit", lambda: next(answers, True))
        async with s.subscribe("V", **WANTED) as stream:
            peer = await venue.logon(2)
            peer.send(price(await peer.expect("35=V|263=1")))
            assert (await anext(stream)).type == "W"


@virtual
async def test_a_stream_that_keeps_overflowing_is_renewed_ever_more_slowly():
    async with Venue() as venue:
        s, peer = await venue.session(limits=fix.Limits(inbox=3))
        times = []
        async with s.subscribe("V", **WANTED):
            for _ in range(5):
                request = await peer.expect("35=V|263=1")
                times.append(asyncio.get_running_loop().time())
                for _ in range(4):
                    peer.send(price(request))
                await peer.expect("35=V|263=2")
        assert [round(b - a, 2) for a, b in pairwise(times)] == [0, 0.25, 0.5, 1]


@virtual
async def test_a_renewal_that_the_store_refuses_is_made_again(monkeypatch):
    def refuse(*_):
        raise fix.StoreError("the disk is full")

    async with Venue() as venue:
        s, peer = await venue.session(limits=fix.Limits(inbox=3))
        async with s.subscribe("V", **WANTED) as stream:
            request = await peer.expect("35=V")
            with monkeypatch.context() as patch:
                patch.setattr(s._driver.store, "append_sent", refuse)
                for _ in range(4):
                    peer.send(price(request))
                await asyncio.sleep(1)
            peer.send(price(await peer.expect("35=V|263=1")))
            assert (await anext(stream)).type == "W"


@pytest.mark.parametrize("seed", range(6))
@virtual
async def test_the_quick_route_hands_out_what_the_full_search_does(seed, monkeypatch):
    async def outcomes():
        rng, read = random.Random(seed), []
        async with Venue() as venue, contextlib.AsyncExitStack() as stack:
            s, peer = await venue.session()
            streams = [s.subscribe("V", MDReqID=name, **WANTED) for name in "aabc"[seed % 3 :]]
            streams.append(s.subscribe("R", QuoteReqID="a", NoRelatedSym=[{55: "X"}]))
            for stream in streams:
                await stack.enter_async_context(stream)
            bodies = ["W|262={}|55=X|268=0", "X|262={}|268=0", "S|131={}|117=Q|55=X", "W|55={}"]
            bodies += ["Y|262={}", "Z|131={}|117=Q|298=4", "j|372=V|379={}|380=0"]
            for body in rng.choices(bodies, [9, 9, 9, 3, 1, 1, 1], k=80):
                peer.send("35=" + body.format(rng.choice("abcd")))
            await asyncio.sleep(1)
            for stream in streams:
                try:
                    async with asyncio.timeout(1):
                        async for message in stream:
                            read.append(message[34])
                    read.append("done")
                except (TimeoutError, fix.FixError) as end:
                    read.append(type(end))
        return read

    quick = await outcomes()
    monkeypatch.setattr(Router, "_route", Router._search)
    assert await outcomes() == quick and len(quick) > 8
