"""Dividing a trade among accounts. The shares of a leg always net to exactly that leg."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import reduce

from fixengine.codec.message import Fields
from fixengine.profile.model.conventions import Allocations
from fixengine.trading import tags
from fixengine.trading.instruments import Instruments
from fixengine.trading.trades.records import Leg, Share
from fixengine.trading.values import EXACT, OPPOSITE, ZERO, number, quotient

Weights = Sequence[tuple[str, Decimal]]  # by account; one below zero goes against the rest


def weights_of(
    entries: Sequence[Fields], leg: Leg, rule: Allocations, instruments: Instruments, *, far: bool
) -> Weights:
    """Read NoAllocs. An entry's side is the near leg's, unless it is of the far leg alone."""
    in_terms = leg.pair is not None and leg.currency == leg.pair[1]
    own = far and any(rule.far_quantity in entry for entry in entries)
    weights = []
    for entry in entries:
        quantity = number(entry, rule.far_quantity if own else tags.AllocQty)
        usual = leg.side and OPPOSITE[leg.side] if far and tags.AllocQty in entry else leg.side
        side = instruments.side(entry.get(rule.side), in_terms) or usual
        if quantity and (account := entry.get(tags.AllocAccount)):
            weights.append((account, quantity if side == usual else EXACT.minus(quantity)))
    return weights


def shares_of(weights: Weights, leg: Leg) -> tuple[Share, ...]:
    """In proportion, since the leg may be a partial fill, or a two-way request's other side."""
    total = _sum(weight for _, weight in weights)
    if not (total and leg.quantity and leg.side):
        return ()
    if total.copy_abs() == leg.quantity:
        parts = [weight if total > 0 else EXACT.minus(weight) for _, weight in weights]
    else:
        parts = [quotient(EXACT.multiply(weight, leg.quantity), total) for _, weight in weights]
        parts[-1] = EXACT.subtract(leg.quantity, _sum(parts[:-1]))
    return tuple(
        Share(account, leg.side if part > 0 else OPPOSITE[leg.side], part.copy_abs())
        for (account, _), part in zip(weights, parts, strict=True)
        if part
    )


def spread(weights: Weights, legs: Sequence[Leg]) -> list[tuple[Share, ...]]:
    """Over the fills of one order. Each takes from what is left, so no rounding is left over."""
    found = []
    for leg in legs:
        found.append(shares := shares_of(weights, leg))
        taken = totals([leg], [shares])
        weights = [(a, EXACT.subtract(weight, taken.get(a, ZERO))) for a, weight in weights]
    return found


def totals(legs: Sequence[Leg], shares: Iterable[Sequence[Share]]) -> dict[str, Decimal]:
    """By account, and below zero where it goes against its leg."""
    found: dict[str, Decimal] = {}
    for leg, its_shares in zip(legs, shares, strict=True):
        for share in its_shares:
            sign = 1 if share.side == leg.side else -1
            found[share.account] = EXACT.fma(share.quantity, sign, found.get(share.account, ZERO))
    return found


def _sum(amounts: Iterable[Decimal]) -> Decimal:
    return reduce(EXACT.add, amounts, ZERO)
