"""Loaded settings, and how they become sessions."""

from __future__ import annotations

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import Any, Literal

from fixengine._spelling import suggestion
from fixengine.aio.connect import connect
from fixengine.aio.options import (
    AcceptorOptions,
    InitiatorOptions,
    Setup,
    check_address,
    check_comp_id,
    resolve,
)
from fixengine.aio.preflight import check_options
from fixengine.aio.reusable import reusable
from fixengine.aio.server import Server
from fixengine.aio.session import Handler, Session
from fixengine.aio.unimported import refuse_unimported
from fixengine.errors import SettingsError
from fixengine.profile import Profile
from fixengine.profile.source import Place
from fixengine.settings.clashes import Claim, refuse_clashes
from fixengine.settings.running import Running, entered
from fixengine.settings.source import LOOPBACK, blamed_on, fault
from fixengine.settings.traders import TraderSettings
from fixengine.store.location import MEMORY

Role = Literal["initiator", "acceptor"]
_NOT_OPTIONS = ("profile", "host", "port", "sender", "target", "tls", "proxy_protocol")


class SessionSettings:
    """One session of a settings file. `load_settings` makes these."""

    def __init__(
        self,
        name: str,
        role: Role,
        place: Place,
        arguments: Mapping[str, Any],
        extra: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name
        self.role = role
        self.profile: Profile = arguments["profile"]
        self.host: str | None = arguments.get("host")  # None for an acceptor that names none
        self.port: int = arguments["port"]
        self.sender: str | None = arguments.get("sender")
        self.target: str | list[str] | None = arguments.get("target")
        self.extra: Mapping[str, Any] = extra or {}  # the application's own keys
        self._place = place
        self._arguments = arguments

    def __repr__(self) -> str:
        return f"<SessionSettings {self.name!r} {self.role}>"

    def connect(self, **overrides: Any) -> AbstractAsyncContextManager[Session]:
        """Call `fixengine.connect` with these settings, and with `overrides` on top.

        Entering also raises SettingsError if a QuickFIX store has yet to be imported.
        """
        if self.role != "initiator":
            raise fault(self._place, "this session is an acceptor: use Settings.serve")
        arguments = self._with(overrides)
        with blamed_on(self._place):
            opening = connect(**arguments)
        return self._entered(opening, arguments)

    @reusable
    async def _entered(
        self, opening: AbstractAsyncContextManager[Session], arguments: Mapping[str, Any]
    ) -> AsyncIterator[Session]:
        await self._check_store(arguments)
        async with opening as session:
            yield session

    def _with(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        arguments = {**self._arguments, **overrides}
        for name in ("header", "logon"):  # so that adding a field does not drop the file's
            if isinstance(overrides.get(name), Mapping):
                arguments[name] = {**self._arguments.get(name, {}), **overrides[name]}
        if arguments.get("store") is None:
            with blamed_on(self._place):
                policy = self._setup(arguments).config.policy
            if policy.keeps_numbers:
                raise fault(
                    self._place,
                    "this session keeps its sequence numbers, so set store (FileStorePath in "
                    'QuickFIX settings) to a folder, a PostgreSQL URL or ":memory:"',
                )
        return arguments

    def _setup(self, arguments: Mapping[str, Any]) -> Setup:
        kind = InitiatorOptions if self.role == "initiator" else AcceptorOptions
        options = {name: value for name, value in arguments.items() if name not in _NOT_OPTIONS}
        # Whether there is a store is judged on use, since the caller may yet give one.
        return resolve(kind, arguments["profile"], "-", "-", options | {"store": MEMORY})[0]

    def _check(self) -> None:
        """Raise now what `connect` or `serve` would, but for what a caller may yet supply."""
        lowest_port = 1 if self.role == "initiator" else 0
        check_address(self.host or LOOPBACK, self.port, lowest_port=lowest_port)
        for address in self._arguments.get("backups", ()):
            check_address(*address)
        for name, comp_id in (("sender", self.sender), *(("target", t) for t in self._targets)):
            if comp_id is not None:
                check_comp_id(name, comp_id)
        check_options(self._setup(self._arguments), self._arguments.get("proxy_protocol"))

    async def _check_store(self, arguments: Mapping[str, Any]) -> None:
        with blamed_on(self._place):
            setup, written = self._setup(arguments), self._arguments.get("store")
            store, sender, target = map(arguments.get, ("store", "sender", "target"))
            await refuse_unimported(setup, store, sender, target, written)

    def _claims(self) -> list[Claim]:
        setup, store = self._setup(self._arguments), self._arguments.get("store")
        numbers = None if store in (None, MEMORY) else (store, setup.qualifier)
        address = (self.host or LOOPBACK, self.port) if self.role == "acceptor" else None
        route = tuple(setup.config.header.get(tag) for tag in (50, 57, 142, 143))
        return [
            Claim(
                self._place, self.profile.begin_string, self.sender, target, numbers, address, route
            )
            for target in self._targets
        ]

    @property
    def _targets(self) -> Sequence[str | None]:
        return self.target if isinstance(self.target, list) else [self.target]


class Settings:
    """The sessions of one file. `load_settings` makes these."""

    def __init__(
        self,
        file: Path,
        sessions: Sequence[SessionSettings],
        warnings: Sequence[str] = (),
        traders: Sequence[TraderSettings] = (),
    ) -> None:
        self.sessions = tuple(sessions)
        self.traders = tuple(traders)
        self.warnings = tuple(warnings)
        self._file, self._path = file, file.absolute()
        refuse_clashes([claim for session in sessions for claim in session._claims()])

    def __repr__(self) -> str:
        return f"<Settings {str(self._file)!r} {[session.name for session in self.sessions]}>"

    def session(self, name: str | None = None) -> SessionSettings:
        """Pick a session by its name, or else by its target. A file's only session needs none."""
        named = [each for each in self.sessions if name in (None, each.name)]
        found = named or [each for each in self.sessions if name in each._targets]
        if len(found) == 1:
            return found[0]
        names = [each.name for each in found or self.sessions]
        if found:
            raise SettingsError(f"{self._file}: name one session of {', '.join(names)}")
        hint = suggestion(str(name), names) or f"; it has {', '.join(names)}"
        raise SettingsError(f"{self._file} has no session {name!r}{hint}")

    def trader(self, name: str | None = None) -> TraderSettings:
        """Pick a trader by its name. A file's only trader needs none. Raises SettingsError."""
        found = [each for each in self.traders if name in (None, each.name)]
        if len(found) == 1:
            return found[0]
        names = [each.name for each in self.traders]
        if not names:
            raise SettingsError(f"{self._file} has no traders key")
        if found:
            raise SettingsError(f"{self._file}: name one trader of {', '.join(names)}")
        hint = suggestion(str(name), names) or f"; it has {', '.join(names)}"
        raise SettingsError(f"{self._file} has no trader {name!r}{hint}")

    def serve(
        self, handler: Handler, **overrides: Any
    ) -> AbstractAsyncContextManager[list[Server]]:
        """Serve every acceptor while entered, with `overrides` on top of each one's settings.

        Yields a Server an address. Raises as `fixengine.serve` and `SessionSettings.connect` do.
        """
        if not any(session.role == "acceptor" for session in self.sessions):
            raise SettingsError(f"{self._file} has no acceptor session")
        running = Running(self, self._read_again, handler, overrides, initiators=False)
        return entered(running, lambda: running.servers)

    def run(
        self, handler: Handler, *, initiators: bool = True, **overrides: Any
    ) -> AbstractAsyncContextManager[Running]:
        """Run every session while entered, and yield what can reload them from the file.

        `handler` runs after each Logon of an acceptor's client, and once for an initiator, which
        logs out when it returns. Entering waits for no Logon. Raises as `serve` does. Leaving, or
        being cancelled, logs every session out.
        """
        running = Running(self, self._read_again, handler, overrides, initiators)
        return entered(running, lambda: running)

    def _read_again(self) -> Settings:
        from fixengine.settings import load_settings  # which imports this module

        return load_settings(self._path)
