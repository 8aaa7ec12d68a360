"""A one-cancels-other pair as the standard has it: a NewOrderList with a ContingencyType.

Each order of the list is followed as if a NewOrderSingle had placed it. If a refusal of the list
is missed, its orders are unanswered, and so are asked about.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fixengine.aio.access import Channel
from fixengine.codec.dictionary import Layout
from fixengine.codec.lookup import within
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.instruments import Values
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.terms import routing_of
from fixengine.trading.orders.unanswered import predates_reset
from fixengine.trading.products import takes
from fixengine.trading.recent import Recent
from fixengine.trading.values import refusal

if TYPE_CHECKING:
    from fixengine.trading.orders.tracker import Tracker

_ONE_CANCELS_OTHER, _NO_BIDDING, _REJECTED = "1", "3", "7"
_LISTS = 1000


def has_oco(layout: Layout | None) -> bool:
    return (
        layout is not None
        and {tags.ListID, tags.NoOrders} <= layout.members.keys()
        and takes(layout, tags.ContingencyType, _ONE_CANCELS_OTHER)
    )


def oco_list(channel: Channel, list_id: str, orders: Sequence[Values]) -> Values:
    """Raises InvalidMessage for a field that the list has no place for."""
    layout = channel.layout("E")
    entry = layout and layout.members[tags.NoOrders].group
    assert layout is not None and entry is not None
    shared = {tag: value for tag, value in orders[0].items() if tag not in entry.members}
    for tag in shared.keys() - layout.members.keys():
        raise refusal(tag, f"{channel.dictionary.describe(tag)} has no place in a NewOrderList")
    terms = {
        tags.ListID: list_id,
        tags.BidType: _NO_BIDDING,
        tags.ContingencyType: _ONE_CANCELS_OTHER,
        tags.TotNoOrders: len(orders),
        tags.NoOrders: [
            within({**order, tags.ListSeqNo: place}, entry) for place, order in enumerate(orders, 1)
        ],
    }
    return within(terms, layout) | shared


def singles(channel: Channel, message: Message) -> list[Message]:
    """The orders of a NewOrderList that links them. Each keeps the ListID, for its cancel."""
    layout = channel.layout("D")
    if layout is None or tags.ContingencyType not in message or tags.ListID not in message:
        return []
    shared = routing_of(message) | {tags.ListID: message[tags.ListID]}
    return [
        channel.redraft(message, "D", within(entry.to_dict(), layout) | shared)
        for entry in message.group(tags.NoOrders)
        if tags.ClOrdID in entry
    ]


class Contingent:
    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._lists: Recent[tuple[str, int, str], list[Order]] = Recent(_LISTS)

    def sent(self, channel: Channel, message: Message) -> None:
        orders: list[Order] = []
        for single in singles(channel, message):
            self._tracker.sent(channel, single)
            orders += filter(None, [self._tracker.orders.own(single[tags.ClOrdID])])
        for tag in (tags.ListID, tags.MsgSeqNum) if orders else ():
            self._lists[channel.name, tag, message[tag]] = orders

    def received(self, channel: Channel, message: Message) -> None:
        """A ListStatus, a Reject or a BusinessMessageReject."""
        if message.type == "N":
            refused = message.get(tags.ListOrderStatus) == _REJECTED
            key = tags.ListID, message.get(tags.ListID, "")
        else:
            refused = message.get(tags.RefMsgType, "E") == "E"
            key = tags.MsgSeqNum, message.get(tags.RefSeqNum, "0")
            if key[1] == "0":
                key = tags.ListID, message.get(tags.BusinessRejectRefID, "")
        for order in (self._lists.get((channel.name, *key)) or ()) if refused else ():
            for request in order._outstanding:
                old = key[0] == tags.MsgSeqNum and predates_reset(request.message, channel)
                if request.kind == "place" and not old:
                    self._tracker.refusals.refuse(request, message)
