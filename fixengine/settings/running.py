"""A file's sessions while they run, brought into line with the file on request.

A change is planned first, and the new ports are bound. Whatever can be refused is refused by then,
with nothing else changed. A session whose settings are the same is not touched. One that has
changed is closed before it is opened again, since both would want the same store.
"""

from __future__ import annotations

import asyncio
import dataclasses
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import TYPE_CHECKING, Any, NamedTuple

from fixengine._log import log
from fixengine._tasks import see_through
from fixengine.aio.commands import Commands
from fixengine.aio.control_socket import listening
from fixengine.aio.listener import Greeting
from fixengine.aio.options import AcceptorOptions, InitiatorOptions
from fixengine.aio.reusable import reusable
from fixengine.aio.server import Kind, ManagedServer, Server
from fixengine.aio.session import Handler, Session
from fixengine.errors import FixError, SettingsError
from fixengine.settings.source import LOOPBACK, blamed_on, identity_of

if TYPE_CHECKING:
    from fixengine.settings.model import SessionSettings, Settings

_CLOSING = 0.5  # seconds that a cancelled exit still waits for Logouts
_OF_THE_PORT = {"tls": "TLS", "proxy_protocol": "proxy_protocol"}
_OPTIONS = {
    "initiator": {field.name for field in dataclasses.fields(InitiatorOptions)},
    "acceptor": {field.name for field in dataclasses.fields(AcceptorOptions)} | {"proxy_protocol"},
}
_Address = tuple[str, int]


class Changes(NamedTuple):
    """The names of the sessions that a reload affected."""

    added: list[str]
    removed: list[str]
    changed: list[str]


class _Entry(NamedTuple):
    settings: SessionSettings
    arguments: dict[str, Any]
    made: Kind | AbstractAsyncContextManager[Session]  # the same object, while it is unchanged


class _Port(NamedTuple):
    kinds: list[tuple[Kind, Any]]  # each with its targets
    greeting: Greeting
    server: ManagedServer


class _Plan(NamedTuple):
    settings: Settings
    entries: dict[str, _Entry]
    ports: dict[_Address, _Port]


