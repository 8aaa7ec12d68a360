"""Requests, their replies and subscriptions, as a profile declares them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fixengine.codec.message import Fields

Condition = Callable[[Fields], bool]


@dataclass(frozen=True, kw_only=True)
class Reply:
    """One kind of reply. The first of a flow's replies that fits a message decides."""

    msg_type: str
    when: Condition | None = None
    # Alternatives, each of (reply tag, request tag) pairs that must all agree. A tag in a group
    # is read from the reply's first entry, and from any one entry of the request. A pair whose tag
    # the request lacks is passed over. With no pair left the reply has no key.
    match: Sequence[Sequence[tuple[int, int]]] = ()
    # collect: keep it and count it. note: keep it without counting it. done: keep it and finish.
    then: Literal["collect", "note", "done", "fail"] = "collect"
    expect: int | None = None  # the tag that says how many will be counted in all
    count: int | None = None  # count this group's entries rather than the message
    assigns: int | None = None  # a request tag that is from now on what this reply says


@dataclass(frozen=True, kw_only=True)
class Unsubscribe:
    """The message that ends a subscription."""

    msg_type: str
    copy: Mapping[int, int] | None = None  # its tag -> the request's tag; None copies the body
    set: Mapping[int, str] = field(default_factory=dict)
    id: int | None = None  # a tag that takes a fresh id


@dataclass(frozen=True, kw_only=True)
class Flow:
    """A request and what answers it. The first flow of the right kind that fits is used."""

    name: str
    kind: Literal["request", "subscription"]
    request: str  # MsgType
    when: Condition | None = None  # on the request
    set: Mapping[int, str] = field(default_factory=dict)  # request fields, unless given
    id: int | None = None  # a request tag that takes a fresh id, unless given
    replies: Sequence[Reply] = ()
    quiet: float | None = None  # with no end marker: finish after this many silent seconds
    may_be_empty: bool = False  # `quiet` runs from the request, so silence is an empty answer
    timeout: float = 10  # seconds to wait for each reply; for a subscription, its first
    unsubscribe: Unsubscribe | None = None
    renew: bool = True  # a subscription is sent again after a reconnect, rather than failing
