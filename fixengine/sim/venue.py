"""What every simulated venue shares: its sessions, clients, prices and trades."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from fixengine._log import log
from fixengine.aio.control import Gateway
from fixengine.aio.options import check_address
from fixengine.aio.session import Session
from fixengine.codec.message import Message
from fixengine.errors import FixError, LogonRefused, Problem, RejectReason
from fixengine.profile import Profile
from fixengine.profile.read.simulation import read_simulation
from fixengine.session import events
from fixengine.session.signing import KeySource
from fixengine.sim.any_heartbeat import AnyHeartbeat
from fixengine.sim.clock import Clock
from fixengine.sim.completer import ReplyCompleter
from fixengine.sim.dialect import Dialect
from fixengine.sim.intake import Intake
from fixengine.sim.keys import Keys
from fixengine.sim.ledger import Ledger
from fixengine.sim.market import Book, Instrument, Market
from fixengine.sim.peer import Peer, Stream, Values
from fixengine.sim.rates import Meter, described
from fixengine.sim.responder import Responder

if TYPE_CHECKING:
    from fixengine.sim.certify.scenario import Certification

Handler = Callable[[Peer, Message], None]

# BusinessRejectReason (380)
OTHER, UNKNOWN_SECURITY, UNSUPPORTED_MESSAGE_TYPE, FIELD_MISSING, NOT_AUTHORIZED = 0, 2, 3, 5, 6
THROTTLED = 8
USUAL_CLIENTS = ("CLIENT1", "CLIENT2")
_OVERLONG = re.compile(rb"\x01([0-9]{1,9})=-?[0-9.]{29,}(?=\x01)")  # past Decimal's precision


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The arguments of `simulate`, checked."""

    profile: Profile
    built_in: bool  # the very profile that the venue's code was written for
    seed: int
    clients: Sequence[str]
    password: str
    signing_key: KeySource | None
    interval: float | None
    heartbeat: int | None
    source: Venue | None
    message_log: Any
    settings: Mapping[str, Any]


