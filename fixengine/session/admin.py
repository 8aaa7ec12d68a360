"""The fields of the session-level messages that we send."""

from __future__ import annotations

from typing import Any

from fixengine.codec.message import Message
from fixengine.codec.tokens import whole_number
from fixengine.errors import Problem
from fixengine.session.config import Config

_PAIRS = ((50, 57), (142, 143), (115, 128), (116, 129), (144, 145))
_REVERSED = {**dict(_PAIRS), **{second: first for first, second in _PAIRS}}


def logon_fields(config: Config, heartbeat: int, *, reset: bool) -> dict[int, Any]:
    fields: dict[int, Any] = {98: 0, 108: heartbeat, 141: "Y" if reset else None}
    if config.policy.resume_inbound and not reset:
        fields[141] = "N"
    if config.dictionary.begin_string.startswith("FIXT"):
        fields[1137] = config.policy.appl_ver_id
    return fields


def reply_route(message: Message, config: Config) -> dict[int, Any]:
    """The routing fields that send an answer back the way `message` came."""
    return {
        ours: plain(value)
        for theirs, ours in _REVERSED.items()
        if (value := message.get(theirs))
        and ours not in config.header
        and ours in config.dictionary.header.members
    }


def reject_fields(message: Message, problem: Problem, config: Config) -> dict[int, Any]:
    fields = reply_route(message, config)
    fields |= {45: whole_number(message.get(34)), 58: plain(problem.text)}
    definition = config.dictionary.messages.get("3")
    members = definition.body.members if definition else {}
    # Older versions lack these fields, or the later reasons.
    for tag, value in ((371, problem.tag), (372, plain(message.type)), (373, int(problem.reason))):
        if (
            tag in members
            and value != ""
            and (tag != 373 or not members[tag].domain.fault(str(value)))
        ):
            fields[tag] = value
    return fields


def plain(text: str) -> str:
    """Make text safe to send in any encoding."""
    return text[:500].replace("\x01", " ").encode("ascii", "backslashreplace").decode()
