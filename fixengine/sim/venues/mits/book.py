"""The clients' resting orders in one instrument, by price and then by time."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

from fixengine.sim.order import Order


@dataclass
class _Place:
    """The terms on which an order took its place in the queue."""

    price: Decimal
    quantity: Decimal
    peak: Decimal
    all_or_none: bool
    showing: Decimal  # what is left of the peak


class OrderBook:
    def __init__(self) -> None:
        self._places: dict[Order, _Place] = {}  # oldest first

    def rest(self, order: Order) -> None:
        """Queue an order. An amended one keeps its place only if it asks for no more."""
        assert order.price is not None
        peak = order.details["display"] or order.quantity
        new = _Place(order.price, order.quantity, peak, order.details["all_or_none"], peak)
        old = self._places.get(order)
        same_queue = old and (old.price, old.all_or_none) == (new.price, new.all_or_none)
        if old and same_queue and new.quantity <= old.quantity and new.peak <= old.peak:
            new.showing = min(old.showing, peak)
        else:
            self._places.pop(order, None)
        self._places[order] = new

    def remove(self, order: Order) -> None:
        self._places.pop(order, None)

    def ranked(self, *, buying: bool, all_or_none: bool = False) -> list[Order]:
        """One side of one board, the first to trade first."""
        side = [
            order
            for order, place in self._places.items()
            if order.buying == buying and place.all_or_none == all_or_none
        ]
        return sorted(side, key=self.price, reverse=buying)  # a stable sort, even reversed

    def price(self, order: Order) -> Decimal:
        return self._places[order].price

    def showing(self, order: Order) -> Decimal:
        return min(self._places[order].showing, order.leaves)

    def traded(self, order: Order, quantity: Decimal) -> None:
        """An iceberg whose peak has gone shows another, at the back of the queue."""
        if (place := self._places.get(order)) is None:
            return
        place.showing -= quantity
        if not order.live:
            self.remove(order)
        elif place.showing <= 0:
            place.showing = place.peak
            self._places[order] = self._places.pop(order)

    def crossing_price(self, reference: Decimal) -> Decimal | None:
        """The price that trades most, then leaves least over, then is nearest `reference`."""
        bids, offers = self.ranked(buying=True), self.ranked(buying=False)

        def merit(price: Decimal) -> tuple[Decimal, ...]:
            demand = sum((order.leaves for order in bids if order.accepts(price)), Decimal(0))
            supply = sum((order.leaves for order in offers if order.accepts(price)), Decimal(0))
            return min(demand, supply), -abs(demand - supply), -abs(price - reference), price

        best = max(map(merit, {self.price(order) for order in bids + offers}), default=None)
        return best[-1] if best and best[0] else None
