"""The one way out for whatever may trade: past the kill switch, and then the limits.

Both are checked with no await before the commit, so what they saw still holds when it is sent.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from fixengine.aio.access import Channel
from fixengine.codec.display import printable
from fixengine.codec.message import Message
from fixengine.errors import FixError
from fixengine.trading.instruments import Values
from fixengine.trading.orders.counters import Counters
from fixengine.trading.orders.limits import Limits, Stake
from fixengine.trading.orders.risk import RiskRefused


class Halted(FixError):
    """The trader has been halted, so nothing was sent. `reason` is what `halt` was given."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return printable(f"trading is halted: {self.reason}")


class Gate:
    def __init__(self, counters: Counters) -> None:
        self.is_open = False  # the trader has been entered, and not left
        self.is_closing = False  # it is being left, and cancels its orders first
        self.halted: str | None = None
        self.limits: Limits | None = None
        self._counters = counters

    def check_open(self) -> None:
        """A session may outlive its trader, which would then not see what came of a request."""
        if not self.is_open:
            raise FixError("this Trader is not open: use it inside `async with`")

    def check(self) -> None:
        """Whether anything may trade at all."""
        if self.halted is not None:
            self._counters.refused["halted"] += 1
            raise Halted(self.halted)
        if self.is_closing or not self.is_open:
            raise FixError("this Trader is not open: use it inside `async with`")

    def check_stakes(self, limits: Limits, stakes: Iterable[Stake]) -> None:
        try:
            limits.check(stakes)
        except RiskRefused as error:
            self._counters.refused[error.limit] += 1
            raise
        self.check()  # a loss halts

    def booked(self, symbol: str) -> None:
        """A position has changed."""
        if self.limits is not None:
            self.limits.booked(symbol)

    def adjusted(self, symbol: str) -> None:
        if self.limits is not None:
            self.limits.adjusted(symbol)

    def check_together(self, orders: Sequence[Iterable[Stake]]) -> None:
        """Whether all of several orders could be sent now. Raises Halted or RiskRefused."""
        self.check()
        if (limits := self.limits) is None:
            return
        holders: list[object] = []
        try:
            for stakes in map(list, orders):
                self.check_stakes(limits, stakes)
                holders.append(object())
                limits.hold(holders[-1], stakes[0])
        finally:
            for holder in holders:
                limits.hold(holder, None)

    async def send(
        self,
        channel: Channel,
        msg_type: str,
        compose: Callable[[], Values],
        stakes: Callable[[Message], Iterable[Stake]],
        *,
        check: Callable[[], None] | None = None,
        exempt: Callable[[], bool] | None = None,
    ) -> None:
        """Send what `compose` gives, once its turn has come.

        `stakes` says what a draft of that message could trade. `check` may refuse it, at that
        moment or while it waits. If `exempt`, it can only lower what may trade, and always goes.
        Raises Halted, RiskRefused, or as `Session.send` does, having sent nothing.
        """

        def is_limited() -> bool:
            if check is not None:
                check()
            if exempt is not None and exempt():
                self.check_open()
                return False
            self.check()
            return True

        def may_wait() -> None:
            is_limited()

        def complete() -> Values:
            limited, values = is_limited(), compose()
            if limited and self.limits is not None:
                self.check_stakes(self.limits, stakes(channel.draft(msg_type, values)))
            return values

        await channel.send(msg_type, complete, may_wait)
