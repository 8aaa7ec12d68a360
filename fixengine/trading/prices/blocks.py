"""The legs of an order on a block's quote: those that were asked for, at the quote's prices."""

from __future__ import annotations

from fixengine.codec.lookup import find
from fixengine.codec.message import Fields, Message
from fixengine.trading import tags
from fixengine.trading.instruments import Instruments, Values
from fixengine.trading.prices.book import PriceUnavailable
from fixengine.trading.values import EXACT, ZERO, Side, number

_PRICES = {"buy": tags.LegOfferPx, "sell": tags.LegBidPx}


def legs_of(request: Message) -> list[Fields]:
    return list((request.group(tags.NoRelatedSym) or [request])[0].group(tags.NoLegs))


def order_legs(
    instruments: Instruments, request: Message, quote: Message, side: Side
) -> list[Values]:
    """Raises PriceUnavailable unless the quote prices every leg as it was asked for."""
    asked, quoted = legs_of(request), quote.group(tags.NoLegs)
    if len(asked) != len(quoted):
        raise PriceUnavailable(f"the quote has {len(quoted)} legs, and not {len(asked)}")
    named = {leg.get(tags.LegRefID): leg for leg in quoted if tags.LegRefID in leg}
    in_terms = instruments.in_terms(find(request, tags.Symbol), find(request, tags.Currency))
    legs, net = [], ZERO
    for place, ours in enumerate(asked):
        by_name = named and tags.LegRefID in ours
        theirs = named.get(ours[tags.LegRefID]) if by_name else quoted[place]
        its_side = instruments.side(ours.get(tags.LegSide), in_terms) or side
        quantity = number(ours, tags.LegQty) or ZERO
        if theirs is None or not number(theirs, _PRICES[its_side]):
            raise PriceUnavailable(f"the quote has no price to {its_side} leg {place + 1}")
        if number(theirs, tags.LegQty) not in (None, quantity):
            raise PriceUnavailable(f"the quote has another quantity for leg {place + 1}")
        net = EXACT.fma(quantity, 1 if its_side == side else -1, net)
        dealt = {
            tags.LegSide: instruments.wire_side(its_side, in_terms),
            tags.LegPrice: theirs[_PRICES[its_side]],
        }
        legs.append({tags.LegRefID: str(place + 1)} | ours.to_dict() | theirs.to_dict() | dealt)
    if net < 0:
        raise PriceUnavailable(f"that is a price to {side}, and the legs net the other way")
    return legs
