"""The store masks an order's secrets, and a mask must never be sent in their place."""

import asyncio

import pytest

import fixengine as fix
from tests.peer import virtual
from tests.trading.support import Script, scripted
from tests.trading.trades.support import crash

PROFILE = """
schema: 1
name: tokens
extends: fix44
fields:
  Token: {tag: 6001, type: String, secret: true}
  Desk: {tag: 6002, type: String}
  PartySubID: {secret: true}
  EncodedText: {secret: true}
  SenderSubID: {secret: true}
messages:
  NewOrderSingle: {patch: {Token: optional, Desk: optional}}
  OrderCancelReplaceRequest: {patch: {Token: optional, Desk: optional}}
  OrderCancelRequest: {patch: {Token: optional, Desk: optional}}
"""
SECRETS = {
    "Token": "outer",
    "EncodedText": b"data",
    "NoPartyIDs": [{"PartyID": "P", "NoPartySubIDs": [{"PartySubID": "inner"}]}],
}


@pytest.fixture
def profile(tmp_path):
    (tmp_path / "tokens.yaml").write_text(PROFILE)
    return fix.load_profile(tmp_path / "tokens.yaml")


@pytest.mark.parametrize("restart", [Script.restart, crash])
@pytest.mark.parametrize("request_type", ["F", "G"])
@pytest.mark.parametrize("given_to", ["trader", "call", "nothing"])
@virtual
async def test_a_request_after_a_restart_has_the_real_secret_or_none(
    profile, tmp_path, given_to, request_type, restart
):
    fields = SECRETS if given_to == "trader" else {}
    async with scripted(profile, connect={"store": tmp_path / "state"}, fields=fields) as s:
        await s.trader.place("X", "buy", 10, price=5, id="A", Desk="***", **SECRETS)
        await s.peer.expect("35=D|6001=outer|523=inner")
        await s.report("150=0|39=0")
        order = (await restart(s)).order("A")
        assert order.own
        stored = b"".join(f.read_bytes() for f in (tmp_path / "state").rglob("*") if f.is_file())
        assert b"6001=***" in stored
        assert b"outer" not in stored and b"inner" not in stored
        given = SECRETS if given_to == "call" else {}
        asking = asyncio.create_task(
            order.cancel(**given) if request_type == "F" else order.amend(price=6, **given)
        )
        while (request := await s.peer.receive())[35] != request_type:
            assert not asking.done(), asking.result()
            await s.report("150=I|39=0")
        asking.cancel()
        assert (request[448], request[6002]) == ("P", "***")
        expected = [None] * 3 if given_to == "nothing" else ["outer", "data", "inner"]
        assert [request.get(tag) for tag in (6001, 355, 523)] == expected


@pytest.mark.parametrize("setting", [{}, {"SenderSubID": "token"}])
@virtual
async def test_an_allocation_after_a_restart_has_the_real_secret_or_none(
    profile, tmp_path, setting
):
    async with scripted(profile, connect={"store": tmp_path / "state"}, fields=setting) as s:
        await s.trader.place("X", "buy", 10, price=5, id="A", SenderSubID="token")
        await s.peer.expect("35=D|50=token")
        await s.fill(10, 10)
        trader = await s.restart()
        allocating = asyncio.create_task(trader.allocate(trader.order("A"), {"P": 10}))
        assert (await s.peer.expect("35=J")).get(50) == setting.get("SenderSubID")
        allocating.cancel()


@pytest.mark.parametrize("write", ["append_note", "append_sent"])
@virtual
async def test_an_order_that_cannot_be_recorded_is_not_sent(profile, tmp_path, monkeypatch, write):
    def refuse(*_):
        raise fix.StoreError("the disk is full")

    def place():
        return s.trader.place("X", "buy", 10, price=5, id="A", Token="outer")

    async with scripted(profile, connect={"store": tmp_path / "state"}) as s:
        with monkeypatch.context() as patch, pytest.raises(fix.StoreError, match="full"):
            patch.setattr(type(s.session._driver.store), write, refuse)
            await place()
        await place()
        await s.peer.expect("35=D|34=2")
        await s.report("150=0|39=0")
        assert [order.id for order in (await crash(s)).open_orders()] == ["A"]
