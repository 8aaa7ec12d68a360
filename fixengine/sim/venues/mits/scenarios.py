"""What the certification asks of a MITS client, besides the session scenarios."""

from __future__ import annotations

from collections import Counter
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING

from fixengine.sim import order as codes
from fixengine.sim.certify import prices
from fixengine.sim.certify.orders import missed_fill, partial_fill, placing, rejected_order
from fixengine.sim.certify.run import Run, When
from fixengine.sim.certify.scenario import Action, Failed, Scenario, sending
from fixengine.sim.order import Order
from fixengine.sim.venues.mits import rfq, trades
from fixengine.sim.venues.mits.bot import MitsBot
from fixengine.sim.venues.mits.capture import Leg
from fixengine.sim.venues.mits.members import Party

if TYPE_CHECKING:
    from fixengine.sim.venues.mits.venue import Mits

_SIZE = Decimal(10)


def scenarios(venue: Mits) -> list[Scenario]:
    """A bot keeps its own time, so most of these accept what it did before it was asked."""
    (session,) = venue.profile.sessions
    return [
        _sends("securities", "a SecurityDefinitionRequest", "c", lambda b: b.collect("c")),
        _sends("phases", "a TradingSessionListRequest", "BI", lambda b: b.ask("BI")),
        _sends("parties", "a PartyDetailsListRequest", "CF", lambda b: b.ask("CF")),
        prices.subscribe(session),
        prices.unsubscribe(session, MitsBot.glance),
        prices.resubscribe(session),
        _sends("indices", "a request for index values", "V", lambda b: b.glance("3"), _for("3")),
        _sends("closes", "a request for closing prices", "V", MitsBot.closing_prices, _for("5")),
        *_Orders(venue).scenarios(),
        prices.stale_prices(session, session, MitsBot.take),
        *_OffBook(venue).scenarios(),
        _sends("trades", "a TradeCaptureReportRequest", "AD", lambda b: b.collect("AD")),
        _sends("positions", "a RequestForPositions", "AN", lambda b: b.collect("AN")),
        Scenario("unique-ids", "Never give two orders one ClOrdID.", _unique_ids, MitsBot.order),
        Scenario(
            "password",
            "Log on with a NewPassword, and with that password after the link drops.",
            _password,
            MitsBot.change_password,
            required=False,
        ),
    ]


def _sends(name: str, what: str, msg_type: str, act: Action, when: When = None) -> Scenario:
    return sending(name, what, lambda run: run.received(msg_type, when, since=0), act)


def _earns(name: str, what: str, msg_type: str, act: Action, when: When) -> Scenario:
    """Judged by the venue's answer, so that a request which was refused does not count."""
    return sending(name, what, lambda run: run.sent(msg_type, when, since=0), act)


def _for(entry_type: str) -> When:
    return lambda request: request.group(267)[0][269] == entry_type and request[263] != "2"


async def _unique_ids(run: Run) -> None:
    """The venue does not check them, and a cancel names its order by nothing else."""
    await run.expect("an order", "D", since=0)
    used = Counter(order[11] for order in run.received("D", since=0))
    cl_ord_id, count = used.most_common(1)[0]
    if count > 1:
        raise Failed(f"{count} orders had the ClOrdID {cl_ord_id!r}")


async def _password(run: Run) -> None:
    def changed() -> bool:
        return run.venue.passwords[run.client] != run.venue.setup.password

    await run.until("a Logon with a NewPassword (925) of 8 to 16 characters", changed)
    await run.logged_on()
    await run.settle()
    since = run.mark()
    run.peer().drop()
    await run.until("a Logon with the new password", lambda: run.sent("A", since=since))


class _Orders:
    def __init__(self, venue: Mits) -> None:
        self._desk = venue.desk

    def scenarios(self) -> list[Scenario]:
        resting, places = "a limit order away from the market", partial(placing, self._desk, ())
        cancel, sell = f"{resting}, and its cancel", partial(MitsBot.order, Side=trades.SELL)
        return [
            places("buy", "a buy that fills", lambda o: o.buying and o.filled, MitsBot.order),
            places("sell", "a sell that fills", lambda o: not o.buying and o.filled, sell),
            places("cancel", cancel, lambda o: "F" in o.changes, MitsBot.rest_and_cancel),
            Scenario(
                "amend",
                "Amend a resting order, with its OrderID as OrigClOrdID (41).",
                self._amend,
                MitsBot.rest_and_amend,
                required=False,
            ),
            _earns(
                "good-till",
                "an order that is good till a date or a time",
                "8",
                MitsBot.rest_until_expiry,
                lambda m: (m[150], m.get(59)) == (codes.NEW, codes.GOOD_TILL_DATE),
            ),
            _earns(
                "iceberg",
                "an order with a DisplayQty",
                "8",
                lambda b: b.rest_and_cancel(DisplayQty=2),
                lambda m: m[150] == codes.NEW and 1138 in m,
            ),
            _earns(
                "order-status",
                f"{resting}, and an OrderStatusRequest for it",
                "8",
                MitsBot.rest_and_ask,
                lambda m: m[150] == codes.ORDER_STATUS,
            ),
            _sends("cancel-all", "an OrderMassActionRequest", "CA", MitsBot.rest_and_cancel_all),
            partial_fill(self._resting, self._desk.hit, MitsBot.cancel_after_fill),
            missed_fill(self._resting, self._desk.hit, MitsBot.rest),
            rejected_order(MitsBot.order_twice),
        ]

    async def _resting(self, run: Run) -> Order:
        def find() -> Order | None:
            working = self._desk.working(client=run.client)
            return next((o for o in working if o.leaves > 1 and not o.details["all_or_none"]), None)

        return await run.until("a limit order for two or more, away from the market", find)

    async def _amend(self, run: Run) -> None:
        """The simulator takes a ClOrdID there too, but the venue's table does not."""
        what = "a limit order away from the market, and an amendment to it"
        await run.until(
            what, lambda: any("G" in o.changes for o in self._desk.placed_by(run.client))
        )
        names = {report[tag] for report in run.sent("8", since=0) for tag in (37, 17)}
        if not run.received("G", lambda m: m[41] in names, since=0):
            raise Failed("OrigClOrdID (41) of an amendment must hold the exchange's OrderID")


