"""Reading a price: its conditions, and when it expires."""

from __future__ import annotations

from datetime import UTC, datetime

from fixengine.codec.values import TYPES
from fixengine.trading import tags
from fixengine.trading.prices.side import Entry, Terms

EXPIRY = (tags.ValidUntilTime, tags.ExpireTime, tags.ExpireDate, tags.ExposureDuration)
OF_AN_ENTRY = (
    *(tags.QuoteEntryID, tags.QuoteID, tags.MDMkt, tags.MDEntryOriginator, tags.OrdType),
    *(tags.QuoteCondition, tags.MDQuoteType, tags.SecurityTradingStatus),
    *(tags.ExpireTime, tags.ExpireDate, tags.ExposureDuration, tags.ExposureDurationUnit),
)

# QuoteCondition: closed, non-firm, no open, inactive, halted (two), forbidden, frozen, suspended
_NOT_FIRM = frozenset("BIbgjktuz")
_NOT_TRADING = ("2", "4", "18")  # SecurityTradingStatus: halted, no open, not available
_STOPS = ("3", "4")  # OrdType: they wait for a trigger, and until then are no part of the market
_INDICATIVE = "0"  # MDQuoteType and QuoteType
_DAY = 86400
# ExposureDurationUnit, in seconds
_UNITS = {"0": 1, "1": 0.1, "2": 0.01, "3": 1e-3, "4": 1e-6, "5": 1e-9, "10": 60, "11": 3600}
_UNITS |= {"12": _DAY, "13": 7 * _DAY, "14": 30 * _DAY, "15": 365 * _DAY}


def set_terms(entry: Entry, stated: Terms, now: float, before: Entry | None = None) -> None:
    """Give a new entry its terms. It keeps those of the one `before` that are not `stated`."""
    entry.terms = terms = {**before.terms, **stated} if before and before.terms else stated
    if terms.get(tags.OrdType) in _STOPS:
        entry.shown = entry.firm = False
    if (
        _INDICATIVE in (terms.get(tags.MDQuoteType), terms.get(tags.QuoteType))
        or not _NOT_FIRM.isdisjoint(terms.get(tags.QuoteCondition, "").split())
        or terms.get(tags.SecurityTradingStatus) in _NOT_TRADING
    ):
        entry.firm = False
    if not stated.keys().isdisjoint(EXPIRY):
        entry.expires = _expiry(stated, now)
    elif before is not None:
        entry.expires = before.expires


def _expiry(terms: Terms, now: float) -> float | None:
    """The earliest of the times given. What cannot be read has passed."""
    ends = []
    try:
        for tag in (tags.ValidUntilTime, tags.ExpireTime):
            if tag in terms:
                ends.append(TYPES["UTCTimestamp"].parse(terms[tag]).timestamp())
        if last_day := terms.get(tags.ExpireDate):
            day = datetime.strptime(last_day, "%Y%m%d").replace(tzinfo=UTC)
            ends.append(day.timestamp() + _DAY)
        if duration := int(terms.get(tags.ExposureDuration, 0)):
            ends.append(now + duration * _UNITS[terms.get(tags.ExposureDurationUnit, "0")])
    except (KeyError, OverflowError, ValueError):
        return now
    return min(ends, default=None)
