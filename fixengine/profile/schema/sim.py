"""A profile's `sim` key, as docs/reference/sim-key.md describes it."""

# ruff: noqa: RUF012  (msgspec copies an empty default for each instance)

from __future__ import annotations

from decimal import Decimal
from typing import Literal

from fixengine.profile.schema.convert import Spec
from fixengine.profile.schema.spec import ConditionSpec
from fixengine.profile.source import Text

Action = Literal["new", "cancel", "amend", "reduce", "cancel-and-new"]
Breach = Literal["reject", "logout", "disconnect"]
Derived = Literal["cost", "placed", "now", "id"]
FeeCurrency = Literal["terms", "base", "received"]


class ListingSpec(Spec, kw_only=True):
    price: Decimal
    tick: Decimal | None = None
    lot: Decimal | None = None
    quantity: Decimal | None = None
    base: str | None = None
    terms: str | None = None
    fields: dict[Text, Text] = {}
    listed: dict[Text, Text] = {}


class FeeSpec(Spec, kw_only=True):
    rate: Decimal
    maker_rate: Decimal | None = None
    currency: FeeCurrency = "terms"
    as_rate: bool = False


class RequestSpec(Spec, kw_only=True):
    does: Action
    if_unfilled: ConditionSpec | None = None
    cancel_id: Text | None = None
    regardless: ConditionSpec | None = None


class EditSpec(Spec, kw_only=True):
    message: Text
    sessions: tuple[Text, ...] = ()
    when: ConditionSpec | None = None
    set: dict[Text, Text] = {}
    copy: dict[Text, Text] = {}
    derive: dict[Text, Derived] = {}
    omit: tuple[Text, ...] = ()
    instead: Literal["nothing"] | Text | None = None


class Sim(Spec, kw_only=True):
    venue: str = "basic"  # the simulator that serves this profile
    comp_id: Text | None = None
    clients: tuple[Text, ...] = ()
    sender_suffixes: dict[Text, Text] = {}
    ids: Literal["number", "uuid"] = "number"
    instruments: dict[Text, ListingSpec] = {}
    fee: FeeSpec | None = None
    requests: dict[Text, Action | RequestSpec] = {}
    post_only: ConditionSpec | None = None
    cancel_on_disconnect: ConditionSpec | None = None
    snapshots_only: ConditionSpec | None = None
    both_sides: bool = False
    drop_copy: tuple[Text, ...] = ()
    over_rate_limit: Breach = "reject"
    values: dict[Text, str] = {}
    replies: tuple[EditSpec, ...] = ()
