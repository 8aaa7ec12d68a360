"""A trader against a scripted cTrader, whose messages have the shapes of the printed examples."""

import asyncio
import contextlib

from fixengine import trading
from tests.peer import Venue, stamp

LISTED = {1: ("EURUSD", 5), 2: ("GBPUSD", 5), 4: ("USDJPY", 3), 10004: ("COPPER", 2)}
NOT_FOUND = "58=ORDER_NOT_FOUND:no order has that id|379={}|380=0"


async def settle():
    await asyncio.sleep(0.5)


class Server:
    """`quote` and `trade` are its sessions' peers, and say only what a test makes them say."""

    def __init__(self, ports, options):
        self._ports, self._options = ports, options
        self._stack = contextlib.AsyncExitStack()

    async def start(self, before_the_list=()):
        sessions = {name: {"port": venue.port} for name, venue in self._ports.items()}
        login = {"sender": "C", "target": "V", "username": "12345", "password": "secret"}
        opening = trading.connect(
            "ctrader", host="127.0.0.1", sessions=sessions, **login, **self._options
        )
        entering = asyncio.ensure_future(self._stack.enter_async_context(opening))
        self.quote, self.trade = await self._log_on("quote"), await self._log_on("trade")
        asked = (await self.trade.expect("35=x|559=0"))[320]
        await self.say(*before_the_list)
        entries = "|".join(f"55={n}|1007={name}|1008={dp}" for n, (name, dp) in LISTED.items())
        await self.say(f"35=y|320={asked}|322=r:{asked}|560=0|146={len(LISTED)}|{entries}")
        self.trader = await entering
        return self.trader

    async def stop(self):
        await self._stack.aclose()

    async def reconnect(self):
        self.trade.close()
        self.trade = await self._log_on("trade")
        await settle()

    async def _log_on(self, name):
        peer, sub_id = await self._ports[name].accept(), name.upper()
        await peer.expect(f"35=A|34=1|57={sub_id}|50={sub_id}|98=0|108=30|141=Y|553=12345")
        peer.send("35=A|98=0|108=30|141=Y", header=f"50={sub_id}|57={sub_id}|")
        return peer

    async def say(self, *bodies):
        for body in bodies:
            if body.startswith(("35=W", "35=X", "35=Y")):
                self.quote.send(body, header="50=QUOTE|57=QUOTE|")
            else:
                self.trade.send(body, header="50=TRADE|57=TRADE|")
        await settle()

    async def report(self, text):
        await self.say(report(text))

    async def heard(self, msg_type, peer=None):
        """The body of the next message, which must be of this type, in wire order."""
        peer = peer or self.trade
        await peer.expect(f"35={msg_type}")
        fields = [field.split("=", 1) for field in peer.last.decode().split("\x01")[:-2]]
        header = {"8", "9", "35", "49", "56", "34", "52", "50", "57"}
        return "|".join(f"{tag}={value}" for tag, value in fields if tag not in header)

    async def working(self):
        order = await self.trader.place("EURUSD", "sell", 50000, price="1.07162", id="A")
        await self.heard("D")
        await self.report("11=A|150=0|39=0")
        return order


def report(text):
    """Where `text` is silent, of an order to sell 50,000 that rests. The venue sorts its tags."""
    usual = (
        f"14=0|37=104|38=50000|40=2|44=1.07162|54=2|55=1|59=1|60={stamp()}.436|151=50000|721=101"
    )
    fields = dict(field.split("=") for field in f"{usual}|{text}".split("|"))
    return "|".join(["35=8", *(f"{t}={fields[t]}" for t in sorted(fields, key=int) if fields[t])])


@contextlib.asynccontextmanager
async def scripted(before_the_list=(), **options):
    async with Venue() as quote, Venue() as trade:
        server = Server({"quote": quote, "trade": trade}, options)
        await server.start(before_the_list)
        try:
            yield server
        finally:
            await server.stop()
