"""Binance's own client against our simulator, and our requests beside its own.

The client writes the header, the Logon and its signature. Its caller gives the other fields, and
the script gives those that the venue's document lists for each request.
"""

import asyncio
import contextlib
import json
import re
import ssl
from decimal import Decimal
from pathlib import Path

import trustme

from fixengine import trading
from fixengine.sim import simulate
from tests.interop.support import run_isolated
from tests.interop.venue_clients import client_python, run_client

SENDERS = {"order-entry": "BOEBOT", "market-data": "BMDBOT", "drop-copy": "BDCBOT"}
BID, OFFER = Decimal("59999.99"), Decimal("60000.01")
# What each side makes up for itself. The simulator has checked each signature.
OWN = {"9", "10", "34", "52", "96", "262", "320"}
DEFAULTS = {("25036", "1"), ("9406", "N")}  # which only their Logon spells out


def test_binances_client_trades_and_we_send_what_it_does(tmp_path):
    run_isolated(both_trade, client_python("binance-fix-connector"), str(tmp_path))


async def both_trade(python, folder):
    theirs, ours = await they_trade(python, Path(folder)), await we_trade()
    for msg_type in ("A", "x", "V", "D", "XAK", "XCN", "F", "q"):
        wanted, got = (
            sorted(comparable(text) for text in texts if f"|35={msg_type}|" in text)
            for texts in (theirs, ours)
        )
        assert wanted, msg_type
        assert got == wanted, f"\nours:   {got}\ntheirs: {wanted}"


def venue_with_clients():
    return simulate("binance-spot", interval=None, clients=list(SENDERS.values()))


async def they_trade(python, folder):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    # The client can lose its Logon if its other thread is reading a session ticket just then.
    context.num_tickets = 0
    authority.issue_cert("127.0.0.1").configure_cert(context)
    settings = {"authority": str(folder / "ca.pem")}
    async with venue_with_clients() as venue, contextlib.AsyncExitStack() as stack:
        venue.set_price("BTCUSDT", BID, OFFER)
        for name, sender in SENDERS.items():
            options = venue.connect_options(name, client=sender)
            (folder / name).write_bytes(options["signing_key"])
            server = await stack.enter_async_context(await tls_in_front(options["port"], context))
            port = server.sockets[0].getsockname()[1]
            settings[name] = {
                "port": port,
                "key": str(folder / name),
            } | {each: options[each] for each in ("sender", "username")}
        lines = await run_client(python, "binance_bot.py", json.dumps(settings))
        assert_traded(venue)
    received = [text for _, way, text in lines if way == "received"]
    prices = re.findall(r"\|270=([\d.]+)", next(text for text in received if "|35=W|" in text))
    assert {BID, OFFER} <= set(map(Decimal, prices))
    assert not [text for text in received if re.search(r"\|35=(3|9|j|Y|XAR)\||\|150=8\|", text)]
    return [text for _, way, text in lines if way == "sent"]


async def we_trade():
    sent = []

    def log(session, direction, frame):
        if direction == "out":
            sent.append(bytes(frame).decode().replace("\x01", "|"))

    async with venue_with_clients() as venue:
        venue.set_price("BTCUSDT", BID, OFFER)
        sessions = {
            name: venue.connect_options(name, client=sender) for name, sender in SENDERS.items()
        }
        async with trading.connect(
            "binance-spot", sessions=sessions, store=":memory:", message_log=log
        ) as trader:
            await trader.securities()
            async with trader.book("BTCUSDT", depth=10) as book:
                assert (await book.best("buy")).price == OFFER
                await (await trader.place("BTCUSDT", "buy", "0.5", id="market")).done()
                await trader.place("BTCUSDT", "buy", 1, stop=70000, id="stop")
                await trader.place("BTCUSDT", "buy", 1, price=40000, id="maker", ExecInst="6")
                limit = await trader.place("BTCUSDT", "buy", 1, price=50000, id="limit")
                await limit.amend(quantity="0.5", ClOrdID="less")
                await limit.amend(price=51000, ClOrdID="moved", CancelClOrdID="half")
                await limit.cancel(ClOrdID="cancel")
                await trader.sessions["order-entry"].request("q", ClOrdID="all", Symbol="BTCUSDT")
                assert_traded(venue)
                return sent.copy()


def assert_traded(venue):
    trades = [(trade.side, trade.quantity, trade.price) for trade in venue.trades()]
    assert trades == [("buy", Decimal("0.5"), OFFER)], trades


def comparable(text):
    """The fields by tag, since the venue's own examples put them in any order."""
    fields = [tuple(field.split("=", 1)) for field in text.rstrip("|").split("|")]
    # Our log masks the API key.
    hidden = OWN | {"95", "553"}
    kept = [
        (tag, "*" if tag in hidden else value)
        for tag, value in fields
        if (tag, value) not in DEFAULTS
    ]
    return sorted(kept, key=lambda field: int(field[0]))


async def tls_in_front(port, context):
    """The client speaks only TLS, and the simulator none."""

    async def copy(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)

    async def serve(reader, writer):
        inner = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(copy(reader, inner[1]), copy(inner[0], writer))

    return await asyncio.start_server(serve, "127.0.0.1", 0, ssl=context)
