"""Certification for any profile: the session scenarios, and one for each of its flows."""

from __future__ import annotations

import contextlib
from functools import partial
from typing import Any

from fixengine.aio.errors import RequestRejected
from fixengine.codec.message import Message
from fixengine.profile.model.flows import Flow
from fixengine.sim.certify.bot import Bot
from fixengine.sim.certify.scenario import Certification, Scenario, sending
from fixengine.sim.certify.sessions import certification
from fixengine.sim.clock import Clock
from fixengine.sim.completer import ReplyCompleter
from fixengine.sim.responder import is_unsubscribe
from fixengine.sim.venue import Venue

_QUIET = 0.05  # seconds; the simulator sends all of an answer at once
_USUAL = {
    55: "EUR/USD",
    54: "1",
    38: 1,
    40: "1",
    146: [{55: "EUR/USD"}],
    267: [{269: "0"}, {269: "1"}],
}


class FlowBot(Bot):
    async def use(self, flow: Flow, name: str) -> None:
        """Start a flow with a request that is made up to suit it."""
        completer = ReplyCompleter(self.profile, "client", name, Clock())
        ids = {tag: self.new_id() for tag in (11, flow.id) if tag is not None}
        keys = {ours for reply in flow.replies for pairs in reply.match[:1] for _, ours in pairs}
        values: dict[int, Any] = {**dict.fromkeys(keys, "1"), **_USUAL, **ids}
        fields, _ = completer.compose(
            flow.request,
            values,
            pinned=flow.set,
            wanted=partial(_starts, flow),
            conditions=[flow.when],
        )
        header = completer.dictionary.header.members
        fields = {tag: value for tag, value in fields.items() if tag not in header}
        session = await self.session(name)
        with contextlib.suppress(RequestRejected):  # a cancel of no order is rightly refused
            if flow.kind == "request":
                await session.request(flow.request, fields=fields, quiet=flow.quiet and _QUIET)
            else:
                async with session.subscribe(flow.request, fields=fields) as stream:
                    await anext(stream, None)


def basic_certification(venue: Venue) -> Certification:
    scenarios = []
    for flow in venue.profile.flows.values():
        for session in venue.profile.sessions:
            definition = venue.profile.dictionary("client", session).messages[flow.request]
            if definition.not_allowed is None:
                scenarios.append(_scenario(flow, session, definition.name))
                break
    return certification(venue, FlowBot, scenarios)


def _scenario(flow: Flow, session: str, request: str) -> Scenario:
    what = f"a valid {request} for the {flow.name} flow"
    starts, act = partial(_starts, flow), partial(FlowBot.use, flow=flow, name=session)
    name = f"flow:{flow.name}"
    return sending(name, what, lambda r: r.received(flow.request, starts, since=0), act, [session])


def _starts(flow: Flow, message: Message) -> bool:
    return not is_unsubscribe(flow, message) and (flow.when is None or flow.when(message))
