"""Reads trades out of ExecutionReports and TradeCaptureReports. No fault loses one."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Literal

from msgspec.structs import replace

from fixengine.codec.lookup import find, picker
from fixengine.codec.message import Fields, Message
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.instruments import NO_SYMBOL, Instruments
from fixengine.trading.orders.index import NO_ID, NO_VENUE_ID
from fixengine.trading.orders.order import Order
from fixengine.trading.trades.keys import kind_of, message_key
from fixengine.trading.trades.records import Fee, Kind, Leg, Report
from fixengine.trading.trades.shares import shares_of, totals, weights_of
from fixengine.trading.values import (
    EXACT,
    OPPOSITE,
    first_number,
    number,
    quotient,
    to_number,
    typed,
)

_CURRENCIES = re.compile(r"([A-Z]{3,5})[/-]([A-Z]{3,5})|([A-Z]{3})([A-Z]{3})")
_Per = Literal["trade", "unit", "value"]
_COMMISSIONS: dict[str | None, _Per] = {None: "trade", "1": "unit", "2": "value", "3": "trade"}
_FEES: dict[str | None, _Per] = {"1": "unit", "2": "value"}

_WHOSE = (tags.ClOrdID, tags.OrderID, tags.Side, tags.Account)  # in a capture, under NoSides
_AMOUNTS = (tags.LastQty, tags.LastPx, tags.CumQty, tags.AvgPx)
_TIMES = (tags.TransactTime, tags.OrigSendingTime, tags.SendingTime)
_read_whose, _read_amounts, _read_times = picker(*_WHOSE), picker(*_AMOUNTS), picker(*_TIMES)
_read_kind = picker(tags.ExecType, tags.ExecTransType, tags.NoFills)
_PLAIN: dict[str, Kind | None] = {"F": "trade", **dict.fromkeys("0456AEI")}
_read_rest = picker(
    *(tags.ExecID, tags.Symbol, tags.Currency, tags.SettlDate, tags.TradeDate),
    *(tags.PossDupFlag, tags.PossResend, tags.Commission, tags.NoMiscFees, tags.NoFills),
)


class Reports:
    def __init__(self, conventions: Conventions, instruments: Instruments) -> None:
        self._conventions = conventions
        self._instruments = instruments
        self._by_last_qty = list(conventions.quantity) == [tags.LastQty]
        self._has_legs = bool(conventions.legs or conventions.far_quantity or conventions.far_price)

    def kind(self, message: Message, order: Order | None) -> Kind | None:
        """What an ExecutionReport or a TradeCaptureReport says of a trade, if anything."""
        if message._shape.msg_type == "8":
            exec_type, transaction, fills = _read_kind(message)
            if exec_type in _PLAIN and transaction is None and fills is None:
                return _PLAIN[exec_type]
            # Any report may list its order's fills, and some venues tell of them in no other way.
            unbooked = fills and order is not None and order.filled > order._booked
            return kind_of(message) or (
                "trade" if unbooked and message.group(tags.NoFills) else None
            )
        matched = message.get(tags.MatchStatus) != "1"
        return kind_of(message) if matched and self._conventions.capture else None

    def read(self, message: Message, kind: Kind, order: Order | None) -> list[Report]:
        """One report for each trade that the message tells of."""
        instruments, shape = self._instruments, message._shape
        capture = shape.msg_type == "AE"
        exec_id, symbol, currency, value_date, day, dup, again, commission, fees, fills = (
            _read_rest(message)
        )
        client_id, venue_id, wire_side, account = _read_whose(message)
        if capture or (account is None and tags.NoLegs in message):
            client_id, venue_id, wire_side, account = [find(message, tag) for tag in _WHOSE]
        ours: Fields = message
        if capture and (sides := message.group(tags.NoSides)):
            ours = next((s for s in sides if order and order._is_named_by(s)), sides[0])
            currency = currency or ours.get(tags.Currency)  # where FIX 4.4 has it
            if ours is not sides[0]:
                client_id, venue_id, wire_side, account = map(ours.get, _WHOSE)
        time, first_sent, sent = _read_times(message)
        size, price, total, average = map(to_number, _read_amounts(message))
        if shape.problems or not shape.verified:
            time, first_sent, sent = [_time(message, tag) for tag in _TIMES]
        if not self._by_last_qty:
            size = first_number(message, *self._conventions.quantity)

        if symbol in NO_SYMBOL and order is not None and instruments.by_symbol:
            symbol = order._scope
        of_a_leg = message.get(tags.MultiLegReportingType) == "2"
        pair = instruments.pair(symbol)
        currency = currency or (order and order.currency) or (pair and pair[0])
        in_terms = pair is not None and currency == pair[1]
        side = instruments.side(wire_side, in_terms)
        client_id = None if client_id in NO_ID else client_id
        if order is None:
            order_id, name = client_id, instruments.name(message)
        else:
            order_id, side, account = order.id, side or order.side, account or order._account
            # The legs of a calendar spread have its Symbol.
            named_apart = of_a_leg and instruments.by_symbol and tags.Symbol in message
            same = not named_apart and instruments.is_of(order._scope, message)
            name = order.symbol if same else instruments.name(message)
        stamp = time or first_sent or sent
        leg = Leg(
            exec_id,
            0,
            order_id,
            account,
            name,
            side,
            size,
            currency,
            price,
            value_date,
            stamp,
            pair,
        )
        if commission or fees or capture:
            leg.fees = self._fees(ours, leg, symbol)
        report = Report(
            kind,
            exec_id,
            (leg,),
            size,
            price,
            total,
            average,
            None if venue_id in NO_VENUE_ID else venue_id,
            client_id,
            order is not None and order.own,
            order is not None and not of_a_leg,
            day,
            time,
            None if again == "Y" else first_sent if dup == "Y" else sent,
            "PossResend" if again == "Y" else "PossDup" if dup == "Y" else "",
            capture,
        )
        if kind != "trade" or not exec_id:
            self._identify(report, message)
        placed = _terms(order) if order is not None and order.own else None
        if self._has_legs or placed is not None:
            report.legs = tuple(self._legs(message, leg, kind, placed))
        return list(self._each_fill(message, report)) if fills else [report]

    def _identify(self, report: Report, message: Message) -> None:
        report.key = message_key(message)
        if report.kind != "trade":
            report.reference = message.get(tags.ExecRefID)
            if report.kind == "correction" and report.size == 0 and report.price == 0:
                report.price = report.legs[0].price = None
        if not report.name:
            leg, trade_id = report.legs[0], _trade_id(message)
            made = (
                f"{leg.time} {leg.quantity} {leg.price}" if report.total is None else report.total
            )
            report.name = trade_id or message.get(tags.TradeReportID) or f"\x01\x01{made}"
            if report.kind != "trade":  # a trade that has a TradeID goes by that
                earlier = tags.OrigTradeID if trade_id else tags.TradeReportRefID
                report.reference = report.reference or message.get(earlier)

    def _each_fill(self, message: Message, whole: Report) -> Iterator[Report]:
        entries = message.group(tags.NoFills)
        if not entries:
            yield whole
        for place, entry in enumerate(entries):
            name = entry.get(tags.FillExecID) or f"{whole.name}/{place + 1}"
            size, price = number(entry, tags.FillQty), number(entry, tags.FillPx)
            fees = tuple(fee for fee in whole.legs[0].fees if fee.per != "trade" or not place)
            leg = replace(whole.legs[0], id=name, quantity=size, price=price, fees=fees)
            if leg.shares:
                weights = list(totals(whole.legs[:1], [leg.shares]).items())
                leg.shares = shares_of(weights, leg)
            total = whole.total if entry is entries[-1] else None
            report = replace(whole, legs=(leg,), size=size, price=price, total=total)
            if whole.kind == "trade":
                yield replace(report, name=name, group=whole.name)
            else:
                named = entry.get(tags.FillExecID) if len(entries) > 1 else None
                yield replace(report, reference=named or whole.reference or name)

    def _legs(
        self, message: Message, whole: Leg, kind: Kind, placed: Message | None
    ) -> Iterator[Leg]:
        conventions = self._conventions
        in_terms = whole.pair is not None and whole.currency == whole.pair[1]
        if conventions.legs and (legs := message.group(tags.NoLegs)):
            for place, leg in enumerate(legs):
                yield replace(
                    whole,
                    number=place,
                    account=leg.get(tags.Account) or whole.account,
                    side=self._instruments.side(leg.get(tags.LegSide), in_terms) or whole.side,
                    quantity=number(leg, tags.LegQty),
                    currency=leg.get(tags.LegCurrency) or whole.currency,
                    price=first_number(leg, tags.LegLastPx, tags.LegPrice),
                    value_date=leg.get(tags.LegSettlDate),
                    fees=() if place else whole.fees,
                )
            return
        # A report need not repeat its order's allocations, or its far leg.
        terms = placed or message
        entries = message.group(tags.NoAllocs) or terms.group(tags.NoAllocs)
        yield self._allocated(whole, entries)
        quantity, price = self._far_leg(message, terms)
        far_date = message.get(tags.SettlDate2) or terms.get(tags.SettlDate2)
        is_swap = "G" in (message.get(tags.OrdType), terms.get(tags.OrdType))
        if price or (far_date and (quantity or (kind == "trade" and is_swap))):
            far = replace(
                whole,
                number=1,
                side=whole.side and OPPOSITE[whole.side],
                quantity=quantity or whole.quantity,
                price=price,
                value_date=far_date if kind == "trade" else message.get(tags.SettlDate2),
                fees=(),
            )
            yield self._allocated(far, entries)

    def _far_leg(self, message: Message, terms: Message) -> tuple[Decimal | None, Decimal | None]:
        """Its quantity and price. In plain FIX, only the order's and the points are stated."""
        conventions = self._conventions
        if conventions.far_quantity or conventions.far_price:
            price = first_number(message, *conventions.far_price)
            return first_number(message, *conventions.far_quantity), price or None
        far, near = number(terms, tags.OrderQty2), number(terms, tags.OrderQty)
        last, spot = number(message, tags.LastQty), number(message, tags.LastSpotRate)
        points = number(message, tags.LastForwardPoints2)
        price = EXACT.add(spot, points) if spot and points is not None else None
        quantity = quotient(EXACT.multiply(far, last), near) if far and near and last else None
        return quantity, price or number(terms, tags.Price2) or None

    def _allocated(self, leg: Leg, entries: Sequence[Fields]) -> Leg:
        rule, far = self._conventions.allocations, bool(leg.number)
        weights = weights_of(entries, leg, rule, self._instruments, far=far)
        return replace(leg, shares=shares_of(weights, leg))

    def _fees(self, fields: Fields, leg: Leg, symbol: str | None) -> tuple[Fee, ...]:
        """A fee that names no currency is in the one that was dealt."""
        found = _CURRENCIES.fullmatch(symbol or "")
        base, terms = leg.pair or (filter(None, found.groups()) if found else (None, leg.currency))
        per = _COMMISSIONS.get(fields.get(tags.CommType))  # the others are shares of it waived
        charges = [(number(fields, tags.Commission), per, fields.get(tags.CommCurrency))]
        charges += [
            (
                number(entry, tags.MiscFeeAmt),
                _FEES.get(entry.get(tags.MiscFeeBasis), "trade"),
                entry.get(tags.MiscFeeCurr),
            )
            for entry in fields.group(tags.NoMiscFees)
        ]
        fees = []
        for place, (rate, per, stated) in enumerate(charges):
            currency = stated or (leg.currency if leg.pair else None)
            # A coin's name may have any length, and digits: 1INCH-USD.
            leads = (symbol or "").startswith((f"{currency}-", f"{currency}/"))
            in_base = currency is not None and (currency == base or leads) and currency != terms
            other = None if in_base or terms is None or currency == terms else currency
            if self._conventions.joined_assets and symbol and currency:
                in_terms = symbol.endswith(currency)
                in_base = symbol.startswith(currency) and not in_terms
                other = None if in_base or in_terms else currency
            if rate is not None and per is not None:
                fees.append(Fee(rate, per, other, in_base, place > 0))
        return tuple(fees)


def _terms(order: Order) -> Message | None:
    """What placed an order, if that has allocations or a far leg. Most are not worth parsing."""
    first = order._first
    frame = first if isinstance(first, bytes) else first._frame
    return order._origin if b"\x0178=" in frame or b"\x01193=" in frame else None


def _trade_id(message: Message) -> str | None:
    """Its tag came with FIX 5.0, and an earlier venue may use that for a price or an amount."""
    field = message._shape.dictionary.fields.get(tags.TradeID)
    is_amount = field is not None and field.domain.data_type.python is Decimal
    return None if is_amount else message.get(tags.TradeID)


def _time(message: Message, tag: int) -> str | None:
    return message[tag] if typed(message, tag, "UTCTimestamp") else None
