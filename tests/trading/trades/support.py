"""Trades told by a scripted venue, and a plain account of what they should come to."""

from decimal import Decimal
from fractions import Fraction

import pytest

from tests.trading.support import unread


def trade(name, quantity, price=5, text=""):
    """The whole fill of another's order. A negative quantity sells."""
    size, side = abs(quantity), 1 if quantity > 0 else 2
    terms = f"11=|37=V{name}|17={name}|54={side}|38={size}|32={size}|31={price}|14={size}|151=0"
    return f"150=F|39=2|{terms}|6={price}|{text}".rstrip("|")


def deals(blotter):
    return [(each.id, each.quantity, each.price) for each in blotter]


async def changes(trader):
    return [(fill.kind, fill.change) for fill in await unread(trader.fills())]


async def crash(script):
    """Start again with no last checkpoint."""
    script.trader._dispatcher._keeper._home = None
    return await script.restart()


def plain_replay(trades):
    """Quantity, average price and realised profit of (signed quantity, price), as fractions."""
    held = cost = cash = Fraction(0)
    for quantity, price in ((Fraction(q), Fraction(p)) for q, p in trades):
        cash -= quantity * price
        if held * quantity >= 0:
            cost += quantity * price
        elif abs(quantity) <= abs(held):
            cost += cost * quantity / held
        else:
            cost = (held + quantity) * price
        held += quantity
    return held, cost / held if held else None, cash + cost


def assert_equals_replay(position, trades):
    held, average, realized = plain_replay(trades)
    close = Fraction(1, 10**17)
    assert Fraction(position.quantity) == held
    assert abs(Fraction(position.realized) - realized) < close
    if average is None:
        assert position.average_price is None
    else:
        assert abs(Fraction(position.average_price) - average) < close
        assert position.unrealized(7) == pytest.approx(Decimal(float(held * (7 - average))))