class _OffBook:
    """The last client plays the other firm."""

    def __init__(self, venue: Mits) -> None:
        self._venue = venue
        self._own = venue.members.usual(venue.clients[0])
        last = venue.members.usual(venue.clients[-1])
        self._other: Party = venue.members.house if last.firm is self._own.firm else last

    def scenarios(self) -> list[Scenario]:
        report = f"a trade report against firm {self._other.firm.code}"
        return [
            self._books(
                "internal-trade",
                f"a trade report whose ContraFirm is a client account, such as {self._own.account}",
                lambda b: b.report(b.account),
                trades.REPORTED,
                internal=True,
            ),
            _earns(
                "edit-trade",
                f"{report}, and an edit of it",
                "AE",
                lambda b: b.report_and_change(LastQty=5),
                lambda m: m[150] == codes.REPLACED,
            ),
            _earns(
                "delete-trade",
                f"{report}, and its deletion",
                "AE",
                lambda b: b.report_and_change(TradeReportType=3),
                lambda m: m[150] == codes.CANCELED,
            ),
            Scenario(
                "match-trade",
                "Accept a trade that another firm reports.",
                self._match,
                MitsBot.accept_report,
                required=False,
            ),
            self._books(
                "rfq",
                "a QuoteRequest, and a QuoteResponse that accepts a quote",
                MitsBot.request_and_accept,
                trades.QUOTED,
            ),
            _earns(
                "cancel-rfq",
                "a QuoteRequest, and its cancel",
                "AI",
                MitsBot.request_and_cancel,
                lambda m: m.QuoteStatus == rfq.CANCELED,
            ),
            Scenario(
                "quote",
                "Quote for another firm's request, then cancel the quote.",
                self._quote,
                MitsBot.quote_and_cancel,
                required=False,
            ),
            self._books(
                "exercise",
                "an order that buys an option, and a request to exercise or abandon it",
                MitsBot.exercise,
                trades.EXERCISED,
            ),
            self._books(
                "allocate",
                f"an order that fills on account {self._own.firm.code}, and its allocation",
                MitsBot.allocate,
                trades.ALLOCATED,
            ),
        ]

    def _books(
        self, name: str, what: str, act: Action, origin: str, *, internal: bool = False
    ) -> Scenario:
        def done(run: Run) -> bool:
            contras = self._contras(run, origin)
            return any(c in self._own.firm.accounts for c in contras) if internal else bool(contras)

        return sending(name, what, done, act)

    def _contras(self, run: Run, origin: str) -> list[str]:
        booked = self._venue.ledger.trades(run.client)
        return [trade.details["contra"] for trade in booked if trade.details["origin"] == origin]

    async def _match(self, run: Run) -> None:
        future, code = self._venue.catalogue["IDX40"], self._other.firm.code
        before = self._contras(run, trades.REPORTED).count(code)
        self._venue.capture.open(
            Leg(
                party=self._other,
                contra=self._own.firm.code,
                listing=future,
                buying=True,
                quantity=_SIZE,
                price=future.price,
                stated_yield=None,
                cl_ord_id=None,
            )
        )
        await run.until(
            f"a TradeCaptureReport that accepts the one just sent by firm {code}",
            lambda: self._contras(run, trades.REPORTED).count(code) > before,
        )

    async def _quote(self, run: Run) -> None:
        negotiation, bond = self._venue.negotiation, self._venue.catalogue["GOV30"]
        request = rfq.Request(
            request_id=negotiation.new_request_id(),
            cl_ord_id="CERTIFY",
            asker=self._other,
            asked=[self._own.firm],
            listing=bond,
            quantity=_SIZE,
            price=bond.price,
            stated_yield=bond.yield_at(bond.price) or Decimal(0),
            seconds=int(run.pace.timeout) + 1,
        )
        negotiation.open(request)
        await run.until(
            f"a Quote for request {request.request_id}, and a QuoteCancel for that quote",
            lambda: request.cancelled_quotes,
        )
