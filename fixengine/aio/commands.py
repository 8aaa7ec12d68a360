"""What an operator can ask of running sessions through the control socket."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any

from fixengine.aio.control_socket import Command, ControlPath, listening
from fixengine.aio.session import Session
from fixengine.errors import FixError, SettingsError
from fixengine.store.base import MAX_NUMBER

_Sessions = Callable[[], Iterable[Session]]


class Commands:
    """A Trader replaces the commands that need one, and adds to the status with `more`."""

    def __init__(self) -> None:
        self.table: dict[str, Command] = {
            "status": self._status,
            "logout": self._logout,
            "logon": self._logon,
            "set-seq": self._set_seq,
            **dict.fromkeys(("halt", "resume", "cancel-all"), _needs_a_trader),
        }
        self.more: Callable[[], dict[str, Any]] = dict
        self.sources: list[_Sessions] = []
        self._all_paused = False  # clients that a server has not yet seen too
        self._paused: dict[str, bool] = {}  # the exceptions to that, by name

    def is_paused(self, name: str) -> bool:
        """Whether the operator has logged a session out, so that it must stay down."""
        return self._paused.get(name, self._all_paused)

    def _chosen(self, name: object) -> list[Session]:
        every = [session for source in self.sources for session in source()]
        named = [s for s in every if name in (None, s.name, s._driver.setup.session, s.target)]
        if name is not None and not named:
            known = ", ".join(session.name for session in every[:10]) or "none"
            raise SettingsError(f"there is no session {name!r}; this program has {known}")
        return named

    async def _status(self) -> dict[str, Any]:
        sessions = [
            _described(each) | {"paused": self.is_paused(each.name)} for each in self._chosen(None)
        ]
        return {"halted": None, "sessions": sessions, "orders": [], "positions": {}} | self.more()

    async def _logout(self, session: str | None = None, text: str | None = None) -> object:
        chosen = self._chosen(session)
        self._pause(chosen, True, everything=session is None)
        await asyncio.gather(*(each._driver.logout(text and str(text)) for each in chosen))
        return [_described(each) for each in chosen]

    async def _logon(self, session: str | None = None) -> object:
        chosen = self._chosen(session)
        self._pause(chosen, False, everything=session is None)
        await asyncio.gather(*(s.wait_ready() for s in chosen if s._driver.setup.config.initiator))
        return [_described(each) for each in chosen]

    async def _set_seq(
        self, session: str | None = None, next_out: int | None = None, next_in: int | None = None
    ) -> object:
        if len(chosen := self._chosen(session)) != 1:
            raise SettingsError(f"name one session with --session: {len(chosen)} fit")
        for number in (next_out, next_in):
            if number is not None and not (type(number) is int and 0 < number <= MAX_NUMBER):
                raise SettingsError(f"a sequence number must be from 1 to {MAX_NUMBER}")
        driver = chosen[0]._driver
        if not driver.setup.config.policy.keeps_numbers:
            raise SettingsError(f"{driver.id} starts its numbers from 1 on each connection")
        was_paused = self.is_paused(chosen[0].name)
        self._pause(chosen, True)
        try:
            await driver.logout("the operator is setting the sequence numbers")
            if driver.wake is not None:
                await driver.wake()
            if not driver.inbox.usable:
                raise FixError(f"the store of {driver.id} is not open here")
            store = driver.store
            store.set_numbers(next_out or store.next_out, next_in or store.next_in)
            store.redate(driver.clock())  # or a reset that was already due would undo this
            await store.flush()
            return [_described(chosen[0])]
        finally:
            self._pause(chosen, was_paused)

    def _pause(self, sessions: list[Session], paused: bool, *, everything: bool = False) -> None:
        if everything:
            self._all_paused, self._paused = paused, {}
        for session in sessions:
            self._paused[session.name] = paused
            session._driver.changed.fire()


@contextlib.asynccontextmanager
async def controlled(
    control: ControlPath | Commands | None, sessions: _Sessions = tuple
) -> AsyncIterator[Commands]:
    """Put sessions under a socket of their own, or under one that is already open."""
    commands = control if isinstance(control, Commands) else Commands()
    async with contextlib.AsyncExitStack() as stack:
        commands.sources.append(sessions)
        stack.callback(commands.sources.remove, sessions)
        if not isinstance(control, Commands | None):
            await stack.enter_async_context(listening(control, commands.table))
        yield commands


async def _needs_a_trader(**_: object) -> None:
    raise FixError("this program has no open Trader: it has only sessions, or is still logging on")


def _described(session: Session) -> dict[str, Any]:
    stats, driver = session.stats(), session._driver
    return {
        "name": session.name,
        "session": driver.setup.session,
        "state": stats.state,
        "next_out": stats.next_out,
        "next_in": stats.next_in,
        "consumer_lag": stats.consumer_lag,
    }
