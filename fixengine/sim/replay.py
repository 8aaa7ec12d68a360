"""Moves a simulated market as a recorded log moved."""

from __future__ import annotations

import asyncio
import os
from dataclasses import replace
from decimal import Decimal

from fixengine._log import log
from fixengine.codec.lookup import find
from fixengine.errors import SettingsError
from fixengine.sim.market import Instrument, Level, fx_pairs
from fixengine.sim.recording import Recording, Update
from fixengine.sim.venue import Venue
from fixengine.trading import tags
from fixengine.trading.prices.scope import spelling


class Replay:
    def __init__(self, venue: Venue, path: object) -> None:
        """Each recorded instrument starts at its first prices. Raises SettingsError."""
        if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
            raise SettingsError(f"replay must be the path of a message log, not {path!r}")
        self.ended = asyncio.Event()
        self._venue, self._market = venue, venue.market
        recording = Recording(venue.profile, os.path.abspath(path))
        self._leading = recording.identity[0]
        self._symbols: dict[object, str] = {}
        for opening in recording.updates(openings=True):
            if (symbol := self._listed(opening)) is None:
                log("warning", "not_replayed", instrument=opening.name, reason="it is not listed")
            elif symbol not in self._symbols.values():
                self._symbols[opening.name] = symbol
                self._show(opening)
        if not self._symbols:
            raise SettingsError(f"replay: {path} has no prices that {venue.profile.name} can show")
        self._updates = (each for each in recording.updates() if each.name in self._symbols)
        self._recorded_at = next(self._updates).time  # that one is on show already
        self._next = next(self._updates, None)
        if self._next is None:
            self.ended.set()

    def step(self) -> None:
        """Show the next recorded change, if there is one."""
        if self._next is not None:
            self._show(self._next)
            self._next = next(self._updates, None)
        if self._next is None:
            self.ended.set()

    def play(self) -> None:
        """Keep the log's own pace, from now."""
        loop = self._venue.clock.loop
        offset = loop.time() - self._recorded_at

        def wait() -> None:
            if self._next is not None:
                self._venue.later(self._next.time + offset - loop.time(), move)

        def move() -> None:
            try:
                self.step()
            except Exception:
                self.ended.set()  # leaving the simulator raises it
                raise
            wait()

        wait()

    def close(self) -> None:
        self._updates.close()
        self.ended.set()

    def _show(self, update: Update) -> None:
        symbol = self._symbols[update.name]
        usual = self._market.instruments[symbol].quantity
        bids, offers = (
            tuple(Level(price, size or usual) for price, size in side)
            for side in (update.bids, update.offers)
        )
        self._market.show(symbol, bids, offers)

    def _listed(self, opening: Update) -> str | None:
        """The simulator's symbol for it. One that names instruments by Symbol alone takes any."""
        listed = list(self._market.instruments.values())
        by_symbol = self._leading == tags.Symbol and all(len(i.fields) == 1 for i in listed)
        likest = max(listed, key=lambda each: self._likeness(each, opening))
        known = self._likeness(likest, opening) > 0
        prices = [level.price for level in (*opening.bids, *opening.offers)]
        if not (by_symbol and prices and opening.name[0]):
            return likest.symbol if known else None
        tick = min(Decimal(1).scaleb(min(int(price.as_tuple().exponent), 0)) for price in prices)
        if known:
            self._market.add(replace(likest, price=prices[0], tick=min(tick, likest.tick)))
            return likest.symbol
        instrument = _like(listed[0], opening.name[0])
        self._market.add(replace(instrument, price=prices[0], tick=tick))
        return instrument.symbol

    def _likeness(self, instrument: Instrument, opening: Update) -> int:
        """0 unless the leading field agrees, and then how many do."""
        numbers = opening.first._shape.dictionary.tags
        ours = {numbers.get(name, 0): str(value) for name, value in instrument.fields.items()}
        if spelling(ours.get(self._leading, "")) != spelling(opening.name[0] or "-"):
            return 0
        return 1 + sum(find(opening.first, tag) == value for tag, value in ours.items())


def _like(model: Instrument, symbol: str) -> Instrument:
    """A new instrument, written as the venue writes its others."""
    letters = spelling(symbol)
    if model.base and len(model.base) == 3 and len(letters) == 6 and letters.isalpha():
        separator = "/" if "/" in model.symbol else ""
        return fx_pairs(separator, {f"{letters[:3]}/{letters[3:]}": "1"})[0]
    return replace(model, symbol=symbol, base=None, terms=None, fields={"Symbol": symbol})
