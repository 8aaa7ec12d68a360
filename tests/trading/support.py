"""A trader against a scripted venue, or against a simulated one."""

import asyncio
import contextlib
import itertools
import json
import re

from fixengine import trading
from fixengine.sim import simulate
from tests.peer import Venue, stamp

VENUES = ["commerzbank-fx", "cfh", "pricemarkets", "mits"]
RESENDING = ["commerzbank-fx", "cfh", "mits"]


class Script:
    """`trader` is logged on to `peer`, which says only what a test makes it say."""

    def __init__(self, venue, profile, connect_options, trader_options):
        self._venue, self._profile = venue, profile
        self._connect_options, self._trader_options = connect_options, trader_options
        self._exec_ids = itertools.count(1)
        self.peer = None

    async def start(self):
        opening = self._venue.connect(self._profile, **self._connect_options)
        await self._log_on()
        self.session = await opening
        self.trader = await trading.Trader(self.session, **self._trader_options).__aenter__()
        return self.trader

    async def stop(self):
        await self.trader.__aexit__()
        self.peer.close()
        await self._venue.hang_up_sessions()

    async def restart(self):
        await self.stop()
        return await self.start()

    async def reconnect(self):
        self.peer.close()
        await self._log_on()
        await settle()

    async def _log_on(self):
        fixt = self._venue._begin_string.startswith("FIXT")
        earlier, self.peer = self.peer, await self._venue.accept()
        logon = await self.peer.expect("35=A")
        self.peer.next_out = earlier.next_out if earlier and logon.get(141) != "Y" else 1
        extra = ("141=Y|" if 141 in logon else "") + ("1137=8|" if fixt else "")
        self.peer.send(f"35=A|98=0|108={logon[108]}|{extra}")

    async def say(self, *bodies, **options):
        for body in bodies:
            self.peer.send(body, **options)
        await settle()

    async def report(self, text, **options):
        """Send an ExecutionReport of `text` and, where that is silent, an order to buy 10 X."""
        usual = {"37": "V1", "17": f"E{next(self._exec_ids)}", "11": "A", "55": "X", "54": "1"}
        usual |= {"38": "10", "14": "0", "151": "10", "6": "0", "60": stamp()}
        fields = usual | dict(field.split("=") for field in text.split("|"))
        body = "|".join(f"{tag}={value}" for tag, value in fields.items() if value)
        await self.say(f"35=8|{body}", **options)

    async def fill(self, quantity, total, price=5, text="", **options):
        state = "2" if total == 10 else "1"
        sizes = f"32={quantity}|31={price}|14={total}|151={10 - total}"
        await self.report(f"150=F|39={state}|{sizes}|{text}".rstrip("|"), **options)

    async def working(self, id="A", venue_id="V1"):
        order = await self.trader.place("X", "buy", 10, price=5, id=id)
        await self.peer.expect(f"35=D|11={id}")
        await self.report(f"150=0|39=0|11={id}|37={venue_id}")
        return order


@contextlib.asynccontextmanager
async def scripted(profile="fix44", begin_string="FIX.4.4", connect=None, **trader_options):
    async with Venue(begin_string) as venue:
        script = Script(venue, profile, {"schedule": None, **(connect or {})}, trader_options)
        await script.start()
        try:
            yield script
        finally:
            await script.stop()


@contextlib.asynccontextmanager
async def simulated(profile, store=":memory:", simulator=None, **options):
    async with (
        simulate(profile, **{"interval": None, **(simulator or {})}) as venue,
        trading.connect(profile, store=store, **venue.trader_options() | options) as trader,
    ):
        yield venue, trader


def first_instrument(venue):
    """The bot's name for the simulator's first instrument, and the instrument."""
    instrument = next(iter(venue.instruments.values()))
    return name_of(instrument), instrument


def name_of(instrument):
    return f"{instrument.base}/{instrument.terms}" if instrument.base else instrument.symbol


def trades_at(venue):
    return sorted(
        (name_of(venue.instruments[t.symbol]), t.side, t.quantity, t.price) for t in venue.trades()
    )


def trades_in(blotter):
    return sorted((t.symbol, t.side, t.quantity, t.price) for t in blotter)


async def settle():
    await asyncio.sleep(0.05)


async def unread(fills):
    """Every fill that is waiting."""
    found = []
    with contextlib.suppress(TimeoutError):
        while True:
            found.append(await asyncio.wait_for(anext(fills), 0.05))
    return found


def write_settings(venue, folder, **options):
    """Write the JSON file that a bot's process hands to `trading.connect`."""
    settings = {"profile": venue.profile.name, "store": folder / "store", **options}
    path = folder / "settings.json"
    path.write_text(json.dumps(settings | venue.trader_options(), default=str))
    return str(path)


async def answered(script, call, request, *replies):
    """The result of `call`, once the peer has had `request`. `{N}` in a reply is its tag N."""
    task = asyncio.ensure_future(call)
    asked = await script.peer.expect(request)
    for reply in replies:
        script.peer.send(re.sub(r"\{(\d+)\}", lambda tag: asked[int(tag[1])], reply))
    return await task
