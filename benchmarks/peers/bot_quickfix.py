"""A QuickFIX bot that keeps its orders and positions, in exact numbers, and counts each fill once.

It has a file store and validation on, and does its work in the callbacks. It does less than a
Trader: it knows nothing of amendments, corrections, late reports, profit or restarts.
"""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from time import perf_counter
from typing import Any

import quickfix

from benchmarks.peers.stamps import stamp

_HELD: list[Any] = []  # C++ holds no reference to them


@dataclass(slots=True)
class _Order:
    symbol: str
    side: str
    quantity: int
    price: Decimal
    venue_id: str | None = None
    status: str = "A"
    filled: Decimal = Decimal(0)
    left: Decimal | None = None
    average_price: Decimal | None = None


class Bot(quickfix.Application):  # type: ignore[misc]
    def __init__(self, options: dict[str, Any], dictionary: str) -> None:
        super().__init__()
        self.positions: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._orders: dict[str, _Order] = {}
        self._trades: dict[str, tuple[_Order, Decimal, Decimal]] = {}
        self._message, self._done = quickfix.Message(), threading.Event()
        self._message.getHeader().setField(35, "D")
        path = Path(options["store"], "bot.cfg")
        path.write_text(
            "[DEFAULT]\nConnectionType=initiator\nHeartBtInt=30\nNonStopSession=Y\nSocketNodelay=Y\n"
            f"SocketConnectHost={options['host']}\nSocketConnectPort={options['port']}\n"
            f"FileStorePath={options['store']}\nUseDataDictionary=Y\nDataDictionary={dictionary}\n"
            "[SESSION]\nBeginString=FIX.4.4\nSenderCompID=BOT\nTargetCompID=VENUE\n"
        )
        settings = quickfix.SessionSettings(str(path))
        stores = quickfix.FileStoreFactory(settings)
        engine = quickfix.SocketInitiator(self, stores, settings)
        _HELD.extend([self, settings, stores, engine])
        engine.start()
        self._wait()

    def trade(self, terms: Sequence[tuple[str, str, int, Decimal]], in_flight: int) -> list[float]:
        """Returns the seconds that each wave of `in_flight` orders took."""
        self._waves = (terms[at : at + in_flight] for at in range(0, len(terms), in_flight))
        self._delays: list[float] = []
        self._send_wave()
        self._wait()
        return self._delays

    def onLogon(self, session_id: Any) -> None:
        self._session = quickfix.Session.lookupSession(session_id)
        self._done.set()

    def fromApp(self, report: Any, _: Any) -> None:
        get = report.getField
        order = self._orders[get(11)]
        order.venue_id, order.status = get(37), get(39)
        order.filled, order.left = Decimal(get(14)), Decimal(get(151))
        if get(150) == "F" and (exec_id := get(17)) not in self._trades:
            quantity, order.average_price = Decimal(get(32)), Decimal(get(6))
            self._trades[exec_id] = order, quantity, Decimal(get(31))
            self.positions[order.symbol] += quantity if order.side == "buy" else -quantity
        if order.status == "2":
            self._open -= 1
            if not self._open:
                self._delays.append(perf_counter() - self._sent)
                self._send_wave()

    def _ignore(self, *_: object) -> None:
        pass

    onCreate = onLogout = toAdmin = fromAdmin = toApp = _ignore

    def _send_wave(self) -> None:
        wave, put = next(self._waves, ()), self._message.setField
        self._open: int = len(wave)
        self._sent: float = perf_counter()
        for symbol, side, quantity, price in wave:
            order_id = str(len(self._orders) + 1)
            self._orders[order_id] = _Order(symbol, side, quantity, price)
            put(11, order_id)
            put(38, str(quantity))
            put(40, "2")
            put(44, str(price))
            put(54, "1" if side == "buy" else "2")
            put(55, symbol)
            put(59, "0")
            put(60, stamp())
            self._session.send(self._message)
        if not wave:
            self._done.set()

    def _wait(self) -> None:
        if not self._done.wait(300):
            raise SystemExit("QuickFIX did not finish")
        self._done.clear()
