"""W5 on QuickFIX: a file store, validation on, no log, and the work done in its callbacks."""

from __future__ import annotations

import threading
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import quickfix

from benchmarks.link import Run
from benchmarks.peers.stamps import stamp
from benchmarks.peers.with_quickfix import fill_order


class _Application(quickfix.Application):  # type: ignore[misc]
    def _ignore(self, *_: object) -> None:
        pass

    onCreate = onLogon = onLogout = toAdmin = fromAdmin = toApp = _ignore


def _start(run: Run, application: _Application, role: str) -> list[Any]:
    ours, theirs = ("VENUE", "CLIENT") if role == "Acceptor" else ("CLIENT", "VENUE")
    path = Path(run.folder, f"{ours}.cfg")
    path.write_text(
        f"[DEFAULT]\nConnectionType={role.lower()}\nSocketAcceptPort={run.port}\n"
        f"SocketConnectHost=127.0.0.1\nSocketConnectPort={run.port}\nSocketNodelay=Y\n"
        f"HeartBtInt=30\nReconnectInterval=1\nNonStopSession=Y\nFileStorePath={run.folder}\n"
        f"UseDataDictionary=Y\nDataDictionary={run.dictionary}\n"
        f"[SESSION]\nBeginString=FIX.4.4\nSenderCompID={ours}\nTargetCompID={theirs}\n"
    )
    settings = quickfix.SessionSettings(str(path))
    stores = quickfix.FileStoreFactory(settings)
    kind = getattr(quickfix, f"{run.variant.title()}Socket{role}")
    engine = kind(application, stores, settings)
    engine.start()
    return [engine, stores, settings]  # C++ holds no reference to them


def _message(msg_type: str) -> Any:
    message = quickfix.Message()
    message.getHeader().setField(35, msg_type)
    return message


def venue(run: Run, ready: Callable[[], None]) -> None:
    report = _message("8")

    class Venue(_Application):
        def onLogon(self, session_id: Any) -> None:  # type: ignore[override]
            self.session = quickfix.Session.lookupSession(session_id)

        def fromApp(self, order: Any, _: Any) -> None:
            get, number = order.getField, order.getHeader().getField(34)
            put, price, quantity = report.setField, get(44), get(38)
            for tag in (1, 11, 54, 55):
                put(tag, get(tag))
            for tag in (6, 31, 44):
                put(tag, price)
            for tag in (14, 32, 38):
                put(tag, quantity)
            put(15, "EUR")
            put(17, number)
            put(37, number)
            put(39, "2")
            put(40, "2")
            put(59, "0")
            put(60, stamp())
            put(150, "F")
            put(151, "0")
            self.session.send(report)

    application = Venue()
    _held = _start(run, application, "Acceptor")
    ready()
    threading.Event().wait()


def client(run: Run) -> tuple[list[float], list[float]]:
    orders, finished, message = run.given(), threading.Event(), _message("D")
    sent: list[float] = []
    answered: list[float] = []

    class Client(_Application):
        def onLogon(self, session_id: Any) -> None:  # type: ignore[override]
            self.session = quickfix.Session.lookupSession(session_id)
            for _ in range(run.in_flight):
                self.place()

        def place(self) -> None:
            sent.append(perf_counter())
            fill_order(message, orders[len(sent) - 1])
            self.session.send(message)

        def fromApp(self, report: Any, _: Any) -> None:
            get, order = report.getField, orders[len(answered)]
            read = (get(11), get(39), get(55), float(get(32)), float(get(31)))
            if read == (order[0], "2", order[1], order[3], order[4]):
                answered.append(perf_counter())
            if len(answered) == len(orders):
                finished.set()
            elif len(sent) < len(orders):
                self.place()

    application = Client()
    _HELD.extend([application, *_start(run, application, "Initiator")])
    if not finished.wait(300):
        raise SystemExit("QuickFIX did not answer every order rightly")
    return sent, answered


_HELD: list[Any] = []
