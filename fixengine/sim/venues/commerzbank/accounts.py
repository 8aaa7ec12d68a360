"""Accounts, and the allocation of a deal among them, before or after it is done."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

from fixengine.codec.lookup import is_repeat
from fixengine.codec.message import Fields, Message
from fixengine.sim import order as codes
from fixengine.sim.desk import Desk
from fixengine.sim.order import Order, Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venue import Venue
from fixengine.sim.venues.commerzbank.products import size_of

# AllocRejCode (88)
UNKNOWN_ACCOUNT, QUANTITY, AVERAGE_PRICE, UNKNOWN_ORDER, OTHER, ALLOCATED = 0, 1, 2, 5, 7, 8
_OPPOSITE = {"1": "2", "2": "1"}


def check_account(venue: Venue, client: str, account: str | None) -> None:
    """A client has its own account, and any whose name is that one's, a dash and more."""
    own = venue.account(client)
    if account != own and not (account or "").startswith(f"{own}-"):
        text = f"unknown account {account}: use {own}, or one such as {own}-A"
        raise Refused(text, codes.UNKNOWN_ACCOUNT)


def check_pre_trade(venue: Venue, client: str, entries: Sequence[Fields], terms: Fields) -> None:
    """Judge the NoAllocs of an order or a request for quote, whose sizes are in `terms`."""
    if not entries:
        return
    for entry in entries:
        check_account(venue, client, entry.get(79))
    side = terms.get(54)  # on a two-way request, each leg is given as a buy
    if _net(entries, 80, side or "1") != size_of(terms, 38):
        raise Refused("the allocations do not net to OrderQty (38)")
    if 193 not in terms:
        if any(6381 in entry for entry in entries):
            raise Refused("AllocQty2 (6381) is for swaps")
        return
    if {e[79] for e in entries if 80 in e} != {e[79] for e in entries if 6381 in e}:
        raise Refused("both legs of a swap must be allocated to the same accounts")
    far_size = size_of(terms, 192) or size_of(terms, 38)
    if _net(entries, 6381, _OPPOSITE.get(side, "1")) != far_size:
        raise Refused("the allocations do not net to the far leg")


class Allocations:
    """Answers AllocationInstruction. Each leg of a swap has its own, and its own answer."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._accepted: set[tuple[str, str]] = set()  # by client and AllocID
        self._links: dict[tuple[Order, bool], str | None] = {}  # AllocLinkID, by order and leg

    def on_instruction(self, peer: Peer, request: Message) -> None:
        try:
            self._allocate(peer.client, request)
        except Refused as refusal:
            self.refuse(peer, request, refusal)
        else:
            peer.send("P", AllocID=request[70], AllocStatus=0)

    def refuse(self, peer: Peer, request: Message, refusal: Refused) -> None:
        code, text = refusal.reason, refusal.text
        peer.send("P", AllocID=request.get(70), AllocStatus=1, AllocRejCode=code, Text=text)

    def _allocate(self, client: str, request: Message) -> None:
        if (client, request[70]) in self._accepted:
            if is_repeat(request):
                return
            raise Refused("duplicate AllocID", OTHER)
        order, far = self._order(client, request.group(73)[0]), 193 in request
        if (order, far) in self._links or {"NoAllocs", "NoLegs"} & order.details.keys():
            raise Refused("the deal has already been allocated", OTHER)
        self._check_link(order, request, far)
        size = _check_deal(order, request, far)
        entries = request.group(78)
        code = UNKNOWN_ACCOUNT
        try:
            for entry in entries:
                check_account(self._desk.venue, client, entry[79])
            code = ALLOCATED
            if _net(entries, 80, request[54]) != size:
                raise Refused("the allocations do not net to the deal")
        except Refused as refusal:
            raise Refused(refusal.text, code) from None
        self._accepted.add((client, request[70]))
        self._links[order, far] = request.get(196)

    def _order(self, client: str, named: Fields) -> Order:
        order = self._desk.orders.get(named[37])
        if order is None or order.client != client:
            raise Refused("unknown OrderID", UNKNOWN_ORDER)
        if named[11] not in (order.cl_ord_id, order.request[11]):
            raise Refused("ClOrdID (11) is not that of this OrderID", UNKNOWN_ORDER)
        if order.live or not order.filled:
            raise Refused("the order is still working, or never traded", OTHER)
        return order

    def _check_link(self, order: Order, request: Message, far: bool) -> None:
        link = request.get(196)
        if "SettlDate2" not in order.details:
            if far:
                raise Refused("the deal has no far leg", OTHER)
        elif link is None or self._links.get((order, not far), link) != link:
            raise Refused("the two legs of a swap need the same AllocLinkID (196)", OTHER)


def _check_deal(order: Order, request: Message, far: bool) -> Decimal:
    """Compare an instruction with the leg that it allocates, and return that leg's size."""
    side, size, price = order.side, order.filled, order.average_price
    day = order.details["SettlDate"]
    if far:
        side, size = _OPPOSITE[side], size_of(order.request, 192) or size
        price, day = order.details["AvgPx2"], order.details["SettlDate2"]
    if (request[55], request[15], request[54]) != (order.symbol, order.currency, side):
        raise Refused("Symbol, Currency or Side is not the deal's", OTHER)
    if (request.SettlDate2 if far else request.SettlDate) not in (None, day):
        raise Refused(f"the deal settles on {day:%Y%m%d}", OTHER)
    if (request.OrderQty2 if far else request.Quantity) not in (None, size):
        raise Refused(f"the deal's quantity is {size:f}", QUANTITY)
    if request.AvgPx != price:
        raise Refused(f"the deal's average price is {price:f}", AVERAGE_PRICE)
    return size


def _net(entries: Sequence[Fields], tag: int, side: str) -> Decimal:
    sizes = ((size_of(entry, tag) or Decimal(0), entry.get(6354, side)) for entry in entries)
    return sum((size if its_side == side else -size for size, its_side in sizes), Decimal(0))
