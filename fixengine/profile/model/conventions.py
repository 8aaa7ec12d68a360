"""What a profile's `trading` key means, by tag."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fixengine.codec.message import Message
from fixengine.profile.model.flows import Condition
from fixengine.profile.model.services import Services


@dataclass(frozen=True)
class Default:
    """Fields for a new order that meets `when`, unless the caller gives them."""

    when: Condition | None
    set: Mapping[int, str]
    copy: Mapping[int, int]  # from another field of the order
    subscription: int | None  # takes the MDReqID of the instrument's book


@dataclass(frozen=True)
class Change:
    names_order_id: bool = False  # OrigClOrdID holds the venue's OrderID
    omit: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Reduce:
    """The venue's own message for lowering an order's quantity, and the one that refuses it."""

    msg_type: str
    reject: str | None


@dataclass(frozen=True)
class Replace:
    """The venue's own message that cancels one order and places another."""

    msg_type: str
    cancel_id: int  # holds the cancel's ClOrdID
    set: Mapping[int, str]
    unfilled: Mapping[int, str]  # make it fail if the order has traded
    own_tags: frozenset[int]  # are of the request, and no terms of the new order

    def is_guarded(self, request: Message) -> bool:
        """Whether it fails if the old order has traded."""
        guards = self.unfilled.items()
        return bool(guards) and all(request.get(tag) == value for tag, value in guards)


@dataclass(frozen=True)
class Deal:
    """How to trade on one price. Copies go from that price's entry or message, by its side."""

    msg_type: str = "D"
    set: Mapping[int, str] = field(default_factory=dict)
    buy: Mapping[int, int] = field(default_factory=dict)
    sell: Mapping[int, int] = field(default_factory=dict)
    lasts: float | None = None  # seconds to its ExpireTime, where no order is immediate


@dataclass(frozen=True, kw_only=True)
class Allocations:
    side: int = 0  # these two are the venue's own fields in NoAllocs, if it has them
    far_quantity: int = 0
    instead_of_account: bool = False
    per_trade: bool = False  # an instruction names a trade's capture, and not an order
    needs_price: Condition | None = None


@dataclass(frozen=True, kw_only=True)
class ProductFields:
    """Besides their dates. The defaults are those of FIX 5.0 SP2: SecurityType and MaturityDate."""

    forward: Mapping[int, str] = field(default_factory=lambda: {167: "FXFWD"})
    non_deliverable: Mapping[int, str] = field(default_factory=lambda: {167: "FXNDF"})
    swap: Mapping[int, str] = field(default_factory=lambda: {167: "FXSWAP"})
    fixing_date: int = 541
    fixing_reference: int = 0
    swap_as_two_instruments: bool = False  # in a MarketDataRequest


@dataclass(frozen=True, kw_only=True)
class LinkFields:
    """A group in which an order names others."""

    group: int
    other: int
    type: int
    kinds: Mapping[str, str]  # the value of `type` for each
    first: Mapping[int, str]  # on the order of a loop that is active first


@dataclass(kw_only=True)
class Conventions:
    """What the trading layer needs to know of a venue. The defaults are plain FIX."""

    dealt_side: bool = False
    pair_separator: str | None = None  # None unless symbols are currency pairs
    joined_assets: bool = False  # symbols are two assets of any length, with nothing between
    identity: Sequence[int] = (55,)
    undated: frozenset[str] = frozenset()
    respelt: Mapping[str, str] = field(default_factory=dict)  # SecurityTypes, as we send them
    services: Services = field(default_factory=Services)
    market_time_in_force: str = "ioc"
    implied_time_in_force: bool = False
    defaults: Sequence[Default] = ()
    cancel: Change = Change()
    amend: Change = Change()
    reduce: Reduce | None = None
    replace: Replace | None = None
    stop_price: int = 99
    # A MsgType, and when a refusal of that type may have been acted on all the same.
    in_doubt: Sequence[tuple[str, Condition | None]] = ()
    amend_needs_quantity: Condition | None = None
    status: bool = True
    open_orders: Mapping[int, str] = field(default_factory=dict)
    quiet: float = 2
    adopts: bool = False
    no_such_order: Sequence[tuple[str, Condition | None]] = ()  # each with its MsgType
    forgets_finished: bool = False
    capture: bool = False
    quantity: Sequence[int] = (32,)
    far_quantity: Sequence[int] = ()
    far_price: Sequence[int] = ()
    legs: bool = False
    allocations: Allocations = Allocations()
    products: ProductFields = field(default_factory=ProductFields)
    links: LinkFields | None = None
    book_fields: Mapping[int, str] = field(default_factory=dict)
    book_sizes: tuple[int, int] | None = None  # a group of sizes to price, and its field
    reopens_by_status: bool = False  # a refused subscription waits for the market to be open
    book_when: Condition | None = None
    by_position: bool = False
    by_order: bool = False
    books_share: bool = False  # a session can have only one subscription to an instrument
    beyond_depth: str = "updated"
    starts_with_snapshot: bool = True
    has_snapshots: bool = True
    book_numbers: tuple[int, int] | None = (83, 83)  # the tags of an update's first and last
    take: Deal = field(default_factory=Deal)
    quotes_by_id: bool = False
    quotes_unasked: bool = False
    exposure_unit: str | None = None  # the ExposureDurationUnit of a quote that states none
    withdrawn: Condition | None = None
    traded: Condition | None = None
    hit: Deal = field(default_factory=lambda: Deal("D", {40: "D"}, {117: 117}, {117: 117}))
    block: Deal = field(default_factory=lambda: Deal("AB", {40: "D"}, {117: 117}, {117: 117}))
    on_leaving: Mapping[int, int] = field(default_factory=dict)  # copied from the last quote
