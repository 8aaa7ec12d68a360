"""CFH's positions and account figures, worked out from the trade record."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from fixengine.codec.message import Message
from fixengine.sim.ledger import Change, Trade
from fixengine.sim.peer import Peer
from fixengine.sim.venue import NOT_AUTHORIZED, Venue

_CURRENCY = "USD"  # of every account
_DEPOSIT = Decimal(10_000_000)
_MARGIN = Decimal("0.02")  # of the open position
_VALID, _INVALID, _NONE_FOUND = 0, 1, 2  # PosReqResult
_COMPLETED, _REJECTED = 0, 2  # PosReqStatus
EVERY_TRACK = -1

Key = tuple[str, int | None]  # a symbol, and a track or None for the net position


@dataclass
class Position:
    """At average cost. Profit is in the pair's second currency."""

    quantity: Decimal = Decimal(0)
    price: Decimal = Decimal(0)
    closed_profit: Decimal = Decimal(0)

    def add(self, trade: Trade) -> None:
        change, total = trade.signed_quantity, self.quantity + trade.signed_quantity
        if self.quantity * change < 0:
            closed = min(abs(change), abs(self.quantity)).copy_sign(self.quantity)
            self.closed_profit += closed * (trade.price - self.price)
            if total * self.quantity < 0:
                self.price = trade.price
        elif total:
            self.price = (self.quantity * self.price + change * trade.price) / total
        self.quantity = total


class Accounts:
    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self._positions: defaultdict[str, defaultdict[Key, Position]] = defaultdict(
            lambda: defaultdict(Position)
        )
        venue.ledger.listeners.append(self._on_trade)

    def tracks_in_use(self, client: str, symbol: str) -> set[int | None]:
        held = self._positions[client].items()
        return {track for (name, track), position in held if name == symbol and position.quantity}

    def on_request_for_positions(self, peer: Peer, request: Message) -> None:
        venue, symbol = self._venue, request.get(55)
        common = {"PosReqID": request[710], "Account": request[1], "AccountType": 1}

        def acknowledge(result: int, total: int | None = None, text: str | None = None) -> None:
            peer.send(
                "RequestForPositionsAck",
                common,
                PosMaintRptID=venue.next_id("R"),
                TotalNumPosReports=total,
                PosReqResult=result,
                PosReqStatus=_REJECTED if result == _INVALID else _COMPLETED,
                Symbol=symbol,
                Text=text,
            )

        if request[1] != venue.account(peer.client):
            return acknowledge(_INVALID, text="this account is not yours")
        if symbol is not None and symbol not in venue.market.instruments:
            return acknowledge(_INVALID, text="unknown symbol")
        wanted = int(request[5003]) if 5003 in request else None
        found = [
            (name, track, position)
            for (name, track), position in self._positions[peer.client].items()
            if position.quantity
            and symbol in (None, name)
            and (track is not None if wanted == EVERY_TRACK else track == wanted)
        ]
        acknowledge(_VALID if found else _NONE_FOUND, len(found) or None)
        for name, track, position in found:
            price = round(position.price, 8).normalize()
            peer.send(
                "PositionReport",
                common,
                PosMaintRptID=venue.next_id("R"),
                PosReqResult=_VALID,
                ClearingBusinessDate=venue.clock.trade_date(),
                Symbol=name,
                ContractMultiplier=1,
                SettlPrice=price,
                SettlPriceType=1,
                PriorSettlPrice=price,
                NoPositions=[{704 if position.quantity > 0 else 705: abs(position.quantity)}],
                Track=track,
            )
        return None

    def on_account_info_request(self, peer: Peer, request: Message) -> None:
        if request[1] != self._venue.account(peer.client):
            peer.business_reject(request, NOT_AUTHORIZED, "this account is not yours", request[1])
            return
        market = self._venue.market
        closed = unrealised = exposure = Decimal(0)
        for (symbol, track), position in self._positions[peer.client].items():
            if track is None:
                mid, rate = market.mid(symbol), self._rate(market.instruments[symbol].terms)
                closed += position.closed_profit * rate
                unrealised += position.quantity * (mid - position.price) * rate
                exposure += abs(position.quantity) * mid * rate
        equity, margin = _DEPOSIT + closed + unrealised, exposure * _MARGIN
        amounts: dict[str, Decimal] = {
            "MarginRatio": 100 * margin / equity if equity > 0 else Decimal(100),
            "Balance": _DEPOSIT + closed,
            "AvailableForMarginTrading": max(equity - margin, Decimal(0)),
            "SecurityDeposit": _DEPOSIT,
            "ClosedPL": closed,
            "OpenPL": unrealised,
            "MarginRequirement": margin,
            "NetOpenPosition": exposure,
        }
        rounded = {name: round(amount, 2) + 0 for name, amount in amounts.items()}  # never -0
        peer.send("AccountInfo", rounded, Account=request[1], Currency=_CURRENCY)

    def _on_trade(self, change: Change, trade: Trade) -> None:
        positions = self._positions[trade.client]
        if change != "new":
            positions.clear()
        for counted in [trade] if change == "new" else self._venue.ledger.trades(trade.client):
            for track in (None, counted.details["track"]):
                positions[counted.symbol, track].add(counted)

    def _rate(self, currency: str | None) -> Decimal:
        """What one unit is worth in the account's currency."""
        market = self._venue.market
        if currency == _CURRENCY:
            return Decimal(1)
        if f"{currency}{_CURRENCY}" in market.instruments:
            return market.mid(f"{currency}{_CURRENCY}")
        return 1 / market.mid(f"{_CURRENCY}{currency}")
