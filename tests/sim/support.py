"""A client for the simulators' tests, which fails on any reply that breaks the profile."""

import asyncio
import contextlib
import itertools

import fixengine as fix
from fixengine.sim import simulate
from fixengine.sim.certify.runner import BRISK, BRISK_HEARTBEAT, Runner, choose

_ids = itertools.count(1)


class Client:
    def __init__(self, venue, session, name):
        self.venue = venue
        self.session = session
        self.name = name
        self.received = []
        self.rejects = []  # session-level ones
        self.answered = set()  # the MsgTypes that `ask` has had a reply to
        self._unread = []
        session._driver.observers.append(self._on_event)
        self._reader = asyncio.create_task(self._read())

    async def _read(self):
        async for message in self.session:
            self.received.append(message)
            self._unread.append(message)

    def _on_event(self, event):
        if event.kind == "reject" and event.message.type == "3":
            self.rejects.append(event.message)

    async def take(self, wait=0.05):
        """Everything that came since the last call, once `wait` seconds have passed."""
        await asyncio.sleep(wait)
        taken, self._unread = self._unread, []
        assert [(m, m.problems) for m in taken if m.problems] == []
        return taken

    async def ask(self, message, /, **fields):
        await self.session.send(message, **fields)
        replies = await self.take()
        if any(reply.type != "j" for reply in replies):
            self.answered.add(self.session.profile.model.msg_types.get(message, message))
        return replies

    async def order(self, symbol, **fields):
        """Place an order, a market buy of 1,000 unless `fields` say otherwise."""
        usual = {"ClOrdID": new_id(), "Side": "1", "OrderQty": 1000, "OrdType": "1"}
        named = self.venue.instruments[symbol].fields
        return await self.ask("D", **usual | named | self.venue.order_fields(self.name) | fields)


def new_id():
    return f"T{next(_ids)}"


@contextlib.asynccontextmanager
async def client_of(venue, session=None, *, client=None, **options):
    options = {"store": ":memory:", **venue.connect_options(session, client=client), **options}
    async with fix.connect(venue.profile, **options) as connected:
        peer = Client(venue, connected, client)
        try:
            yield peer
        finally:
            peer._reader.cancel()


def unanswered_types(venue, *clients):
    """The application messages that a client may send, and that none has had a reply to."""
    messages = venue.profile.dictionary("client").messages
    allowed = {code for code in messages if not messages[code].not_allowed} - set("012345A")
    return allowed.difference(*(client.answered for client in clients))


def column(messages, *tags):
    """The wire text of one tag in each message, or a tuple of several."""
    rows = [tuple(message.get(tag) for tag in tags) for message in messages]
    return [row[0] for row in rows] if len(tags) == 1 else rows


async def rehearse(profile, *only, bot=None, idle=False, **options):
    """Certify a reference bot, and return each scenario's failure, or None, by name.

    `bot` replaces the venue's own class. An `idle` one does nothing that it is prompted to.
    """
    async with simulate(profile, heartbeat=BRISK_HEARTBEAT, **options) as venue:
        certification, sessions = venue._venue.certification(), list(venue.profile.sessions)
        kind = bot or certification.bot
        if idle:
            kind = type("Idle", (kind,), {"perform": lambda self, action: asyncio.sleep(0)})
        runner = Runner(venue, sessions, BRISK)
        async with runner.with_bot(kind):
            chosen = choose(certification.scenarios, sessions, only)
            return {scenario.name: (await runner.run(scenario)).failure for scenario in chosen}
