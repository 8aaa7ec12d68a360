"""The venue's own figures for an account: its positions, its money and its trades."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import reduce

from fixengine.codec.display import printable
from fixengine.codec.lookup import find
from fixengine.codec.message import Fields, Message
from fixengine.errors import FixError, SettingsError
from fixengine.trading import tags
from fixengine.trading.enquiries.asking import ask, channel_for
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.trades.blotter import Blotter
from fixengine.trading.trades.keys import kind_of
from fixengine.trading.trades.reports import Reports
from fixengine.trading.trades.trade import Trade, trade_of
from fixengine.trading.values import EXACT, ZERO, fields_repr, number, shown

_TOTALS = ("FIN", "TOT")  # each PosType that takes in all the others
_OF_A_CONTRACT = (
    *(tags.SecurityID, tags.SymbolSfx, tags.MaturityMonthYear, tags.MaturityDate),
    *(tags.StrikePrice, tags.PutOrCall),
)


@dataclass(frozen=True, kw_only=True)
class Balance:
    """An account's money in one currency. What the venue does not state is None."""

    account: str | None
    cash: Decimal | None
    margin: Decimal | None
    equity: Decimal | None
    available: Decimal | None
    message: Message = field(repr=False, compare=False)

    __repr__ = fields_repr


@dataclass(frozen=True, kw_only=True)
class OpenPosition:
    """One of the positions that a venue keeps apart in a symbol. A short one is negative."""

    id: str
    symbol: str
    quantity: Decimal
    average_price: Decimal | None
    message: Message = field(repr=False, compare=False)

    __repr__ = fields_repr


async def positions(
    order_entry: OrderEntry, blotter: Blotter, account: str | None, given: Values
) -> dict[str, Decimal]:
    totals: dict[str, Decimal] = {}
    for symbol, reports in await _position_reports(order_entry, blotter, account, given):
        totals[symbol] = EXACT.add(totals.get(symbol, ZERO), _net(reports))
    return {symbol: total for symbol, total in totals.items() if total}


async def open_positions(
    order_entry: OrderEntry, blotter: Blotter, account: str | None, given: Values
) -> list[OpenPosition]:
    tag = order_entry.conventions.services.positions.each
    if not tag:
        raise NotSupported(f"{order_entry.channels[0].dictionary.name} gives positions no ids")
    return [
        OpenPosition(
            id=reports[-1][tag],
            symbol=symbol,
            quantity=quantity,
            average_price=number(reports[-1], tags.SettlPrice),
            message=reports[-1],
        )
        for symbol, reports in await _position_reports(order_entry, blotter, account, given)
        if tag in reports[-1] and (quantity := _net(reports))
    ]


async def _position_reports(
    order_entry: OrderEntry, blotter: Blotter, account: str | None, given: Values
) -> list[tuple[str, list[Message]]]:
    """Each position's symbol, and the reports that make it up."""
    rule, instruments = order_entry.conventions.services.positions, order_entry.instruments
    replies = await _ask(order_entry, blotter, rule.flow, "positions", account, given)
    apart: tuple[int, ...] = (tags.Account, tags.SettlDate, rule.each or 0)
    apart += _OF_A_CONTRACT if instruments.by_symbol else ()
    reports = [reply for reply in replies if reply.group(tags.NoPositions)]
    counts = Counter(report.get(tags.PosReqID) for report in reports if _is_listed(report))
    found: dict[tuple[str, tuple[str | None, ...]], list[Message]] = {}
    for report in reports:
        key = instruments.name(report), tuple(map(report.get, apart))
        # A venue may tell of a position again, unasked, while it is listing them. Only reports
        # that it has counted as the list can be parts of one position.
        is_part = number(report, tags.TotalNumPosReports) == counts[report.get(tags.PosReqID)]
        earlier = found.get(key, []) if is_part and _is_listed(report) else []
        day = report.get(tags.ClearingBusinessDate)
        found[key] = [*(e for e in earlier if e.get(tags.ClearingBusinessDate) == day), report]
    return [(symbol, parts) for (symbol, _), parts in found.items()]


def _is_listed(report: Message) -> bool:
    return tags.PosReqID in report and report.get(tags.UnsolicitedIndicator) != "Y"


