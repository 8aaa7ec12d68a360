"""Block trades: legs in one pair, each with its own date and account, at one spot rate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from fixengine.codec.message import Fields, Message
from fixengine.sim.ledger import Trade, in_base
from fixengine.sim.order import Order, Refused
from fixengine.sim.venue import Venue
from fixengine.sim.venues.commerzbank.accounts import check_account
from fixengine.sim.venues.commerzbank.desk import UTI_PREFIX, DealingDesk
from fixengine.sim.venues.commerzbank.issued import check_repeats
from fixengine.sim.venues.commerzbank.products import Leg, fixing_reference, product_of, size_of


@dataclass(frozen=True)
class BlockLeg:
    leg: Leg
    size: Decimal
    buying: bool | None  # None on a two-way request
    terms: Mapping[int, Any]  # what its quote states, and its order must repeat


def read_legs(venue: Venue, client: str, request: Fields) -> list[BlockLeg]:
    """The legs in the NoRelatedSym entry of a QuoteRequest. Raises Refused."""
    legs = []
    for place, entry in enumerate(request.group(555), 1):
        product = product_of(venue, request[55], entry.get(588))
        product.check_intent(entry.get(608), entry.get(6203))
        check_account(venue, client, entry[1])
        size = size_of(entry, 687)
        if size is None or entry.get(556, request[15]) != request[15]:
            raise Refused("each leg needs LegQty (687), in the request's Currency (15)")
        terms = {
            600: request[55],
            624: entry.get(624),
            556: request[15],
            687: size,
            654: entry.get(654, str(place)),
            588: product.near.value_date,
            1: entry[1],
            6203: entry.get(6203),
            20000: fixing_reference(entry),
        }
        buying = entry[624] == "1" if 624 in entry else None
        legs.append(BlockLeg(product.near, size, buying, terms))
    if len({leg.terms[654] for leg in legs}) < len(legs):
        raise Refused("each leg needs its own LegRefID (654)")
    return legs


def exposure(legs: Sequence[BlockLeg]) -> tuple[list[bool], Decimal]:
    """The sides on which to quote spot, and the net size."""
    net = sum((-leg.size if leg.buying is False else leg.size for leg in legs), Decimal(0))
    return [False, True] if legs[0].buying is None else [net >= 0], abs(net)


def gross(order: Message) -> Decimal:
    return sum((size_of(entry, 687) or Decimal(0) for entry in order.group(555)), Decimal(0))


def quote(legs: Sequence[BlockLeg], spots: Mapping[bool, Decimal], mid: Decimal) -> dict[int, Any]:
    entries = []
    for block in legs:
        entry = {**block.terms, 631: block.leg.price(mid, None) if block.leg.days else None}
        for side, spot in spots.items():
            buying = side if block.buying is None else block.buying
            entry[684 if buying else 681] = block.leg.price(spot, buying)
            entry[191 if buying else 189] = block.leg.points(buying)
        entries.append(entry)
    return {555: entries, 188: spots.get(False), 190: spots.get(True)}


def match(order: Order, legs: Sequence[BlockLeg], spots: Mapping[bool, Decimal]) -> Decimal:
    """Return the spot rate, if a NewOrderMultileg repeats its quote. Raises Refused."""
    entries = order.request.group(555)
    given = {entry[654]: entry for entry in entries}
    if len(entries) != len(legs) or given.keys() != {block.terms[654] for block in legs}:
        raise Refused("the order's legs are not the quote's")
    two_way = legs[0].buying is None
    spot = spots[order.buying] if two_way else next(iter(spots.values()))
    check_repeats(order.request, {5235: spot})
    for block in legs:
        buying = order.buying if block.buying is None else block.buying
        rates = {
            624: "1" if buying else "2",
            566: block.leg.price(spot, buying),
            191 if buying else 189: block.leg.points(buying),
        }
        check_repeats(given[block.terms[654]], {**block.terms, **rates}, required=True)
    return spot


def deal(desk: DealingDesk, order: Order, legs: Sequence[BlockLeg], spot: Decimal) -> None:
    """Fill in one report. Each leg is a trade of its own."""
    venue, entries = desk.venue, order.request.group(555)
    quoted = {block.terms[654]: block.leg for block in legs}
    order.details["NoLegs"] = rows = [entry.to_dict() for entry in entries]
    if legs[0].buying is not None:
        order.details["Side"] = None
    desk.accept(order)
    exec_id, prefix = venue.next_id("E"), order.details["UTIPrefix"] or UTI_PREFIX
    for place, (entry, row) in enumerate(zip(entries, rows, strict=True), 1):
        row |= {637: entry[566], 20009: entry.get(20009) or venue.next_id("UTI")}
        leg, buying = quoted[entry[654]], entry[624] == "1"
        trade = Trade(
            exec_id=f"{exec_id}.{place}",
            order_id=order.order_id,
            cl_ord_id=order.cl_ord_id,
            client=order.client,
            account=entry[1],
            symbol=order.symbol,
            side="buy" if buying else "sell",
            quantity=entry.LegQty,
            currency=order.currency,
            base_quantity=in_base(entry.LegQty, entry.LegPrice, in_terms=order.in_terms),
            price=entry.LegPrice,
            time=venue.clock.now(),
            value_date=leg.value_date,
            details={
                "LastSpotRate": spot,
                "LastForwardPoints": leg.points(buying),
                "FixingDate": entry.FixingDate,
                "FixingRef": entry.FixingRef,
                "UTIPrefix": prefix,
                "UTI": row[20009],
            },
        )
        venue.ledger.add(trade)
    desk.report_block(order, exec_id, spot, prefix)
