"""A subscription is renewed whenever its request, or one of its updates, may have been lost."""

import asyncio

from tests.peer import Venue, virtual

PRICES = {"NoMDEntryTypes": [{269: 0}], "NoRelatedSym": [{55: "X"}]}


def snapshot(request):
    return f"35=W|262={request[262]}|55=X|268=0"


async def renewal(peer, timeout=5):
    await peer.expect("35=V|263=2", timeout)
    return await peer.expect("35=V|263=1")


@virtual
async def test_a_renewal_that_is_never_answered_is_made_again():
    async with Venue() as venue:
        s, peer = await venue.session(transient=["W"])
        async with s.subscribe("V", timeout=3, **PRICES) as prices:
            peer.send(snapshot(await peer.expect("35=V")))
            await anext(prices)
            peer.close()
            peer = await venue.logon(3)
            await peer.expect("35=V|263=1")
            peer.send(snapshot(await renewal(peer)))
            await anext(prices)
            await peer.expect_silence(10)
            assert not prices.stale


@virtual
async def test_a_request_that_we_gap_fill_is_made_again():
    async with Venue() as venue:
        s, peer = await venue.session()
        async with s.subscribe("V", **PRICES):
            await peer.expect("35=V|34=2")
            peer.send("35=2|7=2|16=0")
            await peer.expect("35=4|36=3")
            await renewal(peer)


@virtual
async def test_an_update_lost_while_an_earlier_gap_is_open_makes_it_stale_again():
    async with Venue() as venue:
        s, peer = await venue.session(transient=["W"])
        async with s.subscribe("V", **PRICES) as prices:
            await peer.expect("35=V")
            peer.send("35=0", 3)
            await peer.expect("35=2")
            peer.send(snapshot(await renewal(peer)), 4)
            peer.send("35=4|123=Y|36=5", 2, again=True)
            await anext(prices)
            assert not prices.stale
            peer.send("35=0", 6)
            await peer.expect("35=2")
            peer.send(snapshot(await renewal(peer)), 7)
            peer.send("35=4|123=Y|36=9", 5, again=True)  # and number 8 never came
            await asyncio.sleep(0.01)
            assert prices.stale
            await renewal(peer)
