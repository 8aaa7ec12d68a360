"""Making prices: others' requests for quote, and our quotes in answer.

A quote is known by its QuoteID. Where the venue assigns that, its first echo is found by its terms.
"""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from fixengine._log import log
from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.aio.ids import id_for
from fixengine.aio.options import check_seconds
from fixengine.codec.display import printable
from fixengine.codec.lookup import find
from fixengine.codec.message import Message
from fixengine.codec.values import TYPES
from fixengine.errors import FixError
from fixengine.trading import tags
from fixengine.trading.dealing.commitments import Commitment, Commitments, State, key_of
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders.limits import Stake
from fixengine.trading.orders.transitions import Status
from fixengine.trading.prices.book import PriceUnavailable
from fixengine.trading.stream import MOST, Stream
from fixengine.trading.trades.records import Leg
from fixengine.trading.values import (
    EXACT,
    ZERO,
    Amount,
    Side,
    checked_price,
    checked_quantity,
    checked_side,
    first_number,
    number,
    refusal,
    to_number,
    written,
)

_TRADED = "22"  # QuoteStatus
_ENDS: dict[str | None, Status] = {
    **dict.fromkeys(("1", "2", "3", "4", "6", "11", "14", "15", "17"), "canceled"),
    "5": "rejected",
    "7": "expired",
    "9": "not_found",
}
_ONE_QUOTE, _BY_SYMBOL = "5", "1"  # QuoteCancelType
_EACH = "2"  # QuoteResponseLevel: acknowledge each message
_SIDED: dict[Side, tuple[int, int]] = {
    "buy": (tags.BidPx, tags.BidSize),
    "sell": (tags.OfferPx, tags.OfferSize),
}
_REPEATED = (tags.Currency, tags.SettlDate)  # from the request
_LONGEST = 86_400.0  # for which a request or a quote stands, if it does not say