async def balances(
    order_entry: OrderEntry, blotter: Blotter, account: str | None, given: Values
) -> dict[str, Balance]:
    rule, found = order_entry.conventions.services.balances, dict[str, Balance]()
    for reply in await _ask(order_entry, blotter, rule.flow, "balances", account, given):
        figures = [_sum(reply, of) for of in (rule.cash, rule.margin, rule.equity, rule.available)]
        if any(each is not None for each in figures):
            currency, holder = reply.get(tags.Currency, ""), reply.get(tags.Account)
            if currency in found and found[currency].account != holder:
                raise SettingsError("the venue has balances of several accounts: give `account`")
            cash, margin, equity, free = figures
            found[currency] = Balance(
                account=holder,
                cash=cash,
                margin=margin,
                equity=equity,
                available=free,
                message=reply,
            )
    return found


async def trades(order_entry: OrderEntry, day: date | None, given: Values) -> list[Trade]:
    if day is not None and (not isinstance(day, date) or isinstance(day, datetime)):
        raise SettingsError(f"day must be a date, not {shown(day)}")
    channel = channel_for(order_entry, "trades", "the day's trades")
    dates = {} if day is None else {tags.NoDates: [{tags.TradeDate: day}]}
    reports, found = Reports(order_entry.conventions, order_entry.instruments), {}
    for reply in await ask(order_entry, channel, "trades", {}, dates | given):
        if reply.type == "AE" and reply.get(tags.MatchStatus) != "1" and kind_of(reply) == "trade":
            for report in reports.read(reply, "trade", None):
                # Where the list has no key, a trade made meanwhile is among the replies too.
                if day is None or report.trade_date in (None, f"{day:%Y%m%d}"):
                    for leg in report.legs:
                        found[report.name, leg.number, leg.side, leg.account] = trade_of(leg)
    return list(found.values())


async def _ask(
    order_entry: OrderEntry,
    blotter: Blotter,
    flow: str,
    what: str,
    account: str | None,
    given: Values,
) -> list[Message]:
    """A venue that wants an account named is asked about each one that we know of."""
    if account is not None and not isinstance(account, str):
        raise SettingsError(f"an account is text, not {shown(account)}")
    channel = channel_for(order_entry, flow, what)
    layout = channel.layout(channel.session.profile.flows[flow].request)
    assert layout is not None
    account = given.pop(tags.Account, account)
    accounts = [account]
    if account is None and tags.Account in layout.required:
        traded = [holder for holder, _ in blotter._positions.holdings if holder]
        usual = order_entry.builder.setting(tags.Account)
        accounts = [usual] if usual is not None else [*dict.fromkeys(traded)] or accounts
    replies = []
    for each in accounts:
        terms = {} if each is None else {tags.Account: each}
        replies += await ask(order_entry, channel, flow, terms, given)
    return [
        each for each in replies if account is None or each.get(tags.Account) in (None, account)
    ]


def _net(reports: list[Message]) -> Decimal:
    """The total, if the venue gives one. Otherwise the opening position and what has moved it."""
    entries = [entry for report in reports for entry in report.group(tags.NoPositions)]
    entries.sort(key=lambda entry: entry.get(tags.QuantityDate, ""))
    # The long and the short of one type and date may be stated apart.
    kinds: dict[object, tuple[str | None, dict[int, Decimal]]] = {}
    for place, entry in enumerate(entries):
        kind, day = entry.get(tags.PosType) or place, entry.get(tags.QuantityDate)
        if kind not in kinds or kinds[kind][0] != day:
            kinds[kind] = day, {}
        for tag in tags.LongQty, tags.ShortQty:
            if amount := _read(entry, tag, reports[-1]):
                kinds[kind][1][tag] = amount
    total = ZERO
    for _, sides in next(([kinds[kind]] for kind in _TOTALS if kind in kinds), kinds.values()):
        short = sides.get(tags.ShortQty, ZERO).copy_abs()  # some write it negative
        total = EXACT.add(total, EXACT.subtract(sides.get(tags.LongQty, ZERO), short))
    return total


def _sum(report: Message, parts: Sequence[int]) -> Decimal | None:
    amounts = [amount for tag in parts if (amount := _read(report, tag, report)) is not None]
    return reduce(EXACT.add, amounts) if parts and len(amounts) == len(parts) else None


def _read(fields: Fields, tag: int, report: Message) -> Decimal | None:
    amount = number(fields, tag)
    if amount is None and tag in fields:
        words = f"tag {tag} of a {report.name} is no number: {shown(find(fields, tag))}"
        raise FixError(printable(words))
    return amount
