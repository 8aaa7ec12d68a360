"""The keys of the profile language (docs/reference/profiles.md). None is "not given"."""

# ruff: noqa: RUF012  (msgspec copies an empty default for each instance)

from __future__ import annotations

from decimal import Decimal
from typing import Any, Literal

from fixengine.codec.dictionary import Origin, Tolerance
from fixengine.profile.schema.convert import Spec
from fixengine.profile.schema.signing import (
    Algorithm,
    KeyEncoding,
    NonceForm,
    OutputEncoding,
    Prehash,
)
from fixengine.profile.source import Text

Remove = Literal["remove"]
Unsettable = Literal[
    "values", "open", "others", "also", "min_length", "max_length", "lengths", "banned", "pattern",
    "minimum", "maximum", "positive", "whole",
    "default", "const", "auto", "implied", "aliases", "count",
]  # fmt: skip


class LimitsSpec(Spec, kw_only=True):
    type: list[Text] | None = None
    values: Literal["any"] | list[Text] | dict[Text, str] | None = None
    add_values: list[Text] | dict[Text, str] | None = None
    remove_values: list[Text] | None = None
    open: bool | None = None
    others: Text | None = None
    also: list[Text] | None = None
    min_length: int | None = None
    max_length: int | None = None
    lengths: list[int] | None = None
    banned: Text | None = None
    pattern: Text | None = None
    minimum: Decimal | None = None
    maximum: Decimal | None = None
    positive: bool | None = None
    whole: bool | None = None
    unset: tuple[Unsettable, ...] = ()


class FieldSpec(LimitsSpec, kw_only=True):
    tag: int | None = None
    names: tuple[Text, ...] = ()
    length: Text | None = None
    secret: bool | None = None
    note: str | None = None


class OtherField(Spec, kw_only=True):
    field: Text


class TestsSpec(Spec, kw_only=True):
    is_: list[Text] | OtherField | None = None
    not_: list[Text] | OtherField | None = None
    above: Decimal | OtherField | None = None
    at_least: Decimal | OtherField | None = None
    below: Decimal | OtherField | None = None
    at_most: Decimal | OtherField | None = None
    matches: Text | None = None
    within: Text | None = None
    some: ConditionSpec | None = None
    every: ConditionSpec | None = None


class ConditionSpec(Spec, kw_only=True):
    OTHER_KEYS = "by_field"

    by_field: dict[Text, list[Text] | TestsSpec] = {}
    present: tuple[Text, ...] = ()
    absent: tuple[Text, ...] = ()
    all: tuple[ConditionSpec, ...] = ()
    any: tuple[ConditionSpec, ...] = ()
    not_: ConditionSpec | None = None


class RuleSpec(Spec, kw_only=True):
    when: ConditionSpec | None = None
    unless: ConditionSpec | None = None
    sessions: tuple[Text, ...] = ()
    require: tuple[Text, ...] = ()
    forbid: tuple[Text, ...] = ()
    restrict: dict[Text, list[Text] | LimitsSpec] = {}
    at_least_one: tuple[Text, ...] = ()
    at_most_one: tuple[Text, ...] = ()
    exactly_one: tuple[Text, ...] = ()
    together: tuple[Text, ...] = ()
    only: list[Text] | None = None
    among: list[Text] | None = None
    includes: dict[Text, dict[Text, list[str]]] = {}
    unique: dict[Text, list[Text]] = {}
    same: dict[Text, list[Text]] = {}
    compare: dict[Text, TestsSpec] = {}
    check: ConditionSpec | None = None
    text: str | None = None
    tag: Text | None = None
    note: str = ""


class CountSpec(Spec, kw_only=True):
    minimum: int | None = None
    maximum: int | None = None


class MemberSpec(LimitsSpec, kw_only=True):
    required: bool | None = None
    default: Text | list[dict[Text, Any]] | None = None
    const: Text | None = None
    auto: Literal["now", "today"] | None = None
    implied: Text | None = None
    aliases: list[Text] | None = None
    repeats: bool | None = None
    before: Text | None = None
    after: Text | None = None
    fields: Members | None = None
    patch: Members = {}
    rules: Rules = {}
    count: list[int] | CountSpec | None = None
    openers: Literal["any"] | list[Text] | None = None
    note: str | None = None


Members = dict[Text, Literal["required", "optional", "remove"] | MemberSpec]
Rules = dict[Text, Remove | RuleSpec]


class ScopeSpec(Spec, kw_only=True):
    fields: Members | None = None
    patch: Members = {}
    rules: Rules = {}


class EnvelopeSpec(ScopeSpec, kw_only=True):
    client: ScopeSpec | None = None
    venue: ScopeSpec | None = None


class DirectedSpec(ScopeSpec, kw_only=True):
    header: Members = {}
    tolerate: list[Tolerance] | None = None