class QuoteRequest:
    """Another firm's request for our price. `side` is theirs, and None if they do not say."""

    def __init__(self, quoting: Quoting, channel: Channel, message: Message) -> None:
        instruments = quoting.order_entry.instruments
        self._quoting, self._channel = quoting, channel
        self.message = message
        self.id: str = message[tags.QuoteReqID]
        self.symbol = instruments.name(message)
        # A request may say too little to tell an option from its future.
        kind = instruments.named_by(message).get(tags.SecurityType)
        if kind and instruments.known(self.symbol).get(tags.SecurityType, kind) != kind:
            self.symbol += f" {kind}"
        self._in_terms = instruments.in_terms(
            *[find(message, t) for t in (tags.Symbol, tags.Currency)]
        )
        self.side = instruments.side(find(message, tags.Side), self._in_terms)
        self.quantity = to_number(find(message, tags.OrderQty))
        self.price = to_number(find(message, tags.Price))
        self._until = _expiry(message, channel)
        self._ended = False

    @property
    def active(self) -> bool:
        """False once it has traded, expired or been withdrawn."""
        return not self._ended and self._channel.clock() < self._until

    async def quote(
        self,
        side: Side,
        price: Amount,
        quantity: Amount | None = None,
        *,
        lifetime: float | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Quote:
        """Offer to buy or sell, for `lifetime` seconds. Returns once the quote stands.

        Raises PriceUnavailable if the request has ended, or as `Trader.place` does, having sent
        nothing; and then RequestRejected or OutcomeUnknown. If this is cancelled, it may stand.
        """
        check_seconds("lifetime", lifetime)
        given = self._quoting.order_entry.builder.resolve(fields, named)
        size = checked_quantity(self.quantity if quantity is None else quantity)
        if (level := checked_price(tags.Price, "price", price)) is None:
            raise refusal(tags.Price, "a quote's price must be a number")
        return await self._quoting.quote(self, checked_side(side), level, size, lifetime, given)

    def __repr__(self) -> str:
        return printable(f"<QuoteRequest {self.id}: {written(self.quantity)} {self.symbol}>")


class Quote(Commitment):
    """A price of ours. If it is hit, its trade comes as a fill."""

    async def withdraw(self) -> None:
        """Withdraw it, and wait until it has finished: it may be hit first.

        Raises as `Session.send` does, RequestRejected if it still stands, or OutcomeUnknown.
        If this is cancelled, the venue may have been told.
        """
        commitments, channel = self._commitments, self._channel
        order_entry = commitments.order_entry
        if self.finished:
            return
        order_entry.gate.check_open()

        async def until(condition: Callable[[], object]) -> None:
            await commitments.wait(channel, condition, order_entry.timeout, repr(self))

        # Without the id, the same message could withdraw a whole request.
        await until(lambda: self.finished or (self.id and channel.link))
        if not (self.finished or self._state.traded):
            await channel.send("Z", self._cancellation)
        await until(lambda: self.finished or (self._refusal and not self._state.traded))
        if not self.finished and self._refusal is not None:
            words = f"{self!r} was not withdrawn: {self.text or 'no reason given'}"
            raise RequestRejected(printable(words), self._refusal)

    def _cancellation(self) -> Values:
        order_entry, quote = self._commitments.order_entry, self.message
        layout = self._channel.layout("Z")
        assert layout is not None
        instrument = order_entry.instruments.named_by(quote)
        terms = {**instrument, tags.QuoteID: self.id, tags.QuoteResponseLevel: _EACH}
        terms |= {tag: quote[tag] for tag in (tags.QuoteReqID, tags.Account) if tag in quote}
        kind = layout.members.get(tags.QuoteCancelType)
        terms[tags.QuoteCancelType] = _ONE_QUOTE
        if kind is not None and _ONE_QUOTE not in (kind.default, *kind.domain.values):
            terms |= {tags.QuoteCancelType: _BY_SYMBOL, tags.NoQuoteEntries: [instrument]}
        return order_entry.builder.completed(self._channel, "Z", terms, {})


class Quoting:
    def __init__(self, commitments: Commitments) -> None:
        self.order_entry = commitments.order_entry
        self.stream: Stream[QuoteRequest] = Stream(lambda request: request.active)
        self._commitments = commitments
        self._requests: dict[str, QuoteRequest] = {}
        self._quotes: dict[str, dict[Quote, None]] = {}  # by request
        self._latest: Quote | None = None
        self._turn = asyncio.Lock()
        commitments.kinds["quote"] = self._add
        commitments.on_request = self.on_request

    def check_supported(self) -> None:
        if not any(map(_takes_quotes, self.order_entry.channels)):
            raise NotSupported(f"{self.order_entry.channels[0].dictionary.name} takes no quotes")

    async def quote(
        self,
        request: QuoteRequest,
        side: Side,
        price: Decimal,
        quantity: Decimal,
        lifetime: float | None,
        given: Values,
    ) -> Quote:
        order_entry, channel = self.order_entry, request._channel
        instruments, layout = order_entry.instruments, channel.layout("S")
        assert layout is not None
        terms = instruments.named_by(request.message)
        terms |= {tags.QuoteReqID: request.id, tags.QuoteResponseLevel: _EACH}
        terms |= {tag: text for tag in _REPEATED if (text := find(request.message, tag))}
        if tags.BidPx in layout.members:
            terms |= dict(zip(_SIDED[side], (price, quantity), strict=True))
        else:
            wire_side = instruments.wire_side(side, request._in_terms)
            terms |= {tags.Side: wire_side, tags.Price: price, tags.OrderQty: quantity}
        if lifetime and not {tags.ExposureDuration, tags.ValidUntilTime} & layout.members.keys():
            raise NotSupported(f"a quote on {channel.dictionary.name} has no lifetime")
        instruments.check(request.symbol, terms | {tags.Price: price, tags.OrderQty: quantity})

        def check() -> None:
            if not request.active:
                raise PriceUnavailable(printable(f"request {request.id} has ended"))

        def compose() -> Values:
            now, more = channel.clock(), Values()
            if tags.QuoteID in layout.required:
                more[tags.QuoteID] = id_for(layout, tags.QuoteID, now)
            if lifetime and tags.ValidUntilTime in layout.members:
                more[tags.ValidUntilTime] = datetime.fromtimestamp(now + lifetime, UTC)
            elif lifetime:
                more[tags.ExposureDuration] = max(math.floor(lifetime), 1)
            return order_entry.builder.completed(channel, "S", terms | more, given)

        def stakes(draft: Message) -> list[Stake]:
            state = self._state_of(channel, draft)
            return [
                Stake(state.symbol, state.side, state.quantity, state.price, None, state.in_terms)
            ]

        async with self._turn:  # so that a refusal that names no message is this one's
            if tags.QuoteID not in layout.required:
                await self._commitments.clear_the_way(channel, "S")
            await order_entry.gate.send(channel, "S", compose, stakes, check=check)
            quote = self._latest
            assert quote is not None
            if quote.id is None:
                await self._commitments.answer(quote, "the quote")
        return quote

    async def withdraw_all(self, symbol: str | None) -> None:
        """Raises OutcomeUnknown if any may still stand, having tried them all."""
        quotes = [each for each in self._commitments.of(Quote) if symbol in (None, each.symbol)]
        outcomes = await asyncio.gather(*[q.withdraw() for q in quotes], return_exceptions=True)
        for outcome in outcomes:
            if isinstance(outcome, BaseException) and not isinstance(outcome, FixError):
                raise outcome
        if left := [why for quote, why in zip(quotes, outcomes, strict=True) if not quote.finished]:
            raise OutcomeUnknown(f"{len(left)} of {len(quotes)} quotes may still stand: {left[0]}")

    # What we sent

    def sent(self, channel: Channel, message: Message) -> None:
        if message.type == "Z":
            if (quote := self._find(message)) is not None:
                self._commitments.ask(quote, "delete", message)
        elif message.get(tags.QuoteReqID) in self._requests:
            self._latest = quote = self._add(channel, self._state_of(channel, message))
            self._commitments.ask(quote, "new", message)

    def _state_of(self, channel: Channel, quote: Message) -> State:
        instruments, request_id = self.order_entry.instruments, quote.get(tags.QuoteReqID, "")
        request = self._requests.get(request_id)
        in_terms = request is not None and request._in_terms
        sides = [side for side, (price, _) in _SIDED.items() if price in quote]
        side = sides[0] if len(sides) == 1 else None
        sizes = [
            number(quote, tag) or ZERO for tag in (tags.BidSize, tags.OfferSize, tags.OrderQty)
        ]
        return State(
            kind="quote",
            key=key_of(channel, quote),
            session=channel.name,
            frame=bytes(quote),
            own=True,
            symbol=request.symbol if request else instruments.name(quote),
            scope=instruments.scope(request.message if request else quote),
            side=side if sides else instruments.side(quote.get(tags.Side), in_terms),
            quantity=max(sizes),
            price=first_number(quote, tags.BidPx, tags.OfferPx, tags.Price),
            status="open" if tags.QuoteID in quote else "pending",
            in_terms=in_terms,
            id=quote.get(tags.QuoteID),
            names=(request_id,),
            ending=("expired", self._end_of(channel, quote, request)),
        )

    def _end_of(self, channel: Channel, quote: Message, request: QuoteRequest | None) -> float:
        """The venue's own word is given time to come."""
        until = min(_expiry(quote, channel), request._until if request else math.inf)
        return until + self.order_entry.timeout

    def _add(self, channel: Channel, state: State) -> Quote:
        quote = self._commitments.add(Quote, channel, state)
        if len(self._quotes) > 2 * len(self._commitments.live) + 100:
            self._quotes = {r: qs for r, qs in self._quotes.items() if self._answering(r)}
        name = state.names[0]
        self._quotes[name] = dict.fromkeys([*self._answering(name), quote])
        return quote

    def _answering(self, request_id: str) -> list[Quote]:
        return [each for each in self._quotes.get(request_id, ()) if each in self._commitments.live]

    def _find(self, message: Message) -> Quote | None:
        quote_id, request_id = message.get(tags.QuoteID), message.get(tags.QuoteReqID)
        quotes = self._answering(request_id) if request_id else self._commitments.of(Quote)
        return next((each for each in quotes if each.id == quote_id), None) if quote_id else None

    # What the venue sent

    def on_request(self, channel: Channel, message: Message) -> None:
        request_id, status = message.get(tags.QuoteReqID), message.get(tags.QuoteStatus)
        if request_id is None or not _takes_quotes(channel):
            return
        known = self._requests.get(request_id)
        if status == _TRADED or status in _ENDS:
            self._forget(request_id)
            for quote in self._answering(request_id):
                if status != _TRADED:
                    self._commitments.settle(quote, _ENDS[status])
                elif not quote._state.traded:  # it may be the one that traded
                    at = channel.clock() + self.order_entry.timeout
                    self._commitments.lapse(quote, "canceled", at)
        elif known is None or not known.active:
            self._forget(request_id)
            while self._requests:
                oldest = next(iter(self._requests.values()))
                if oldest.active and len(self._requests) < MOST:
                    break
                self._forget(oldest.id)
            self._requests[request_id] = request = QuoteRequest(self, channel, message)
            self._commitments.requests[request_id] = channel, bytes(message)
            self.stream.put(request)

    def _forget(self, request_id: str) -> None:
        self._commitments.requests.pop(request_id, None)
        if (request := self._requests.pop(request_id, None)) is not None:
            request._ended = True

    def on_news(self, channel: Channel, message: Message) -> None:
        """A Quote, a QuoteStatusReport or a quote acknowledgement, which may be about ours."""
        quote = self._find(message) or self._echoed(channel, message)
        if quote is None:
            return
        commitments, state, status = self._commitments, quote._state, message.get(tags.QuoteStatus)
        withdrawing = state.asked is not None and state.asked.action == "delete"
        if status == "5":
            if state.asked is not None:
                commitments.refuse(quote, message)
        elif status in _ENDS:
            commitments.settle(quote, _ENDS[status])
        elif status == _TRADED and state.seen:
            state.filled = state.quantity
            commitments.settle(quote, "filled")
        else:
            state.asked = state.asked if withdrawing else None
            if status == _TRADED:
                state.traded = True
                commitments.lapse(quote, "filled", channel.clock() + _LONGEST)
            commitments.settle(quote, "open")

    def _echoed(self, channel: Channel, echo: Message) -> Quote | None:
        request_id = echo.get(tags.QuoteReqID, "")
        if echo.type != "S" or tags.QuoteID not in echo:
            return None
        nameless = [each for each in self._answering(request_id) if each.id is None]
        if not nameless and request_id not in self._requests:
            return None
        ours = self.order_entry.builder.setting(tags.NoPartyIDs) or ()
        makers = {party.get(tags.PartyID) for party in echo.group(tags.NoPartyIDs)}
        state = self._state_of(channel, echo)
        terms = state.side, state.quantity, state.price
        for quote in nameless:
            sent = {party.get(tags.PartyID) for party in quote.message.group(tags.NoPartyIDs)}
            if (quote.side, quote.quantity, quote.price) == terms and sent <= makers:
                quote._state.id = state.id
                return quote
        stands = echo.get(tags.QuoteStatus) not in (_TRADED, *_ENDS)
        if stands and ours and all(party.get(tags.PartyID) in makers for party in ours):
            log("warning", "quote_adopted", quote=state.id, session=channel.id)
            return self._add(channel, state)
        return None

    def booked(self, message: Message, leg: Leg) -> bool:
        """Whether a trade that is of no order of ours is that of a quote."""
        quote, size = self._find(message), leg.quantity or ZERO
        if quote is None:
            alike = [
                each
                for each in self._commitments.of(Quote)
                if each.side in (None, leg.side) and size <= each.quantity
                if self.order_entry.instruments.is_of(each._state.scope, message)
            ]
            alike.sort(key=lambda each: (not each._state.traded, each.price != leg.price))
            if not alike or not alike[0]._state.traded:
                for each in alike:
                    each._state.seen |= (each.quantity, each.price) == (size, leg.price)
                return False
            quote = alike[0]
        state = quote._state
        state.filled = EXACT.add(state.filled, size)
        over = state.traded or state.filled >= state.quantity
        self._commitments.settle(quote, "filled" if over else "open")
        return True


def _takes_quotes(channel: Channel) -> bool:
    able = all(channel.layout(msg_type) is not None for msg_type in ("S", "Z"))
    return able and channel.has_reports and channel.receives("R")


def _expiry(message: Message, channel: Channel) -> float:
    """A lifetime runs from when the message was first sent, however late it is read."""
    for tag in tags.ValidUntilTime, tags.ExpireTime:
        if (moment := _seconds(find(message, tag))) is not None:
            return moment
    sent = _seconds(message.get(tags.OrigSendingTime) or message.get(tags.SendingTime))
    live = channel.current and tags.OrigSendingTime not in message
    start = channel.clock() if live or sent is None else sent
    return start + min(float(number(message, tags.ExposureDuration) or _LONGEST), _LONGEST)


def _seconds(text: str | None) -> float | None:
    stamp = TYPES["UTCTimestamp"]
    try:
        return float(stamp.parse(text).timestamp()) if text and stamp.fits(text) else None
    except ValueError:
        return None
