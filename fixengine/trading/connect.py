"""Opens a venue's sessions and a Trader over them, from settings alone."""

from __future__ import annotations

import contextlib
from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager
from typing import Any

from fixengine.aio.connect import connect as connect_session
from fixengine.aio.options import ProfileSource
from fixengine.aio.reusable import reusable
from fixengine.aio.session import Session
from fixengine.errors import SettingsError
from fixengine.profile import load_profile
from fixengine.trading.trader import Trader

_OF_THE_TRADER = ("account", "instruments", "fields", "timeout", "queue_fills", "on_message")


def connect(
    profile: ProfileSource,
    *,
    sessions: Mapping[str, Mapping[str, Any]] | None = None,
    **options: Any,
) -> AbstractAsyncContextManager[Trader]:
    """Log on to each of `sessions`, or to the profile's only one, and enter a Trader.

    `sessions` gives each session's own keywords for `fixengine.connect`. The other keywords are
    the Trader's, or else are shared by the sessions. Raises as `fixengine.connect` does.
    """
    profile = load_profile(profile)
    own = {name: options.pop(name) for name in _OF_THE_TRADER if name in options}
    if sessions is None:
        keywords = [options]
    elif isinstance(sessions, Mapping) and all(isinstance(v, Mapping) for v in sessions.values()):
        keywords = [{**options, **given, "session": name} for name, given in sessions.items()]
    else:
        raise SettingsError("sessions must be a dict from each session's name to its options")
    for each in keywords:
        if missing := [name for name in ("host", "port", "sender", "target") if name not in each]:
            raise SettingsError(f"{each.get('session', profile.name)} needs {', '.join(missing)}")
    return _open([connect_session(profile, **each) for each in keywords], own)


@reusable
async def _open(
    openings: list[AbstractAsyncContextManager[Session]], options: dict[str, Any]
) -> AsyncIterator[Trader]:
    async with contextlib.AsyncExitStack() as stack:
        sessions = [await stack.enter_async_context(opening) for opening in openings]
        yield await stack.enter_async_context(Trader(*sessions, **options))
