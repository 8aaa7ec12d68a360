"""`Fill.key`, which bots store. For a given message it must never change, so neither may this.

It is made from the message alone, and plays no part in telling one trade from another.
"""

from __future__ import annotations

import hashlib
import string
from decimal import Decimal

from fixengine.codec.lookup import find
from fixengine.codec.message import Message
from fixengine.codec.values import TYPES
from fixengine.trading import tags
from fixengine.trading.trades.records import Kind
from fixengine.trading.values import exec_type, plain

_KINDS: dict[str, Kind] = {"F": "trade", "G": "correction", "H": "cancel"}
_TRANSACTIONS = {"1": "H", "2": "G", "4": "H"}  # TradeReportTransType, as an ExecType
_WHOSE = (tags.ClOrdID, tags.OrderID, tags.Side, tags.Account, tags.Symbol, tags.SecurityID)
_FAR_LEG = (tags.SettlDate2, tags.OrderQty2, tags.Price2)
_RESTATED = (tags.ExecRefID, tags.TransactTime, tags.SettlDate, *_FAR_LEG)
_TIMES = (tags.TransactTime, tags.OrigSendingTime, tags.SendingTime)
_DIGITS = string.digits + string.ascii_uppercase
_PAIRS = [first + second for first in _DIGITS for second in _DIGITS]
_PLACES = [len(_PAIRS) ** power for power in reversed(range(10))]
_is_plain_number = TYPES["float"].fits


def kind_of(message: Message) -> Kind | None:
    """What an ExecutionReport or a TradeCaptureReport says of a trade, if anything."""
    if message.type == "8":
        return _KINDS.get(exec_type(message))
    stated = message.get(tags.ExecType, "F")
    if stated == "F":
        stated = _TRANSACTIONS.get(message.get(tags.TradeReportTransType), "F")
    return _KINDS.get(stated)


def fill_key(message: Message, times: int, place: int) -> str:
    return _digest(message_key(message), times, place)


def message_key(message: Message) -> str:
    kind, exec_id = kind_of(message) or "trade", message.get(tags.ExecID)
    parts = [find(message, tag) for tag in _WHOSE]
    for text in map(message.get, (tags.CumQty, tags.LastQty, tags.LastPx)):
        parts.append(plain(Decimal(text)) if text and _is_plain_number(text) else None)
    if kind != "trade":
        parts += map(message.get, _RESTATED)
    elif exec_id is None:
        parts.append(next(filter(None, map(message.get, _TIMES)), None))
    return _digest(message.type, kind, exec_id, parts)


def _digest(*parts: object) -> str:
    number = int.from_bytes(hashlib.blake2b(ascii(parts).encode(), digest_size=16).digest())
    return "".join([_PAIRS[number // place % len(_PAIRS)] for place in _PLACES])