class Venue:
    """Subclass this for a venue. Handlers are plain functions, so each message is one step."""

    comp_id: ClassVar[str] = "VENUE"
    credentials: ClassVar[tuple[str, ...]] = ()  # which of "username" and "password" Logon needs
    settings: Mapping[str, Any] = {}  # this venue's own keywords to `simulate`, with defaults
    takes_source: ClassVar[bool] = False  # it reports another venue's trades

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.profile = setup.profile
        self.simulation = read_simulation(self.profile.model)
        self.clients = list(setup.clients)
        self.settings = {**self.settings, **setup.settings}
        self.clock = Clock()
        self.market = Market(self.list_instruments(), setup.seed)
        self.market.listeners.append(self.publish)
        self.ledger: Ledger = setup.source.ledger if setup.source else Ledger()
        self.passwords = dict.fromkeys(self.clients, setup.password)
        self.peers: dict[tuple[str, str], Peer] = {}  # by client and session
        self.intakes: dict[Peer, Intake] = {}
        self.meters: dict[Peer, Meter] = {}
        self.keys = Keys(self.profile, setup.signing_key)
        self.rejections: list[str] = []  # the texts with which the next orders are refused
        self.on_refusal: Callable[[str], None] = lambda reason: None  # of a connection
        self.on_handled: Handler = lambda peer, message: None
        self.host, self.port = "", 0
        self.ports: dict[str, int] = {}  # by session
        self._counters: Counter[str] = Counter()
        self._timers: set[asyncio.TimerHandle] = set()
        self._handlers: Mapping[str, Handler] = {}
        self._bug: Exception | None = None
        self.responder = Responder(self)
        self.dialect = Dialect(self, self.simulation.edits)
        self._completers: dict[str, ReplyCompleter] = {}
        self._request: Message | None = None  # the one being handled

    # What a venue defines

    @classmethod
    def usual_clients(cls, profile: Profile) -> Sequence[str]:
        return USUAL_CLIENTS

    def list_instruments(self) -> Sequence[Instrument]:
        raise NotImplementedError

    def handlers(self) -> Mapping[str, Handler]:
        """By MsgType. A handler only sees messages that satisfy the profile."""
        raise NotImplementedError

    def certification(self) -> Certification:
        raise NotImplementedError

    def account(self, client: str) -> str:
        return str(1001 + self.clients.index(client))

    def order_fields(self, client: str) -> dict[str, Any]:
        """What an order needs here, besides its id, instrument, side, size, type and prices."""
        return {}

    def trader_fields(self, client: str) -> dict[str, Any]:
        """What a Trader must be given for its messages."""
        # It works CFICode out for each order.
        return {n: value for n, value in self.order_fields(client).items() if n != "CFICode"}

    def immediate_terms(self) -> dict[int, Any] | None:
        """Where no order may rest, the fields of one that trades at once."""
        return None

    def trader_instruments(self) -> dict[str, dict[str, Any]]:
        """Those that a Trader cannot name without being told how. It can name a pair."""
        return {s: dict(i.fields) for s, i in self.market.instruments.items() if not i.base}

    def client_options(self, client: str, session: str) -> dict[str, Any]:
        """Keywords for `connect`, besides the address, CompIDs and credentials."""
        return {}

    def authenticate(self, peer: Peer, logon: Message) -> None:
        """Raise LogonRefused: with text for a Logout, or without to close in silence."""
        if not self.knows_credentials(peer, logon):
            raise LogonRefused("wrong username or password")

    def on_start(self) -> None:
        """Every peer now exists, and none has logged on."""

    def on_logon(self, peer: Peer) -> None:
        """The Logons have been exchanged."""

    def on_disconnect(self, peer: Peer) -> None:
        """The link has gone, and the peer's streams with it."""

    def on_invalid(self, peer: Peer, message: Message, problem: Problem) -> None:
        """Answer an application message that breaks the profile."""
        peer.reject(message, problem)

    def on_unsupported(self, peer: Peer, message: Message) -> None:
        """Answer a valid message that has no handler, by the profile's flow if it has one."""
        if message.type != "j" and not self.responder.answer(peer, message):
            peer.business_reject(message, UNSUPPORTED_MESSAGE_TYPE, "unsupported message type")

    # What a venue uses

    def next_id(self, prefix: str = "") -> str:
        self._counters[prefix] += 1
        return f"{prefix}{self._counters[prefix]}"

    def peer(self, client: str, session: str | None = None) -> Peer:
        return self.peers[client, session or next(iter(self.profile.sessions))]

    def target(self, session: str) -> str:
        """Our CompID. Sessions that have the same one cannot share a port."""
        alone = len(self.profile.sessions) == 1
        return self.comp_id if alone else f"{self.comp_id}-{session.upper()}"

    def sender(self, client: str, session: str) -> str:
        """The client's CompID on that session."""
        return client + self.simulation.sender_suffixes.get(session, "")

    def _peer_named(self, sender: str, session: str) -> Peer:
        client = sender.removesuffix(self.simulation.sender_suffixes.get(session, ""))
        return self.peers[client, session]

    def priced(self, symbol: str | None) -> str:
        """The instrument whose prices go with a request for `symbol`."""
        listed = self.market.instruments
        return symbol if symbol is not None and symbol in listed else next(iter(listed))

    def completer(self, session: str) -> ReplyCompleter:
        if session not in self._completers:
            ids = self.target(session), self.sender(self.clients[0], session)
            completer = ReplyCompleter(self.profile, "venue", session, self.clock, ids)
            self._completers[session] = completer
        return self._completers[session]

    def knows_credentials(self, peer: Peer, logon: Message) -> bool:
        wanted = {"username": (553, peer.client), "password": (554, self.passwords[peer.client])}
        return all(logon.get(wanted[name][0]) == wanted[name][1] for name in self.credentials)

    def subscribe(self, peer: Peer, key: Any, stream: Stream) -> None:
        """Start a stream with the current prices. Pop it from `peer.streams` to end it."""
        if peer.ready:
            peer.streams[key] = stream
            stream.publish(self.market.books[stream.symbol])

    def publish(self, book: Book) -> None:
        for peer in self.peers.values():
            # A slow reader misses some prices, but never the news that they are stale.
            if peer.streams and (book.stale or not peer.busy):
                for stream in list(peer.streams.values()):
                    if stream.symbol == book.symbol:
                        stream.publish(book)

    def take_rejection(self) -> str | None:
        """The text with which to refuse this order, if `reject_next` asked for that."""
        return self.rejections.pop(0) if self.rejections else None

    def later(self, seconds: float, action: Callable[[], object]) -> Callable[[], None]:
        """Call `action` after a delay, unless the venue has closed. Returns what cancels it."""

        def fire() -> None:
            self._timers.discard(timer)
            with self._guard():
                action()

        def cancel() -> None:
            self._timers.discard(timer)
            timer.cancel()

        timer = self.clock.loop.call_later(max(seconds, 0), fire)
        self._timers.add(timer)
        return cancel

    def connect_options(self, client: str, session: str) -> dict[str, Any]:
        secrets = {"username": client, "password": self.passwords[client]}
        options = {
            "host": {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host),
            "port": self.ports[session],
            "session": session,
            "sender": self.sender(client, session),
            "target": self.target(session),
            "schedule": None,
            **{name: secrets[name] for name in self.credentials},
            **self.keys.client_options(session),
            **self.client_options(client, session),
        }
        if self.setup.heartbeat is not None:
            options["heartbeat"] = self.setup.heartbeat
        return options

    # Running

    @contextlib.asynccontextmanager
    async def running(self, host: str, port: int) -> AsyncIterator[None]:
        """Listen. A fault in the simulator itself is logged at once, and raised on leaving."""
        self._handlers = self.handlers()
        gateways = await self._open_sessions(host, port)
        try:
            self.on_start()
            async with contextlib.AsyncExitStack() as stack:
                for gateway in dict.fromkeys(gateways.values()):
                    await stack.enter_async_context(gateway)
                self.ports = {name: gateways[name].port for name in self.profile.sessions}
                self.host, self.port = host, next(iter(self.ports.values()))
                if self.setup.interval is not None:
                    self._keep_moving(self.setup.interval)
                yield
        finally:
            for timer in self._timers:
                timer.cancel()
        if self._bug is not None:
            raise FixError(f"the {self.profile.name} simulator failed: {self._bug}") from self._bug

    async def _open_sessions(self, host: str, port: int) -> dict[str, Gateway]:
        """By session. The first has `port`, and any others the ports that follow it."""
        profile = self.profile if self.setup.heartbeat is None else AnyHeartbeat(self.profile.model)
        shared = {"store": ":memory:", "schedule": None, "message_log": self.setup.message_log}
        together: defaultdict[int, dict[str, Any]] = defaultdict(dict)
        earlier: Counter[str] = Counter()
        for name in profile.sessions:
            own = {**shared, "session": name, "authenticate": partial(self._admit, name)}
            if "*" in (resend := profile.sessions[name].resend):  # which speaks for the client
                own["resend"] = {**resend, "*": "always"}
            handler, ours = partial(self._serve, name), self.target(name)
            theirs = [self.sender(client, name) for client in self.clients]
            together[earlier[ours]][name] = handler, profile, ours, theirs, own
            earlier[ours] += 1
        gateways: dict[str, Gateway] = {}
        for at, kinds in together.items():
            check_address(host, own_port := port and port + at, lowest_port=0)
            gateway = Gateway(kinds.values(), host, own_port, lambda why: self.on_refusal(why))
            gateways |= dict.fromkeys(kinds, gateway)
        for name, client in itertools.product(profile.sessions, self.clients):
            session = await gateways[name].session(
                self.sender(client, name), sender=self.target(name)
            )
            self.peers[client, name] = peer = Peer(client, name, session)
            self.intakes[peer] = Intake(partial(self._act_on, peer), self.later)
            self.meters[peer] = Meter(peer.policy.rate_limits)
            peer.watch_events(partial(self._on_event, peer))
            if not self.setup.built_in:
                self.completer(name)  # for the faults of `sim.values`
                peer.adapt = partial(self._adapt, peer)
        return gateways

    def _adapt(self, peer: Peer, msg_type: str, values: Values) -> tuple[str, Values] | None:
        """Fit a message to a profile that the venue's code was not written for."""
        return self.dialect.fit(peer, msg_type, values, self._request)

    def _admit(self, session: str, logon: Message) -> bool:
        peer = self._peer_named(logon[49], session)
        if self.clock.loop.time() < peer.refusing_until:
            raise LogonRefused
        self.keys.check(session, logon)
        self.authenticate(peer, logon)
        return True

    async def _serve(self, name: str, session: Session) -> None:
        peer = self._peer_named(session.target, name)
        with self._guard():
            self.on_logon(peer)
        async for message in session:
            if (rate := self.meters[peer].exceeded_by(message, self.clock.loop.time())) is None:
                self.intakes[peer].add(message)
            else:
                with self._guard():
                    self._refuse_excess(peer, message, f"this is over {described(rate)}")

    def _refuse_excess(self, peer: Peer, message: Message, text: str) -> None:
        if self.simulation.over_rate_limit == "reject":
            reason = THROTTLED if peer.allows("j", 380, str(THROTTLED)) else OTHER
            peer.business_reject(message, reason, text, message.get(11))
        elif peer.ready and self.simulation.over_rate_limit == "logout":
            peer.logout(text)
        elif peer.ready:
            peer.drop()

    def _act_on(self, peer: Peer, message: Message) -> None:
        self._request = message
        with self._guard(peer, message):
            if problems := message.problems or _overlong_numbers(peer, message):
                self.on_invalid(peer, message, problems[0])
            else:
                self._handlers.get(message.type, self.on_unsupported)(peer, message)
        self._request = None
        self.on_handled(peer, message)

    def _on_event(self, peer: Peer, event: events.Event) -> None:
        if isinstance(event, events.LoggedOn):
            peer.logon = event.message
        elif isinstance(event, events.Disconnected):
            peer.streams.clear()
            peer.lose_next(0)
            # Nothing may be sent from inside an event: the session is part way through a step.
            self.later(0, partial(self.on_disconnect, peer))

    def _keep_moving(self, interval: float) -> None:
        def move() -> None:
            self.later(interval, move)
            self.market.step()

        self.later(interval, move)

    @contextlib.contextmanager
    def _guard(self, peer: Peer | None = None, message: Message | None = None) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            log("error", "simulator_failed", exc_info=error)
            self._bug = self._bug or error
            if peer is not None and message is not None:
                with contextlib.suppress(FixError):
                    peer.business_reject(message, OTHER, f"the simulator failed: {error}")


def _overlong_numbers(peer: Peer, message: Message) -> list[Problem]:
    fields = peer.dictionary.fields
    tags = [int(found[1]) for found in _OVERLONG.finditer(bytes(message))]
    return [
        Problem(tag, RejectReason.VALUE_INCORRECT, f"{fields[tag]} has too many digits")
        for tag in tags
        if tag in fields and fields[tag].domain.data_type.python is Decimal
    ]
