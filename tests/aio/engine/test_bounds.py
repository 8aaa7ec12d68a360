"""Waits end in time, what is kept is bounded, and nothing is handed out that should not be."""

import asyncio
import logging

import pytest

import fixengine as fix
from fixengine.store.memory import MemoryStore
from tests.peer import ORDER, Venue, drain, fill, log_on, now, take, virtual

NEWS = {"Headline": "h", "NoLinesOfText": [{"Text": "x" * 30_000}]}


@virtual
async def test_timeouts_hold_while_the_counterparty_reads_nothing():
    async with Venue() as venue:
        s, peer = await venue.session()
        peer.writer.transport.pause_reading()
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(1):
                while True:
                    await s.send("B", **NEWS)
        started = now()
        with pytest.raises(fix.OutcomeUnknown):
            await s.ping(timeout=1)
        with pytest.raises(fix.NotConnected, match="nothing was sent"):
            await s.request("D", ClOrdID="A", timeout=1, **ORDER)
        assert round(now() - started) == 2


@virtual
async def test_ping_sends_nothing_to_a_venue_that_takes_no_test_request():
    async with Venue() as venue:
        options = {"DeliverToCompID": "X", "password": "example"}
        s, peer = await venue.session("pricemarkets", extra="141=Y|", **options)
        with pytest.raises(fix.InvalidMessage, match="MsgType"):
            await s.ping()
        await peer.expect_silence()


@virtual
async def test_events_and_their_log_lines_hold_only_so_much_of_large_messages(caplog):
    limits = fix.Limits(events_size=25_000)
    async with fix.serve(drain, "fix44", store=":memory:", limits=limits) as server:
        peer = await log_on(server.port)
        for _ in range(5):
            peer.send(f"35=D|58={'x' * 10_000}")
            await peer.expect("35=3")
    kinds = [event.kind async for event in server.sessions[0].events()]
    assert kinds == ["reject_sent", "reject_sent", "disconnect"]
    assert 2000 < max(len(record.getMessage()) for record in caplog.records) < 2500


@virtual
async def test_a_secret_that_is_quoted_back_is_masked_in_text_alone(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    files = {"store": tmp_path, "message_log": tmp_path / "fix.log"}
    async with Venue() as venue:
        s, peer = await venue.session(password="first-secret", **files)
        user = {"UserRequestID": 1, "UserRequestType": 3, "Username": "u"}
        await s.send("BE", NewPassword="second-secret", **user)
        await s.send("BE", NewPassword="O", **user)
        peer.send("35=j|372=BE|380=0|58=554=first-secret|354=16|355=is second-secret")
        peer.send(fill("a") + "|58=O is NOT allowed")
        reject, report = await take(s, 2)
    assert (reject.Text, reject.EncodedText, reject.problems) == ("554=***", b"is ***", [])
    assert (report.OrderID, report.Text) == ("O", "*** is NOT allowed")
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert b"-secret" not in stored + caplog.text.encode()


@virtual
async def test_nothing_is_handed_out_once_the_store_may_have_another_owner():
    store = MemoryStore()
    async with Venue() as venue:
        s, peer = await venue.session(store=store)
        peer.send(fill("a"))
        peer.send(fill("b"))
        await anext(s)
        store.may_transmit = lambda: False
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(s), 1)


@pytest.mark.parametrize("turns", range(1, 8))
@virtual
async def test_the_store_is_closed_however_often_connect_is_cancelled(turns):
    class SlowStore(MemoryStore):
        owned = False

        async def open(self, now):
            await super().open(now)
            self.owned = True

        async def close(self):
            await asyncio.sleep(0.3)
            self.owned = False

    store = SlowStore()
    async with Venue() as venue:
        opening = venue.connect(store=store)
        for _ in range(turns):
            await asyncio.sleep(0)
        while opening.cancel():
            await asyncio.sleep(0.1)
        assert not store.owned
