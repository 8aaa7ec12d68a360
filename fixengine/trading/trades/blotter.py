"""Trades, each counted once, and the positions that they add up to."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from fixengine.errors import SettingsError
from fixengine.trading.archive import Archive
from fixengine.trading.instruments import Instruments
from fixengine.trading.trades.executions import Executions
from fixengine.trading.trades.positions import Position, Positions, checked_number
from fixengine.trading.trades.trade import Trade, date_of, trade_of
from fixengine.trading.values import EXACT, ZERO, Amount, exact, shown


class Blotter:
    """Iterating yields the trades that stand, as corrected, in order of arrival.

    Older trades are in the store, so iterating and `position` may raise StoreError.
    `position` and `cash` raise SettingsError for a symbol or an account that is not text.
    """

    def __init__(
        self,
        *,
        paired: bool = False,
        _archive: Archive | None = None,
        _instruments: Instruments | None = None,
    ) -> None:
        self._archive = archive = _archive or Archive(float)
        self._name = _instruments.canonical if _instruments else str
        self._positions = Positions(archive)
        self._executions = Executions(archive, self._positions, paired=paired)
        archive.readers["adjust"] = self._on_adjustment

    def __iter__(self) -> Iterator[Trade]:
        return map(trade_of, self._executions.legs())

    def positions(self, account: str | None = None) -> dict[str, Decimal]:
        """Bought less sold by symbol, in a pair's base currency. Flat ones are left out."""
        holdings = self._positions.holdings.values()
        return {h.symbol: h.quantity for h in holdings if h.account == account and h.quantity}

    def position(self, symbol: str, account: str | None = None) -> Position:
        """With no `account`, all accounts' trades are taken as one's."""
        _check_account(account)
        return self._positions.position(self._checked(symbol), account)

    def cash(self, account: str | None = None) -> dict[tuple[str, date | None], Decimal]:
        """What trades in pairs bring in, before fees, by currency and value date."""
        _check_account(account)
        totals: dict[tuple[str, date | None], Decimal] = {}
        for (holder, currency, day), total in self._positions.cash.items():
            if holder == account:
                key = currency, date_of(day)
                totals[key] = EXACT.add(totals.get(key, ZERO), total)
        return {key: total for key, total in totals.items() if total}

    def _net(self, symbol: str) -> Decimal:
        holding = self._positions.holdings.get((None, symbol))
        return ZERO if holding is None else holding.quantity

    def _symbols(self) -> list[str]:
        return [symbol for account, symbol in self._positions.holdings if account is None]

    def _checked(self, symbol: str) -> str:
        if not isinstance(symbol, str) or not symbol or not symbol.isprintable():
            raise SettingsError(f"a symbol is text, not {shown(symbol)}")
        return self._name(symbol)

    def _adjust(
        self, symbol: str, quantity: Amount, price: Amount | None, account: str | None, reason: str
    ) -> str:
        """Return the symbol as the blotter has it."""
        symbol = self._checked(symbol)
        if not isinstance(reason, str) or not reason.strip():
            raise SettingsError("an adjustment needs a reason, as text")
        _check_account(account)
        numbers = [str(checked_number("quantity", quantity))]
        if isinstance(quantity, float):
            try:
                exact(quantity)
            except ValueError as error:  # its error would stay in the position for ever
                raise SettingsError(f"quantity {error}") from None
        numbers += [] if price is None else [str(checked_number("price", price))]
        # It follows the trades so far by the venue's clock, which may not agree with ours.
        time = self._positions.latest_time(symbol)
        self._archive.note("adjust", [account, symbol, time, numbers, reason])
        return symbol

    def _on_adjustment(self, note: tuple[str | None, str, str, list[str], str]) -> None:
        account, symbol, time, numbers, _ = note
        quantity, *price = map(Decimal, numbers)
        entry = time, self._executions.take_number(), quantity, price[0] if price else None
        self._positions.adjust(account, symbol, entry)


def _check_account(account: object) -> None:
    if not (account is None or (isinstance(account, str) and account.isprintable())):
        raise SettingsError(f"an account is text, not {shown(account)}")
