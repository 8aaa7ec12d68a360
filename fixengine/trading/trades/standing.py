"""What stands of a trade, given all its reports. The order in which they came does not matter.

A cancellation is final. Otherwise the trade is as first made, and then as each correction has it,
keeping whatever that leaves out.
"""

from __future__ import annotations

from decimal import Decimal
from functools import cmp_to_key
from itertools import zip_longest

from msgspec.structs import replace

from fixengine.trading.trades.records import Execution, Leg, Report
from fixengine.trading.values import EXACT, ZERO, quotient


def base_quantity(leg: Leg) -> Decimal | None:
    if leg.pair is None or leg.currency != leg.pair[1] or not leg.quantity:
        return leg.quantity
    return quotient(leg.quantity, leg.price) if leg.price else None


def amount(leg: Leg | None) -> Decimal:
    """What a leg adds to the position."""
    if leg is None or leg.side is None or not (quantity := base_quantity(leg)):
        return ZERO
    return quantity if leg.side == "buy" else EXACT.minus(quantity)


def standing(execution: Execution) -> tuple[tuple[Leg, ...], Decimal]:
    """The legs, and how much of the order they fill."""
    reports = execution.reports
    trades = [each for each in reports if each.kind == "trade"]
    if any(each.kind == "cancel" for each in reports) or (execution.muted and not trades):
        return (), ZERO
    legs: tuple[Leg, ...] = ()
    size = None
    # Of the same trade told twice, what is stated beats what was worked out, and then the first.
    for report in sorted(trades, key=lambda each: (each.since is None, -each.number)):
        legs = _overlaid(legs, report.legs)
        size = report.size or size
    if trades and legs[0].id != (first := trades[0].legs[0].id):
        legs = tuple(replace(leg, id=first) for leg in legs)
    for report in _in_order([each for each in reports if each.kind == "correction"]):
        restated = (*map(_with_other_fees, report.legs, legs), *report.legs[len(legs) :])
        legs = _overlaid(legs, restated)
        size = size if report.size is None else report.size
    if not trades and legs:  # the name by which it will be known once it has come
        names = {each.name for each in reports}
        first = next((r.reference for r in reports if r.reference not in names), None)
        legs = tuple(replace(leg, id=first or leg.id) for leg in legs)
    return legs, (legs[0].quantity or ZERO if legs else ZERO) if size is None else size


def _overlaid(older: tuple[Leg, ...], newer: tuple[Leg, ...]) -> tuple[Leg, ...]:
    return tuple(
        _corrected(old, new) if old and new else old or new
        for old, new in zip_longest(older, newer)
    )


def _with_other_fees(new: Leg, old: Leg) -> Leg:
    """A correction may restate the Commission and not the MiscFees, or the other way about."""
    stated = {None, *(fee.misc for fee in new.fees)}
    kept = tuple(fee for fee in old.fees if fee.misc not in stated)
    return replace(new, fees=new.fees + kept) if new.fees and kept else new


def _corrected(old: Leg, new: Leg) -> Leg:
    quantity = old.quantity if new.quantity is None else new.quantity
    return Leg(
        old.id,
        old.number,
        old.order_id or new.order_id,
        new.account or old.account,
        new.symbol or old.symbol,
        new.side or old.side,
        quantity,
        (new.currency if new.quantity is not None else None) or old.currency,
        old.price if new.price is None else new.price,
        new.value_date or old.value_date,
        old.time,
        new.pair or old.pair,
        new.fees or old.fees,
        new.shares or (old.shares if quantity == old.quantity else ()),
    )


def _in_order(corrections: list[Report]) -> list[Report]:
    """As the venue made them: each after the one that it names, and otherwise by `_compare`."""
    waiting = sorted(corrections, key=cmp_to_key(_compare))
    by_name = {each.name: each for each in waiting}
    placed: dict[int, Report] = {}
    for report in waiting:
        chain: dict[int, Report] = {}
        earlier: Report | None = report
        while earlier is not None and earlier.number not in placed and earlier.number not in chain:
            chain[earlier.number] = earlier
            named = earlier.reference != earlier.name
            earlier = by_name.get(earlier.reference or "") if named else None
        placed.update(reversed(chain.items()))
    return list(placed.values())


def _compare(one: Report, other: Report) -> int:
    clues: list[tuple[str | None, str | None]] = [(one.time, other.time)]
    if one.flag or other.flag:  # it may have come out of turn
        width = max(len(one.name), len(other.name))
        clues += (one.sent, other.sent), (one.name.rjust(width), other.name.rjust(width))
    for ours, theirs in clues:
        if ours and theirs and ours != theirs:
            return -1 if ours < theirs else 1
    return one.number - other.number
