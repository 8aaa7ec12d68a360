"""`simulate`, and the handle that it gives a test."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any, Never

from fixengine._spelling import suggestion
from fixengine.aio.options import UNSET, ProfileSource, check_address, check_comp_id
from fixengine.aio.reusable import reusable
from fixengine.codec.dictionary import ADMIN_TYPES
from fixengine.errors import NotConnected, SettingsError
from fixengine.profile import Profile, load_profile
from fixengine.session.admin import plain
from fixengine.session.signing import KeySource
from fixengine.sim import notices
from fixengine.sim.awkward import Awkward, Habit, possible_habits
from fixengine.sim.desk import Desk
from fixengine.sim.ledger import Trade, in_base
from fixengine.sim.market import Instrument
from fixengine.sim.peer import Peer
from fixengine.sim.registry import is_built_in, venue_class
from fixengine.sim.venue import Setup, Venue

if TYPE_CHECKING:
    from fixengine.sim.replay import Replay

Number = Decimal | int | float | str
_MOST = 10**9  # of any count, price or size given by hand


def simulate(
    profile: ProfileSource,
    *,
    seed: int = 0,
    host: str = "127.0.0.1",
    port: int = 0,
    clients: str | Sequence[str] = UNSET,
    password: str = "password",
    signing_key: KeySource | None = None,
    interval: float | None = 0.25,
    heartbeat: int | None = None,
    source: Simulator | None = None,
    message_log: str | os.PathLike[str] | None = None,
    replay: str | os.PathLike[str] | None = None,
    quotes_at_logon: bool | None = None,
    house: bool | None = None,
    firms: Mapping[str, str] | None = None,
    phases: Sequence[tuple[str, float, float]] | None = None,
    **unknown: Never,
) -> AbstractAsyncContextManager[Simulator]:
    """Run a simulated venue while this is entered with `async with`.

    Prices move every `interval` seconds, or only by hand if that is None. With `replay` they
    follow that message log, at its own pace unless `interval` is None. `heartbeat` replaces
    the venue's HeartBtInt. A drop copy reports the trades of `source`. The last four options
    belong to particular venues, whose pages describe them. Raises SettingsError or ProfileError,
    and OSError on entry if the port is taken. However the block ends, cancelling included, the
    clients are logged out and the port is freed.
    """
    check_address(host, port, lowest_port=0)
    loaded = load_profile(profile)
    kind = venue_class(loaded)
    special = {"quotes_at_logon": quotes_at_logon, "house": house, "firms": firms, "phases": phases}
    settings = {name: value for name, value in special.items() if value is not None}
    for name in {*settings, *unknown} - kind.settings.keys():
        common = [option for option in simulate.__kwdefaults__ or () if option not in special]
        hint = suggestion(name, [*kind.settings, *common], aside=True)
        raise SettingsError(f"{name} is not an option of the {loaded.name} simulator{hint}")
    clients = kind.usual_clients(loaded) if clients is UNSET else clients
    given = [clients] if isinstance(clients, str) else clients
    names = list(dict.fromkeys(given)) if isinstance(given, Iterable) else []
    if not names:
        raise SettingsError("clients must hold at least one CompID")
    for name in names:
        check_comp_id("each client", name)
    if not isinstance(password, str) or not password or "\x01" in password:
        raise SettingsError("password must be text that a Logon can carry")
    if interval is not None:
        interval = float(_positive("interval", interval))
    if heartbeat is not None:
        _count("heartbeat", heartbeat)
    if source is not None and not (kind.takes_source and isinstance(source, Simulator)):
        raise SettingsError("source is the Simulator whose trades a drop copy reports")
    setup = Setup(
        profile=loaded,
        built_in=is_built_in(loaded),
        seed=seed,
        clients=names,
        password=password,
        signing_key=signing_key,
        interval=interval if replay is None else None,
        heartbeat=heartbeat,
        source=source._venue if source else None,
        message_log=message_log,
        settings=settings,
    )
    return _run(kind, setup, host, port, replay, paced=interval is not None)


@reusable
async def _run(
    kind: type[Venue], setup: Setup, host: str, port: int, log: object, *, paced: bool
) -> AsyncIterator[Simulator]:
    venue, replay = kind(setup), None
    async with contextlib.AsyncExitStack() as stack:
        await stack.enter_async_context(venue.running(host, port))
        if log is not None:
            from fixengine.sim.replay import Replay  # which loads the trading layer

            replay = Replay(venue, log)
            stack.callback(replay.close)
            if paced:
                replay.play()
        yield Simulator(venue, replay)


class Simulator:
    """A running venue. `client` is the first by default; a fault hits every client and session.

    Only `replayed` waits, and cancelling it changes nothing. Each method raises SettingsError, and
    changes nothing, if given an unknown client, session, symbol or trade, or a number out of range.
    """

    def __init__(self, venue: Venue, replay: Replay | None = None) -> None:
        self._venue, self._replay = venue, replay
        self._desk: Desk | None = getattr(venue, "desk", None)  # a drop copy has none
        self.profile: Profile = venue.profile
        self.host = venue.host
        self.port = venue.port
        self.clients: Sequence[str] = tuple(venue.clients)
        self.instruments: Mapping[str, Instrument] = venue.market.instruments

    def __repr__(self) -> str:
        return f"<Simulator {self.profile.name} {self.host}:{self.port}>"

    # Connecting and trading

    def connect_options(
        self, session: str | None = None, *, client: str | None = None
    ) -> dict[str, Any]:
        """The keywords for `connect`. A session that keeps its numbers also needs `store`."""
        sessions = list(self.profile.sessions)
        if session is None and len(sessions) == 1:
            session = sessions[0]
        return self._venue.connect_options(self._client(client), self._session(session))

    def trader_options(self, client: str | None = None) -> dict[str, Any]:
        """The keywords for `trading.connect`, which also needs `store`."""
        return {
            "sessions": {s: self.connect_options(s, client=client) for s in self.profile.sessions},
            "account": self.account(client),
            "fields": self._venue.trader_fields(self._client(client)),
            "instruments": self._venue.trader_instruments(),
        }

    def account(self, client: str | None = None) -> str:
        """The Account (1) that the client trades for."""
        return self._venue.account(self._client(client))

    def order_fields(self, client: str | None = None) -> dict[str, Any]:
        """What an order needs here, besides its id, instrument, side, size, type and prices."""
        return self._venue.order_fields(self._client(client))

    # The venue's records

    def trades(self, client: str | None = None) -> list[Trade]:
        """The client's trades that stand, oldest first."""
        return self._venue.ledger.trades(self._client(client))

    def positions(self, client: str | None = None) -> dict[str, Decimal]:
        """The client's net quantity of each instrument in which it is not flat."""
        return self._venue.ledger.positions(self._client(client))

    def correct_trade(
        self,
        trade: Trade,
        *,
        price: Number | None = None,
        quantity: Number | None = None,
        report: bool = False,
    ) -> Trade:
        """Change a trade in the record. A drop copy reports that.

        With `report`, so does the order's session. Raises SettingsError if it has no way to.
        """
        old = self._standing(trade)
        new = replace(
            old,
            price=old.price if price is None else _positive("price", price),
            quantity=old.quantity if quantity is None else _positive("quantity", quantity),
        )
        in_terms = old.currency is not None and not old.symbol.startswith(old.currency)
        listed = self.instruments.get(old.symbol)
        in_terms = in_terms and (listed is None or listed.terms == old.currency)
        new = replace(new, base_quantity=in_base(new.quantity, new.price, in_terms=in_terms))
        if report:
            self._revise(old, new)
        self._venue.ledger.correct(new)
        return new

    def cancel_trade(self, trade: Trade, *, report: bool = False) -> None:
        """Strike a trade from the record. It is reported as by `correct_trade`."""
        old = self._standing(trade)
        if report:
            self._revise(old, None)
        self._venue.ledger.cancel(old)

    # Prices

    def price(self, symbol: str) -> tuple[Decimal | None, Decimal | None]:
        """The seeded market's best bid and offer. A side that is empty is None."""
        market = self._venue.market
        book = market.books[market.instrument(symbol).symbol]
        bids, offers = book.facing(buying=False), book.facing(buying=True)
        return bids[0].price if bids else None, offers[0].price if offers else None

    def set_price(
        self, symbol: str, bid: Number, offer: Number, *, size: Number | None = None
    ) -> None:
        """Move the market. With `size`, only that much can be traded until it next moves."""
        low, high = _positive("bid", bid), _positive("offer", offer)
        if low > high:
            raise SettingsError(f"the bid, {low}, is above the offer, {high}")
        amount = None if size is None else _positive("size", size)
        item = self._venue.market.instrument(symbol)
        if amount is not None and item.in_lots(amount) != amount:
            lots = "" if item.lot == 1 else f" of lots of {item.lot:f}"
            raise SettingsError(f"size must be a whole number{lots}, not {size!r}")
        self._venue.market.set(symbol, low, high, amount)

    def step(self, count: int = 1) -> None:
        """Move every price along its seeded path, or show a replay's next change."""
        for _ in range(_count("count", count)):
            (self._replay or self._venue.market).step()

    async def replayed(self) -> None:
        """Wait until the last prices of `replay` are on show."""
        if self._replay is None:
            raise SettingsError("this simulator was given no replay")
        await self._replay.ended.wait()

    # Faults

    def drop_link(
        self, session: str | None = None, *, client: str | None = None, seconds: float = 0
    ) -> None:
        """Break the connection without a Logout, and answer no Logon for `seconds`."""
        if seconds:
            seconds = float(_positive("seconds", seconds))
        for peer in self._peers(session, client):
            peer.drop(seconds)

    def skip_numbers(
        self, session: str | None = None, *, client: str | None = None, count: int = 3
    ) -> None:
        """Leave a gap in the venue's sequence numbers."""
        for peer in self._peers(session, client):
            peer.skip_numbers(_count("count", count))

    def go_silent(
        self, session: str | None = None, *, client: str | None = None, seconds: float | None = None
    ) -> None:
        """Send nothing for `seconds`, or for the rest of the connection. Orders still trade."""
        if seconds is not None:
            seconds = float(_positive("seconds", seconds))
        for peer in self._peers(session, client):
            peer.go_silent(seconds)

    def start_maintenance(
        self, session: str | None = None, *, client: str | None = None, seconds: float = 30
    ) -> None:
        """Send the notice to reconnect, and log out whoever has not done so after `seconds`."""
        seconds = float(_positive("seconds", seconds))
        peers = [peer for peer in self._peers(session, client) if peer.policy.reconnect_on]
        if not peers:
            raise SettingsError(f"{self.profile.name} has no reconnect_on, and so no such notice")
        for peer in peers:
            notices.announce(self._venue, peer, seconds)

    def stale_prices(self, symbol: str | None = None, *, stale: bool = True) -> None:
        """Withdraw prices, as the venue does, until this is called with `stale=False`."""
        for name in list(self.instruments) if symbol is None else [symbol]:
            self._venue.market.set_stale(name, stale)

    def reject_next(self, text: str = "rejected by the simulator") -> None:
        """Refuse the next order, amendment or cancel."""
        if not isinstance(text, str):
            raise SettingsError(f"text must be a string, not {text!r}")
        self._venue.rejections.append(plain(text) or "rejected")

    # Awkward answers

    def hold_next(self, session: str | None = None, *, client: str | None = None) -> None:
        """Act on no request, but for market data, until `release`. Orders still trade."""
        for peer in self._peers(session, client):
            self._venue.intakes[peer].held = True

    def release(self, session: str | None = None, *, client: str | None = None) -> None:
        """Act on the requests that were held, in the order that they came."""
        for peer in self._peers(session, client):
            self._venue.intakes[peer].release()

    def send(
        self,
        message: str,
        /,
        *,
        session: str | None = None,
        client: str | None = None,
        validate: bool = True,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> None:
        """Send any application message, by default on the first session that allows it.

        The venue's records do not change. Raises InvalidMessage if it breaks the profile, or
        NotConnected if it could never reach the client.
        """
        peers = self._peers(session, self._client(client))
        if not isinstance(message, str):
            raise SettingsError(f"message must be a name or a MsgType, not {message!r}")
        msg_type = peers[0].dictionary.msg_types.get(message, message)
        if msg_type in ADMIN_TYPES and msg_type != "3":
            raise SettingsError(f"{message} belongs to the session, and cannot be sent by hand")
        peer = next((peer for peer in peers if peer.may_send(msg_type)), peers[0])
        if not peer.can_commit(msg_type):
            raise NotConnected(f"{peer.client} is not logged on, and would not get it by resend")
        peer.commit(msg_type, {**(fields or {}), **named}, checked=validate)

    def be_awkward(self, *habits: Habit, seed: int = 0, chance: float = 0.3) -> list[Habit]:
        """From now on, show each habit with this chance at each opportunity. Returns the habits.

        With none named, it takes all that the profile allows. `chance=0` ends them.
        """
        possible = possible_habits(self._venue, self._desk)
        for habit in habits:
            if habit not in possible:
                raise SettingsError(
                    f"the habits of {self.profile.name} are {', '.join(possible)}, not {habit!r}"
                )
        if not isinstance(chance, int | float) or not 0 <= chance <= 1:
            raise SettingsError(f"chance must be from 0 to 1, not {chance!r}")
        if not isinstance(seed, int):
            raise SettingsError(f"seed must be a whole number, not {seed!r}")
        chosen = [habit for habit in possible if habit in habits or not habits]
        Awkward(self._venue, self._desk, chosen, seed, chance)
        return chosen

    def _revise(self, old: Trade, new: Trade | None) -> None:
        order = self._desk.orders.get(old.order_id) if self._desk else None
        if self._desk is None or order is None or not self._desk.can_revise(order):
            raise SettingsError(f"{self.profile.name} has no ExecutionReport that changes a trade")
        if new is not None and order.filled - old.quantity + new.quantity > order.quantity:
            raise SettingsError(f"that would fill more than the order's {order.quantity}")
        self._desk.revise(order, old, new)

    def _standing(self, trade: Trade) -> Trade:
        if not isinstance(trade, Trade):
            raise SettingsError(f"trade must be one of `trades()`, not {trade!r}")
        found = self._venue.ledger.get(trade.client, trade.exec_id)
        if found is None:
            raise SettingsError(f"{trade.client} has no trade {trade.exec_id} that stands")
        return found

    def _client(self, client: str | None) -> str:
        if client is not None and client not in self.clients:
            raise SettingsError(f"client must be one of {', '.join(self.clients)}, not {client!r}")
        return client or self.clients[0]

    def _session(self, session: str | None) -> str:
        if session is None or session not in self.profile.sessions:
            names = ", ".join(self.profile.sessions)
            raise SettingsError(f"session must be one of {names}, not {session!r}")
        return session

    def _peers(self, session: str | None, client: str | None) -> list[Peer]:
        clients = self.clients if client is None else [self._client(client)]
        sessions = self.profile.sessions if session is None else [self._session(session)]
        return [self._venue.peers[name, kind] for name in clients for kind in sessions]


def _positive(name: str, value: Number) -> Decimal:
    with contextlib.suppress(InvalidOperation, ValueError):
        number = Decimal(str(value))
        if math.isfinite(number) and 1 / _MOST <= number <= _MOST:
            return number
    raise SettingsError(f"{name} must be a number above 0 and at most {_MOST}, not {value!r}")


def _count(name: str, value: int) -> int:
    if type(value) is not int or not 0 < value <= _MOST:
        raise SettingsError(f"{name} must be a whole number from 1 to {_MOST}, not {value!r}")
    return value
