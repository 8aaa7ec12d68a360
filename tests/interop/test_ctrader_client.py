"""Spotware's own client, `ctrader-fix`, against our simulator, and our requests beside its own."""

import json
import re
from datetime import UTC, datetime
from decimal import Decimal

from fixengine import trading
from fixengine.sim import simulate
from tests.interop.support import run_isolated
from tests.interop.venue_clients import client_python, run_client

BID, OFFER = Decimal("1.1"), Decimal("1.10002")
TIME = re.compile(r"\d{8}-\d\d:\d\d:\d\d")
# What each side makes up for itself, and what each simulator does.
OWN = {"9", "10", "34", "320", "584", "710", "554"}
VENUES = {"37", "721"}


def test_spotwares_client_trades_and_we_send_what_it_does():
    run_isolated(both_trade, client_python("ctrader-fix"))


async def both_trade(python):
    sent = {"theirs": await they_trade(python), "ours": await we_trade()}
    theirs, ours = ([comparable(text) for text in texts] for texts in sent.values())
    for msg_type in ("A", "x", "D", "G", "F", "AF", "AN"):
        wanted, got = ([m for m in each if m[0]["35"] == msg_type] for each in (theirs, ours))
        assert wanted, msg_type
        assert got == wanted, f"\nours:   {got}\ntheirs: {wanted}"


async def they_trade(python):
    async with simulate("ctrader", interval=None) as venue:
        venue.set_price("EURUSD", "1.1", "1.10002")
        quote, trade = venue.connect_options("quote"), venue.connect_options("trade")
        settings = {name: trade[name] for name in ("sender", "target", "username", "password")}
        settings |= {"QUOTE": quote["port"], "TRADE": trade["port"]}
        lines = await run_client(python, "ctrader_bot.py", json.dumps(settings))
        assert_traded(venue)
    spot = next(text for way, text in lines if way == "received" and "|35=W|" in text)
    assert [Decimal(each) for each in re.findall(r"\|270=([\d.]+)", spot)] == [BID, OFFER], spot
    return [text for way, text in lines if way == "sent"]


async def we_trade():
    sent = []

    def log(session, direction, frame):
        if direction == "out":
            sent.append(bytes(frame).decode().replace("\x01", "|"))

    async with simulate("ctrader", interval=None) as venue:
        venue.set_price("EURUSD", "1.1", "1.10002")
        async with trading.connect("ctrader", message_log=log, **venue.trader_options()) as trader:
            market = await trader.place("EURUSD", "buy", 10000, id="market", Designation="label")
            await market.done()
            await trader.venue_positions()
            await trader.place("EURUSD", "buy", 10000, stop="1.5", id="stop")
            until = datetime(2099, 2, 15, 7, 24, 55, tzinfo=UTC)
            limit = await trader.place(
                "EURUSD", "buy", 10000, price="0.9", id="limit", ExpireTime=until
            )
            await limit.accepted()
            await trader.venue_orders()
            await limit.amend(quantity=5000, price="0.8", ClOrdID="amend")
            await limit.cancel(ClOrdID="cancel")
            await (await trader.close_position(market.position_id, id="close")).done()
        assert_traded(venue)
    return sent


def assert_traded(venue):
    trades = [(trade.side, trade.quantity, trade.price) for trade in venue.trades()]
    assert trades == [("buy", 10000, OFFER), ("sell", 10000, BID)], trades


def comparable(text):
    """The header in any order, and the body in its own, but for values that must differ."""
    header, body = {}, []
    for tag, value in (field.split("=", 1) for field in text.rstrip("|").split("|")):
        if tag in OWN | VENUES or (tag in ("52", "60") and TIME.fullmatch(value)):
            value = "*"
        if tag in ("8", "9", "35", "49", "56", "34", "52", "50", "57"):
            header[tag] = value
        else:
            body.append((tag, value))
    return header, body
