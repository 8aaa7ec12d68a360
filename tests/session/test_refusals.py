"""Which refusals of a Logon are final, and how fast the others are tried again."""

import asyncio
import itertools

import pytest

import fixengine as fix
from tests.peer import Venue, now, virtual


async def refuse(venue, answer):
    peer = await venue.accept(timeout=400)
    await peer.expect("35=A")
    if answer:
        peer.send(answer)
    peer.close()
    return now()


@pytest.mark.parametrize(
    "answer",
    [
        "35=5|1409=7",
        "35=j|372=A|380=4",
        "35=5|58=Logon attempt not within session time",
        "35=3|45=1|58=This SenderCompID is currently in use",
        "35=5|58=Username already logged in",
        "35=5|58=Authentication service temporarily unavailable",
        "35=5|58=*** MARKET CLOSED ***",
        "35=5|58=MARKET_CLOSED",
        "35=5|58=AlreadyLoggedIn",
        "35=5|58=Duplicate session for username bob",
        "35=5|58=Username bob is logged in elsewhere",
        "35=5|58=Connection limit exceeded for this API key",
        "35=5|58=Server is restarting",
        "35=5|58=The password server is HAVING LUNCH",
        "35=3|45=1|25016=-1034",
    ],
)
@virtual
async def test_a_passing_cause_is_tried_again_even_at_the_first_logon(answer):
    async with Venue() as venue:
        opening = venue.connect(passing_refusals=["having lunch", "25016=-1034"])
        await refuse(venue, answer)
        await venue.logon()
        assert (await opening).ready


@pytest.mark.parametrize(
    ("answer", "error", "words"),
    [
        ("35=5|1409=5", fix.LogonRefused, "invalid user name or password"),
        ("35=5|1409=8|58=try again tomorrow", fix.LogonRefused, "tomorrow"),
        ("35=j|372=A|380=6", fix.LogonRefused, "not authorized"),
        ("35=3|45=1|371=554", fix.LogonRefused, "tag 554"),
        ("35=5|58=Invalid API-key, IP, or permissions", fix.LogonRefused, "API-key"),
        ("35=5|58=wrong password", fix.LogonRefused, r"wrong \*\*\*"),
        ("35=5|58=ACCOUNT_LOCKED", fix.LogonRefused, "LOCKED"),
        ("35=5|58=Session locked: invalid credentials", fix.LogonRefused, "locked"),
        ("35=5|58=Account locked, timeout 30 minutes", fix.LogonRefused, "locked"),
        ("35=5|58=SEQ_NUM_TOO_LOW", fix.SequenceTooLow, "set-seq"),
        ("35=5|58=MsgSeqNum too small", fix.SequenceTooLow, "set-seq"),
        ("35=5|1409=9", fix.SequenceTooLow, "set-seq"),
        ("35=5|1409=10", fix.SequenceTooLow, "789"),
    ],
)
@virtual
async def test_a_refusal_that_names_the_credentials_or_numbers_is_always_final(
    answer, error, words
):
    async with Venue() as venue:
        s, peer = await venue.session(password="password")
        peer.close()
        await refuse(venue, answer)
        with pytest.raises(error, match=words):
            await s.wait_ready()


@pytest.mark.parametrize(
    "answer",
    [
        "35=5|58=Error 17",
        "35=j|372=A|380=0",
        "35=5",
        None,
        "35=5|58=Session is locked by another connection",
        "35=5|58=Password service temporarily unavailable",
        "35=5|58=Unable to verify credentials, try again later",
        "35=5|58=Authentication timed out",
        "35=5|58=Too many failed login attempts, try again later",
        "35=5|58=Account is temporarily blocked",
        "35=5|58=Subsequent Logon less than 5 seconds after the last",
    ],
)
@virtual
async def test_once_credentials_have_worked_anything_else_is_tried_again_ever_more_slowly(answer):
    async with Venue() as venue:
        s, peer = await venue.session(max_silent_logons=3, max_reconnect_delay=0.5)
        peer.close()
        times = [await refuse(venue, answer) for _ in range(9)]
        pauses = [later - earlier for earlier, later in itertools.pairwise(times)]
        for pause, expected in zip(pauses, [0.5, 0.5, 5, 15, 45, 135, 300, 300], strict=True):
            assert 0.8 * expected <= pause <= expected + 0.1
        await asyncio.sleep(pauses[-1] - 1)
        peer = await venue.logon(2)
        await s.wait_ready()
        peer.close()
        dropped = now()
        assert await refuse(venue, answer) - dropped < 1


@virtual
async def test_a_business_reject_of_the_first_logon_gives_its_reason():
    async with Venue() as venue:
        opening = venue.connect()
        await refuse(venue, "35=j|372=A|380=0|58=no such desk")
        with pytest.raises(fix.LogonRefused, match="no such desk"):
            await opening