class MessageSpec(DirectedSpec, kw_only=True):
    type: Text | None = None
    names: tuple[Text, ...] = ()
    from_: Literal["client", "venue", "both"] | None = None
    sessions: Literal["all"] | list[Text] | None = None
    like: Text | None = None
    client: DirectedSpec | None = None
    venue: DirectedSpec | None = None
    note: str | None = None


class ScheduleSpec(Spec, kw_only=True):
    timezone: str = "UTC"
    open: str | None = None
    close: str | None = None
    days: tuple[str, ...] = ()
    reset: str | None = None


class RateSpec(Spec, kw_only=True):
    count: int
    per: float = 1
    types: list[Text] | None = None


# The first three count from the epoch. "stamped" is milliseconds, a dot, and "random".


class NonceSpec(Spec, kw_only=True):
    field: Text
    form: NonceForm = "milliseconds"
    ahead: float = 0


class SignatureSpec(Spec, kw_only=True):
    algorithm: Algorithm
    key: KeyEncoding | None = None
    fields: tuple[Text, ...] = ()
    separator: str = "|"
    text: Text | None = None
    prehash: Prehash | None = None
    encoding: OutputEncoding = "base64"
    field: Text
    nonce: NonceSpec | None = None


class NoticeSpec(Spec, kw_only=True):
    message: Text
    when: ConditionSpec | None = None


class SessionSpec(Spec, kw_only=True):
    heartbeat: int | None = None
    heartbeat_early: float | None = None
    test_requests: bool | None = None
    reset_on_logon: bool | None = None
    reset_on_logout: bool | None = None
    reset_on_disconnect: bool | None = None
    restart_after_reset: bool | None = None
    resume_inbound: bool | None = None
    on_gap: Literal["resend", "continue"] | None = None
    resend_chunk: int | None = None
    resend: dict[Text, Literal["never", "always"] | float] = {}
    next_expected: bool | None = None
    last_processed: bool | None = None
    persist: bool | None = None
    transient: tuple[Text, ...] = ()
    schedule: Literal["none"] | ScheduleSpec | None = None
    max_silent_logons: Literal["none"] | int | None = None
    passing_refusals: tuple[str, ...] = ()
    signature: Literal["none"] | SignatureSpec | None = None
    reconnect_on: tuple[NoticeSpec, ...] = ()
    logout_text: str | None = None
    rate_limits: tuple[RateSpec, ...] = ()
    appl_ver_id: str | None = None
    header: dict[Text, Text] = {}
    logon: dict[Text, Text | list[dict[Text, Any]]] = {}
    note: str | None = None


Match = list[dict[Text, Text]]


class ReplySpec(Spec, kw_only=True):
    message: Text
    when: ConditionSpec | None = None
    match: Match | None = None
    then: Literal["collect", "note", "done", "fail"] | None = None
    expect: Text | None = None
    count: Text | None = None
    assigns: Text | None = None


class UnsubscribeSpec(Spec, kw_only=True):
    message: Text | None = None
    copy: list[Text] | dict[Text, Text] | None = None
    set: dict[Text, Text] = {}
    id: Text | None = None


class FlowSpec(Spec, kw_only=True):
    kind: Literal["request", "subscription"] = "request"
    request: Text | None = None
    when: ConditionSpec | None = None
    set: dict[Text, Text] = {}
    id: Text | None = None
    match: Match | None = None
    replies: tuple[ReplySpec, ...] = ()
    quiet: float | None = None
    may_be_empty: bool = False
    timeout: float = 10
    unsubscribe: UnsubscribeSpec | None = None
    renew: bool = True
    note: str = ""


class DictionarySpec(Spec, kw_only=True):
    encoding: Text | None = None
    timestamp_digits: Literal["0", "3", "6", "9", "12"] | None = None
    tolerate: dict[Origin, list[Tolerance]] = {}
    custom_tags: bool | None = None
    keep: list[Text] | None = None
    fields: dict[Text, FieldSpec] = {}
    header: EnvelopeSpec | None = None
    trailer: EnvelopeSpec | None = None
    blocks: dict[Text, ScopeSpec] = {}
    messages: dict[Text, Remove | MessageSpec] = {}


class SessionDictionarySpec(DictionarySpec, kw_only=True):
    extends: Text | None = None


class ProfileSpec(DictionarySpec, kw_only=True):
    schema: Literal["1"]
    extends: Text
    name: str | None = None
    title: str | None = None
    note: str = ""
    dictionaries: dict[Text, SessionDictionarySpec] = {}
    sessions: dict[Text, Remove | SessionSpec] = {}
    standard_flows: bool | None = None
    flows: dict[Text, Remove | FlowSpec] = {}
    trading: Any = None  # these two are checked once merged, as `sections.Sections`
    sim: Any = None
