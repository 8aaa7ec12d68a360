"""What a profile's `sim` key means, by tag."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from fixengine.profile.model.flows import Condition


@dataclass(frozen=True, kw_only=True)
class Listing:
    """An instrument that the simulated venue trades."""

    symbol: str
    price: Decimal
    tick: Decimal
    lot: Decimal
    quantity: Decimal
    base: str | None
    terms: str | None
    fields: Mapping[int, str]  # that name it in a message
    listed: Mapping[int, str]  # that the security list adds


@dataclass(frozen=True, kw_only=True)
class Fee:
    rate: Decimal
    maker_rate: Decimal
    currency: str
    as_rate: bool


@dataclass(frozen=True)
class Request:
    """What one type of message does to orders."""

    does: str
    if_unfilled: Condition | None = None  # it is refused once the order has begun to fill
    cancel_id: int | None = None  # holds the ClOrdID of the cancel, where 11 is the new order's
    regardless: Condition | None = None  # the new order is placed even if the cancel fails


@dataclass(frozen=True, kw_only=True)
class Edit:
    """A change to each message of one type that the simulator sends."""

    msg_type: str
    sessions: frozenset[str]  # empty for all
    when: Condition | None
    set: Mapping[int, str]
    copy: Mapping[int, int]
    derive: Mapping[int, str]
    omit: frozenset[int]
    becomes: str | None  # the MsgType that is sent; None for no message


@dataclass(kw_only=True)
class Simulation:
    comp_id: str | None = None
    clients: Sequence[str] = ()
    sender_suffixes: Mapping[str, str] = field(default_factory=dict)  # by session
    uuids: bool = False
    instruments: Sequence[Listing] = ()
    fee: Fee | None = None
    requests: Mapping[str, Request] = field(default_factory=dict)
    post_only: Condition | None = None
    cancel_on_disconnect: Condition | None = None
    snapshots_only: Condition | None = None
    both_sides: bool = False
    drop_copy: frozenset[str] = frozenset()
    over_rate_limit: str = "reject"
    edits: Sequence[Edit] = ()
