"""The settings of one schedule."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime
from random import Random
from typing import Any

import fixengine as fix
from tests.fuzz.model.judge import TRANSIENT

START = datetime(2026, 1, 5, 9, tzinfo=UTC)
MAX_LATENCY = 120
LONGEST_JUMP = MAX_LATENCY + 60  # of a clock
SIDES = ("client", "venue")
_RESETS = [
    *["never"] * 7,
    *["schedule", "logout"] * 2,
    *["operator", "logon", "disconnect", "ignored", "resume"],
]
_SMALL_LIMITS = {
    "out_of_order": (1, 3),
    "out_of_order_size": (1, 400),
    "inbox": (1, 3),
    "inbox_size": (1, 400),
    "write_size": (1000, 8000),
    "resend_requests": (1, 2),
}


@dataclass(frozen=True)
class Plan:
    profile: str
    # "operator": the client is sometimes restarted with ResetSeqNumFlag. "logon" and
    # "disconnect": every connection starts from 1, with that flag and without it. "ignored": the
    # client sets it and the venue carries on. "resume": only the client's numbers restart.
    resets: str
    reset_time: float  # epoch seconds, if `resets` is "schedule"
    order_age: float | None  # the oldest that a resent order may be; None if none may be resent
    options: dict[str, dict[str, Any]]  # by side
    sync_time: dict[str, float]  # by side: the longest that an append takes to become durable
    journals: frozenset[str]  # the sides that keep the real journal
    subscribes: bool


def draw_plan(chance: Random) -> Plan:
    pick = chance.choice
    resets = pick(_RESETS)
    second = chance.randint(2, 6)
    both: dict[str, Any] = {
        "heartbeat": pick([2, 5, 30]),
        "next_expected": chance.random() < 0.3 and resets not in ("ignored", "resume"),
        "reset_on_disconnect": resets == "disconnect",
        "reset_on_logout": resets == "logout",
        "resume_inbound": resets == "resume",
        "max_latency": MAX_LATENCY,
        "transient": {TRANSIENT, "W"},
    }
    if resets == "schedule":
        close, reset, reopen = (f"09:00:{second + offset:02}" for offset in (-1, 0, 1))
        hours = pick([{}, {"open": reopen, "close": close}])
        both["schedule"] = fix.Schedule(reset=reset, **hours)

    client, venue = ({**both, **_own_options(chance)} for _ in range(2))
    order_age = pick([None, None, None, 1.0])
    client |= {"reconnect_delay": pick([0.01, 0.5]), "max_reconnect_delay": 4}
    if resets in ("logon", "ignored"):
        client["reset_on_logon"] = True
    if order_age is not None:
        client["resend"] = {"NewOrderSingle": order_age}
    if chance.random() < 0.1:
        client["throttle"] = fix.Rate(pick([2, 20]), per=pick([0.05, 0.2]))
    journals = frozenset(side for side in SIDES if chance.random() < 0.08)
    venue["queue_while_away"] = chance.random() < 0.7
    return Plan(
        profile=pick(["fix42", "fix44", "fix44", "fix50sp2"]),
        resets=resets,
        reset_time=START.timestamp() + second,
        order_age=order_age,
        options={"client": client, "venue": venue},
        sync_time={side: 0 if side in journals else pick([0, 0, 0.003, 0.2]) for side in SIDES},
        journals=journals,
        subscribes=chance.random() < 0.15,
    )


def _own_options(chance: Random) -> dict[str, Any]:
    small = {
        name: chance.choice(sizes) for name, sizes in _SMALL_LIMITS.items() if chance.random() < 0.2
    }
    return {
        "resend_chunk": chance.choice([0, 0, 1, 3]),
        "on_gap": "continue" if chance.random() < 0.08 else "resend",
        "resend_timeout": chance.choice([3, 30]),
        "write_timeout": chance.choice([2, 30]),
        "validate": chance.random() < 0.2,  # it is a third of a schedule's cost
        "strict": chance.choice([None, None, True, False]),
        "last_processed": chance.random() < 0.1,
        "limits": fix.Limits(**small),
    }