class Running:
    """The sessions that `Settings.run` has started."""

    def __init__(
        self,
        settings: Settings,
        read_again: Callable[[], Settings],
        handler: Handler,
        overrides: Mapping[str, Any],
        initiators: bool,
    ) -> None:
        self.failures: dict[str, Exception] = {}  # what stopped an initiator, by its name
        self._read_again = read_again
        self._handler = handler
        # One socket for them all, rather than each session asking for the same path.
        self._control, self._commands = overrides.get("control"), Commands()
        self._overrides = {**overrides, "control": self._commands} if self._control else overrides
        self._initiators = initiators
        self._listening: dict[_Address, ManagedServer] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._connected: dict[str, Session] = {}
        self._reloads: set[asyncio.Task[Changes]] = set()
        self._turn: asyncio.Lock | None = None  # None unless running
        self._plan = _Plan(settings, {}, {})
        self._plan = self._planned(settings)

    @property
    def settings(self) -> Settings:
        """The file, as last applied."""
        return self._plan.settings

    @property
    def servers(self) -> list[Server]:
        """One an address."""
        return [port.server for port in self._plan.ports.values()]

    @property
    def sessions(self) -> list[Session]:
        """The servers' sessions, and the initiators that have logged on and not stopped."""
        accepted = [session for server in self.servers for session in server.sessions]
        return accepted + list(self._connected.values())

    async def reload(self) -> Changes:
        """Read the file again. Start what is new, log out what has gone, and restart what has
        changed or has failed.

        Raises SettingsError or StoreError, having changed nothing. If this is cancelled, the
        reload goes on.
        """
        if self._turn is None:
            raise FixError("these sessions are not running")
        task = asyncio.create_task(self._reload(self._turn))  # the caller may be one that goes
        self._reloads.add(task)
        task.add_done_callback(self._reloads.discard)
        return await asyncio.shield(task)

    async def _reload(self, turn: asyncio.Lock) -> Changes:
        async with turn:
            # A dictionary can take seconds to read, and the sessions must go on meanwhile.
            plan = await asyncio.to_thread(lambda: self._planned(self._read_again()))
            old, new = self._plan.entries, plan.entries
            changes = Changes(
                [name for name in new if name not in old],
                [name for name in old if name not in new],
                [name for name in new if name in old and _differs(old[name], new[name])],
            )
            await self._apply(plan, [new[name] for name in changes.added + changes.changed])
        counts = {kind: len(names) for kind, names in changes._asdict().items()}
        log("info", "settings_reloaded", **counts)
        return changes

    # Planning

    def _planned(self, settings: Settings) -> _Plan:
        entries: dict[str, _Entry] = {}
        sharing: dict[_Address, list[_Entry]] = {}
        for session in settings.sessions:
            if session.role == "acceptor" or self._initiators:
                entries[_unused(session.name, entries)] = entry = self._entry(session, entries)
                if session.role == "acceptor":
                    address = entry.arguments.get("host") or LOOPBACK, entry.arguments["port"]
                    sharing.setdefault(address, []).append(entry)
        return _Plan(settings, entries, {at: self._port(at, each) for at, each in sharing.items()})

    def _entry(self, session: SessionSettings, taken: Collection[str]) -> _Entry:
        overrides = dict(self._overrides)
        if self._initiators:  # an option of one role passes over sessions of the other
            for name in set.union(*_OPTIONS.values()) - _OPTIONS[session.role]:
                overrides.pop(name, None)
        arguments, name = session._with(overrides), _unused(session.name, taken)
        old = self._plan.entries.get(name)
        if old and name not in self.failures and _essence(*old[:2]) == _essence(session, arguments):
            return _Entry(session, arguments, old.made)
        if session.role == "initiator":
            return _Entry(session, arguments, session.connect(**overrides))
        own = {
            n: value for n, value in arguments.items() if n not in ("host", "port", *_OF_THE_PORT)
        }
        with blamed_on(session._place):
            return _Entry(session, arguments, Kind(self._handler, **own))

    def _port(self, address: _Address, entries: list[_Entry]) -> _Port:
        # The first that fits takes a Logon, and one open to all must not bypass a password.
        entries.sort(key=lambda e: sum(e.arguments.get(n) is None for n in ("sender", "target")))
        first, shared, _ = entries[0]
        for session, arguments, _ in entries:
            for name, word in _OF_THE_PORT.items():
                if (arguments.get(name) or None) != (shared.get(name) or None):
                    with blamed_on(session._place):
                        words = f"is shared with {first.name}, whose {word} differs"
                        raise SettingsError(f"port {address[1]} {words}")
        kinds = [(e.made, e.arguments.get("target")) for e in entries if isinstance(e.made, Kind)]
        with blamed_on(first._place):
            # Made afresh, so that a certificate that has been renewed is taken up.
            greeting = kinds[0][0].greeting(shared.get("tls"), shared.get("proxy_protocol"))
            old = self._plan.ports.get(address)
            server = old.server if old else ManagedServer(kinds[0][0], *address, greeting)
        return _Port(kinds, greeting, server)

    # Carrying a plan out

    async def _apply(self, plan: _Plan, fresh: Iterable[_Entry]) -> None:
        for session, arguments, made in fresh:
            await session._check_store(arguments)
            if isinstance(made, Kind):
                made.check_paths()
        await self._listen(plan)

        old, self._plan = self._plan.entries, plan
        new = plan.entries
        stale = [n for n in self._tasks if n not in new or new[n].made is not old[n].made]
        for port in plan.ports.values():
            port.server.admit(port.kinds, port.greeting)
        await _all_of(
            self._stop(stale, self._listening.keys() - plan.ports.keys()),
            *(port.server.prune() for port in plan.ports.values()),
        )
        for name, (_, _, made) in new.items():
            if name not in self._tasks and not isinstance(made, Kind):
                self._tasks[name] = asyncio.create_task(self._initiate(name, made))

    async def _listen(self, plan: _Plan) -> None:
        """Bind every new address, or none."""
        wanted = [address for address in plan.ports if address not in self._listening]
        numbers = {port for _, port in wanted if port}
        # A port that moves to another host, such as 0.0.0.0, cannot be bound until it is let go.
        moving = [
            s for at, s in self._listening.items() if at not in plan.ports and at[1] in numbers
        ]
        try:
            await _all_of(*(server.stop_listening() for server in moving))
            for address in wanted:
                self._listening[address] = server = plan.ports[address].server
                await server.__aenter__()
        except Exception:
            await self._stop((), [address for address in wanted if address in self._listening])
            for server in moving:
                await server.__aenter__()
            raise

    async def _stop(self, names: Iterable[str], addresses: Iterable[_Address]) -> None:
        """Together, so that one slow Logout does not hold up the others."""
        tasks = {name: self._tasks.pop(name) for name in [*names]}
        servers = [self._listening.pop(address) for address in [*addresses]]
        for task in tasks.values():
            task.cancel()
        ending = asyncio.gather(*tasks.values(), return_exceptions=True)
        await see_through(_all_of(ending, *(s.__aexit__() for s in servers)), _CLOSING)
        for name in tasks:
            self.failures.pop(name, None)

    async def _initiate(self, name: str, opening: AbstractAsyncContextManager[Session]) -> None:
        try:
            async with opening as self._connected[name]:
                await self._handler(self._connected[name])
        except Exception as error:
            self.failures[name] = error
            details = {"reason": str(error)} if isinstance(error, FixError) else {"exc_info": error}
            log("error", "session_stopped", session=name, **details)
        finally:
            self._connected.pop(name, None)


@reusable
async def entered(running: Running, result: Callable[[], Any]) -> AsyncIterator[Any]:
    control, table = running._control, running._commands.table
    async with listening(control, table) if control else nullcontext():
        try:
            await running._apply(running._plan, running._plan.entries.values())
            running._turn = asyncio.Lock()
            yield result()
        finally:
            running._turn = None
            try:
                for task in running._reloads:
                    task.cancel()
                await see_through(
                    asyncio.gather(*running._reloads, return_exceptions=True), _CLOSING
                )
            finally:
                await running._stop(running._tasks, running._listening)


async def _all_of(*work: Any) -> None:
    """Wait for all, even if one fails or we are cancelled."""
    for end in await asyncio.gather(*work, return_exceptions=True):
        if isinstance(end, BaseException):
            raise end


def _unused(name: str, taken: Collection[str]) -> str:
    """QuickFIX's sessions on different ports can have one name."""
    while name in taken:
        name += "'"
    return name


def _essence(session: SessionSettings, arguments: Mapping[str, Any]) -> object:
    """What cannot change under a session that is running. An acceptor's list of targets can."""
    found = {**arguments, "role": session.role, "profile": identity_of(arguments["profile"])}
    if session.role == "acceptor":
        found["target"] = arguments.get("target") is None
    return found


def _differs(old: _Entry, new: _Entry) -> bool:
    return old.made is not new.made or old.arguments.get("target") != new.arguments.get("target")
