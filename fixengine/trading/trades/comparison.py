"""Where two accounts of the same trading disagree."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, fields

from fixengine.errors import SettingsError
from fixengine.trading.trades.identity import differ
from fixengine.trading.trades.trade import Trade
from fixengine.trading.values import fields_repr

_Trades = dict[int, Trade]  # by place in the blotter


@dataclass(frozen=True, slots=True, kw_only=True)
class Difference(Trade):
    """A trade that one blotter lacks, or that the two have differently. It reads as the first's."""

    ours: Trade | None
    theirs: Trade | None

    __repr__ = fields_repr


def compare(blotter: Iterable[Trade], other: Iterable[Trade]) -> list[Difference]:
    """The trades that one lacks or has differently; none if they agree. Raises SettingsError.

    A drop copy may have ids of its own, so trades whose ids do not match are matched by terms.
    """
    ours, theirs = _checked(blotter), _checked(other)
    shorter = min(len(ours), len(theirs))
    matched = _match(ours, theirs, lambda t: t.id and (t.id, _terms(t)), _agree)
    changed = _match(ours, theirs, lambda t: t.id and t.order_id and (t.id, t.order_id, t.leg))
    _match(ours, theirs, lambda t: t.order_id and (t.order_id, _terms(t)), _agree)
    shared_ids = len(matched) + len(changed) >= shorter / 2
    _match(ours, theirs, _terms, lambda a, b: _agree(a, b) and not (shared_ids and a.id and b.id))
    changed += _match(ours, theirs, lambda t: t.id and (t.id, t.symbol, t.leg))
    if not shared_ids:
        changed += _match(ours, theirs, lambda t: t.order_id and (t.order_id, t.symbol, t.leg))
    return [
        *(_difference(one, one, other) for one, other in changed),
        *(_difference(trade, trade, None) for trade in ours.values()),
        *(_difference(trade, None, trade) for trade in theirs.values()),
    ]


def _checked(blotter: Iterable[Trade]) -> _Trades:
    trades = dict(enumerate(blotter)) if isinstance(blotter, Iterable) else None
    if trades is None or not all(isinstance(trade, Trade) for trade in trades.values()):
        raise SettingsError(f"compare takes two blotters, not a {type(blotter).__name__}")
    return trades


def _match(
    ours: _Trades,
    theirs: _Trades,
    key: Callable[[Trade], Hashable],
    fits: Callable[[Trade, Trade], bool] = lambda one, other: True,
) -> list[tuple[Trade, Trade]]:
    """Take out and return the pairs that have the same key, and fit."""
    alike: defaultdict[Hashable, deque[int]] = defaultdict(deque)
    for place, trade in theirs.items():
        alike[key(trade)].append(place)
    pairs = []
    for place, trade in list(ours.items()):
        places = alike[key(trade)] if key(trade) else deque()
        if (found := next((at for at in places if fits(trade, theirs[at])), None)) is not None:
            places.remove(found)
            pairs.append((ours.pop(place), theirs.pop(found)))
    return pairs


def _terms(trade: Trade) -> Hashable:
    return trade.symbol, trade.side, trade.quantity, trade.price


def _agree(one: Trade, other: Trade) -> bool:
    ours = one.account, one.currency, one.value_date
    return not any(map(differ, ours, (other.account, other.currency, other.value_date)))


def _difference(trade: Trade, ours: Trade | None, theirs: Trade | None) -> Difference:
    own = {each.name: getattr(trade, each.name) for each in fields(Trade)}
    return Difference(**own, ours=ours, theirs=theirs)
