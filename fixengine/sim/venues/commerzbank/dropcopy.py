"""Commerzbank's drop copy: a report of each trade, correction and cancellation."""

from __future__ import annotations

import itertools
import random
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from fixengine.sim.certify import sessions
from fixengine.sim.certify.bot import Bot
from fixengine.sim.certify.scenario import Certification
from fixengine.sim.clock import add_business_days, close_of
from fixengine.sim.ledger import Change, Trade
from fixengine.sim.market import Book, Instrument
from fixengine.sim.venue import Handler, Setup, Venue
from fixengine.sim.venues.commerzbank import products
from fixengine.sim.venues.commerzbank.desk import FOREX_SWAP, PREVIOUSLY_QUOTED, UTI_PREFIX, far_leg
from fixengine.sim.venues.commerzbank.dropcopy_scenarios import dropcopy_scenarios
from fixengine.sim.venues.commerzbank.products import KINDS

_EXEC_TYPES = {"new": "F", "corrected": "G", "cancelled": "H"}
_COPIED = ("FixingDate", "FixingRef", "UTIPrefix", "UTI", "UTI2", "LastForwardPoints")
_MOVES_PER_TRADE = 4


class CommerzbankDropCopy(Venue):
    """With no source it makes up its own trades: some before Logon, and more as prices move."""

    comp_id = "COBAFX"
    takes_source = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._random = random.Random(setup.seed)
        self._moves = itertools.count(1)
        self._reported: dict[tuple[str, str], Trade] = {}  # by client and ExecID, as last sent
        self._order_ids: dict[tuple[str, str], str] = {}  # likewise
        self._fills: Counter[str] = Counter()  # by the source's OrderID

    def list_instruments(self) -> Sequence[Instrument]:
        return products.instruments()

    def handlers(self) -> Mapping[str, Handler]:
        return {}

    def certification(self) -> Certification:
        return sessions.certification(self, Bot, dropcopy_scenarios(self.make_trade))

    def on_start(self) -> None:
        for trade in self.ledger.trades():
            self._on_change("new", trade)
        self.ledger.listeners.append(self._on_change)
        if self.setup.source is None:
            for client, product, buying in itertools.product(self.clients, KINDS, (True, False)):
                self.make_trade(client, product, buying)
            self.market.listeners.append(self._on_prices)

    def make_trade(self, client: str, kind: str, buying: bool) -> Trade:
        """Record a deal in the base currency, as if it had been done on another platform."""
        symbol = self._random.choice(list(filter(products.is_deliverable, self.market.books)))
        product = products.product_of(self, symbol, *KINDS[kind])
        near, far = product.near, product.far
        spot, quantity = self.market.mid(symbol), Decimal(self._random.randint(1, 20) * 50_000)
        details: dict[str, Any] = {
            "LastForwardPoints": near.points(buying),
            "UTIPrefix": UTI_PREFIX,
            "UTI": self.next_id("UTI"),
        }
        if far:
            details |= {
                "SettlDate2": far.value_date,
                "LastQty2": quantity,
                "LastPx2": far.price(spot, not buying),
                "UTI2": self.next_id("UTI"),
            }
        trade_id = self.next_id("T")
        trade = Trade(
            exec_id=trade_id,
            order_id=trade_id,  # as in the bank's examples
            cl_ord_id=None,
            client=client,
            account=self.account(client),
            symbol=symbol,
            side="buy" if buying else "sell",
            quantity=quantity,
            currency=product.instrument.base,
            base_quantity=quantity,
            price=near.price(spot, buying),
            time=self.clock.now(),
            value_date=near.value_date,
            details=details,
        )
        self.ledger.add(trade)
        if far:
            self.ledger.add(far_leg(trade, in_terms=False))
        return trade

    def _on_prices(self, book: Book) -> None:
        first = book.symbol == next(iter(self.market.books))
        if first and not book.stale and next(self._moves) % _MOVES_PER_TRADE == 0:
            for client in self.clients:
                kind = self._random.choice(list(KINDS))
                self.make_trade(client, kind, buying=self._random.random() < 0.5)

    def _on_change(self, change: Change, trade: Trade) -> None:
        """The ledger has a swap as two trades, and the drop copy as one."""
        if trade.client not in self.clients:
            return
        key = trade.client, trade.details.get("near_leg", trade.exec_id)
        far_key = trade.client, f"{key[1]}.far"
        self._reported[trade.client, trade.exec_id] = trade
        if change == "new" and "near_leg" not in trade.details:
            # A correction names its trade by OrderID, so each fill of an order needs its own.
            self._fills[trade.order_id] += 1
            count = self._fills[trade.order_id]
            self._order_ids[key] = trade.order_id if count == 1 else f"{trade.order_id}.{count}"
        if key not in self._order_ids or (change == "new" and "near_leg" in trade.details):
            return
        near, far = self._reported[key], self._reported.get(far_key)
        self.peer(trade.client).send(
            "ExecutionReport",
            self._describe(near, far),
            OrderID=self._order_ids[key],
            ExecID=near.exec_id if change == "new" else self.next_id("C"),
            ExecType=_EXEC_TYPES[change],
            OrdStatus="4" if change == "cancelled" else "2",
        )
        if change == "cancelled":
            del self._order_ids[key]
            other = near if trade is far else far
            # Another drop copy of the same source may have been first to cancel it.
            if other is not None and self.ledger.get(other.client, other.exec_id):
                self.ledger.cancel(other)

    def _describe(self, trade: Trade, far: Trade | None) -> dict[str, Any]:
        details, pip = trade.details, products.pip(self.market.instruments[trade.symbol])
        spot = trade.price - (details.get("LastForwardPoints") or 0) * pip
        fields = {
            "ClOrdID": trade.cl_ord_id,
            "Account": trade.account,
            "SettlType": "0",
            "SettlDate": trade.value_date,
            "Symbol": trade.symbol,
            "Side": "1" if trade.side == "buy" else "2",
            "OrdType": PREVIOUSLY_QUOTED,
            "Currency": trade.currency,
            "TimeInForce": "4",
            **dict.fromkeys(("OrderQty", "LastQty", "CumQty"), trade.quantity),
            **dict.fromkeys(("Price", "LastPx", "AvgPx"), trade.price),
            "LastSpotRate": spot,
            "LeavesQty": 0,
            "TransactTime": trade.time,
            "TradeDate": _trade_date(trade.time),
            "HandlInst": "1",
            "OrderCapacity": "P",
            "APITrading": trade.cl_ord_id is not None,
            **{name: details.get(name) for name in _COPIED},
        }
        if "LastPx2" in details:
            price = far.price if far else details["LastPx2"]
            quantity = far.quantity if far else details["LastQty2"]
            fields |= {
                "OrdType": FOREX_SWAP,
                "SettlDate2": details["SettlDate2"],
                "OrderQty2": quantity,
                "LastQty2": quantity,
                "Price2": price,
                "LastForwardPoints2": (price - spot) / pip,
            }
        return fields


def _trade_date(time: datetime) -> date:
    day = add_business_days(time.date(), 0)
    return day if time < close_of(day) else add_business_days(day, 1)
