"""The shortcut for messages of a learned layout lets through nothing that the checks would stop."""

import asyncio
import contextlib

import pytest

from fixengine.session.machine import Machine
from tests.peer import Venue, event, fill, stamp, take, virtual


@contextlib.asynccontextmanager
async def warmed(header="", **options):
    async with Venue() as venue:
        s, peer = await venue.session(heartbeat=3600, **options)
        for number in range(8):
            peer.send(fill(number), header=header if number % 2 else "")
            await take(s, 1)
        yield s, peer


@pytest.mark.parametrize("max_latency", [120, 2.5, None])
@virtual
async def test_a_valid_message_takes_the_shortcut(max_latency, monkeypatch):
    async with warmed(max_latency=max_latency) as (s, peer):
        with monkeypatch.context() as patch:
            patch.setattr(Machine, "receive", None)
            peer.send(fill("quick"))
            assert (await take(s, 1))[0][17] == "quick"


@pytest.mark.parametrize(
    ("name", "value", "answer"),
    [
        ("sender", "X", "35=3|371=49|373=9"),
        ("target", "X", "35=3|371=56|373=9"),
        ("begin_string", "FIX.4.2", "35=5"),
        ("next_out", 11, "35=2|7=10"),
        ("next_out", 9, "35=5"),
    ],
)
@pytest.mark.parametrize("validate", [True, False])
@virtual
async def test_a_wrong_header_does_not(name, value, answer, validate):
    async with warmed(validate=validate) as (_, peer):
        setattr(peer, name, value)
        peer.send(fill("wrong"))
        await peer.expect(answer)


@pytest.mark.parametrize(("age", "late"), [(120, False), (121, True)])
@virtual
async def test_the_same_sending_time_grows_late(age, late):
    async with warmed() as (s, peer):
        peer.send(fill("first"), header=(header := f"52={stamp()}|"))
        await take(s, 1)
        await asyncio.sleep(age)
        peer.send(fill("second"), header=header)
        assert [problem.tag for problem in (await take(s, 1))[0].problems] == [52] * late


@pytest.mark.parametrize("offset", [-121, 122])
@virtual
async def test_another_sending_time_is_judged_afresh(offset):
    async with warmed() as (_, peer):
        peer.send(fill("odd"), header=f"52={stamp(offset)}|")
        await peer.expect("35=3|373=10")


@virtual
async def test_a_possible_duplicate_is_checked():
    async with warmed(header="43=N|") as (s, peer):
        peer.send(fill("again"), header="43=Y|")
        assert [problem.tag for problem in (await take(s, 1))[0].problems] == [122]


@virtual
async def test_every_business_reject_is_reported():
    async with Venue() as venue:
        s, peer = await venue.session()
        for number in range(1, 9):
            peer.send(f"35=j|45={number}|372=D|380=0")
            await take(s, 1)
        assert (await event(s, "reject", 8)).message[45] == "8"
