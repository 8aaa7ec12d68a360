"""A trader of a settings file, and how it becomes a Trader."""

from __future__ import annotations

import inspect
import math
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING, Any

from fixengine.aio.reusable import reusable
from fixengine.errors import FixError, SettingsError
from fixengine.profile.source import Place
from fixengine.settings.source import blamed_on, identity_of
from fixengine.store.location import MEMORY

if TYPE_CHECKING:
    from fixengine.settings.model import SessionSettings
    from fixengine.trading import Trader

_Arguments = dict[str, Any]


class TraderSettings:
    """One entry of a file's `traders`. `load_settings` makes these."""

    def __init__(
        self,
        name: str,
        place: Place,
        sessions: Sequence[SessionSettings],
        arguments: Mapping[str, Any],
        extra: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name
        self.sessions = tuple(sessions)
        self.extra: Mapping[str, Any] = extra or {}  # the application's own keys
        self._place = place
        self._arguments = arguments

    def __repr__(self) -> str:
        return f"<TraderSettings {self.name!r} {[session.name for session in self.sessions]}>"

    def connect(self, **overrides: Any) -> AbstractAsyncContextManager[Trader]:
        """Call `trading.connect` with these settings, and with `overrides` on top.

        Raises, and is cancelled, as that and `SessionSettings.connect` are.
        """
        own, sessions = self._split(overrides)
        with blamed_on(self._place):
            opening = self._opening(own, sessions)
        return self._entered(opening, sessions)

    @reusable
    async def _entered(
        self, opening: AbstractAsyncContextManager[Trader], sessions: dict[str, _Arguments]
    ) -> AsyncIterator[Trader]:
        for session, arguments in zip(self.sessions, sessions.values(), strict=True):
            await session._check_store(arguments)
        async with opening as trader:
            yield trader

    def _check(self) -> None:
        """Raise now what `connect` would, but for the store, which a caller may yet supply."""
        profiles = [identity_of(session.profile) for session in self.sessions]
        if not profiles or profiles.count(profiles[0]) != len(profiles):
            raise SettingsError("sessions must name one or more initiators of one profile")
        names = [_name_of(session) for session in self.sessions]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise SettingsError(f"sessions has more than one {repeated[0]} session")
        own, sessions = self._split({"store": MEMORY})
        for session, arguments in zip(self.sessions, sessions.values(), strict=True):
            session._setup(arguments)
        self._check_own(own, names[0])

    def _check_own(self, own: _Arguments, session: str) -> None:
        """A Trader is made only after the Logons, which is late to learn of a typo."""
        from fixengine.trading.instruments import by_tag

        if not 0 < own.get("timeout", 1) < math.inf:
            raise SettingsError("timeout must be a number of seconds above 0")
        dictionary = self.sessions[0].profile.dictionary("client", session)
        named = [("instruments", fields) for fields in own.get("instruments", {}).values()]
        for key, fields in [("fields", own.get("fields", {})), *named]:
            try:
                by_tag(fields, dictionary)
            except FixError as error:
                raise SettingsError(f"{key}: {error}") from None

    def _split(self, overrides: Mapping[str, Any]) -> tuple[_Arguments, dict[str, _Arguments]]:
        """The trader's own keywords, and each session's by its name in the profile."""
        from fixengine.trading import Trader

        shared = {**self._arguments, **overrides}
        keywords = {*inspect.signature(Trader).parameters, "control"} - {"sessions"}
        own = {name: shared.pop(name) for name in keywords if name in shared}
        each, names = shared.pop("sessions", None) or {}, [*map(_name_of, self.sessions)]
        if not isinstance(each, Mapping) or not each.keys() <= set(names):
            raise SettingsError(f"sessions must be a dict of options for {', '.join(names)}")
        return own, {
            name: session._with({**shared, **each.get(name, {})})
            for name, session in zip(names, self.sessions, strict=True)
        }

    def _opening(
        self, own: _Arguments, sessions: dict[str, _Arguments]
    ) -> AbstractAsyncContextManager[Trader]:
        from fixengine import trading

        options = {
            name: {key: value for key, value in arguments.items() if key != "profile"}
            for name, arguments in sessions.items()
        }
        return trading.connect(self.sessions[0].profile, sessions=options, **own)


def _name_of(session: SessionSettings) -> str:
    return session._setup(session._arguments).session
