"""One kind of session that a server accepts, and who may open it."""

from __future__ import annotations

import hmac
import inspect
import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from fixengine.aio.engine.driver import wall_clock
from fixengine.aio.engine.message_log import MessageLog
from fixengine.aio.engine.session_codec import SessionCodec, peer_parser
from fixengine.aio.options import AcceptorOptions, ProfileSource, Setup, check_comp_id, resolve
from fixengine.aio.peer import Networks, Peer
from fixengine.aio.session import Handler
from fixengine.codec.message import Message
from fixengine.errors import LogonRefused, SettingsError
from fixengine.session.checks import HeaderChecks
from fixengine.store.location import parse_location

_REFUSAL = "the credentials were refused"
_ROUTING = {50: 57, 57: 50, 142: 143, 143: 142}  # ours -> the same id in the client's header


def targets_of(target: str | Collection[str] | None) -> set[str] | None:
    if target is None:
        return None
    names = [target] if isinstance(target, str) or not isinstance(target, Iterable) else [*target]
    for name in names:
        check_comp_id("target", name)
    return set(names)


class Endpoint:
    def __init__(
        self,
        handler: Handler,
        profile: ProfileSource,
        sender: str | None,
        target: str | Collection[str] | None,
        options: Mapping[str, Any],
    ) -> None:
        if not callable(handler):
            raise SettingsError("the handler, which comes first, must be a function of the session")
        self.handler = handler
        self.sender = sender
        if sender is not None:
            check_comp_id("sender", sender)
        self.targets = targets_of(target)
        self.setup, self.options = resolve(AcceptorOptions, profile, "-", "-", options)
        SessionCodec(self.setup)  # bad header fields are refused now, not at a client's Logon
        allow = self.options.allow
        self._allowed = None if allow is None else Networks("allow", allow)
        self._wants_peer = _takes_two(self.options.authenticate)
        self._parser = peer_parser(self.setup)

    def check_paths(self) -> None:
        """A client's store and log are opened at its Logon, which is late to learn of a typo."""
        options = self.options
        if isinstance(options.store, str | os.PathLike):
            parse_location(options.store).check()
        if options.message_log is not None and not callable(options.message_log):
            MessageLog(options.message_log, "", {}).close()

    def serves(self, sender: str, target: str) -> bool:
        return self.sender in (None, sender) and (self.targets is None or target in self.targets)

    def allows(self, host: str) -> bool:
        return self._allowed is None or host in self._allowed

    def hides(self, other: Endpoint) -> bool:
        """Whether, CompIDs aside, this fits every Logon that `other` does."""
        ours, theirs = self.setup.config, other.setup.config
        return ours.dictionary.begin_string == theirs.dictionary.begin_string and all(
            ours.header.get(tag) in (None, theirs.header.get(tag)) for tag in _ROUTING
        )

    def read(self, frame: bytes) -> Message:
        return self._parser.parse(frame)

    def fits(self, logon: Message) -> bool:
        config = self.setup.config
        sender, target = logon.get(56), logon.get(49)
        routes = ((config.header.get(ours), logon.get(theirs)) for ours, theirs in _ROUTING.items())
        return (
            logon[8] == config.dictionary.begin_string
            and bool(sender and target)
            and self.serves(sender, target)
            and all(
                ours is None or theirs is None or str(ours) == theirs for ours, theirs in routes
            )
        )

    def fault(self, logon: Message, setup: Setup) -> str | None:
        """Say why a Logon is unusable, before anyone is asked to judge its credentials."""
        wall, schedule = wall_clock(setup)(), setup.config.policy.schedule
        if schedule is not None and not schedule.is_open(wall):
            return "it is outside the session's hours"
        return HeaderChecks(setup.config).logon(logon, wall)

    async def authenticate(self, logon: Message, peer: Peer) -> None:
        """Raises LogonRefused, whose text, if it has any, is for the client."""
        options = self.options
        matches = [
            hmac.compare_digest(logon.get(tag, "").encode(), wanted.encode())
            for tag, wanted in ((553, options.username), (554, options.password))
            if wanted is not None
        ]
        if not all(matches):
            raise LogonRefused(_REFUSAL)
        if options.authenticate is not None:
            arguments = (logon, peer) if self._wants_peer else (logon,)
            verdict = options.authenticate(*arguments)
            if (await verdict if inspect.isawaitable(verdict) else verdict) is not True:
                raise LogonRefused(_REFUSAL)


def _takes_two(function: Any) -> bool:
    """Only one that needs a second argument gets it: a default there may stand for anything."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return False
    try:
        signature.bind(None)
    except TypeError:
        return True
    return False
