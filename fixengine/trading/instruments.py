"""Between what a bot means by symbol and side, and what a venue does."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from fixengine._spelling import suggestion
from fixengine.codec.dictionary import Dictionary
from fixengine.codec.lookup import find, picker
from fixengine.codec.message import Fields
from fixengine.codec.values import format_date
from fixengine.errors import SettingsError
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.sizes import Sizes
from fixengine.trading.values import OPPOSITE, Side, checked_price, exact, plain, shown

Values = dict[int, Any]
# An order's symbol, scope, side and currency, and whether that is a pair's second.
Description = tuple[str, str, Side | None, str | None, bool]

_PAIR = re.compile(r"([A-Z]{3})/?([A-Z]{3})")
_SIDES: dict[str | None, Side] = {
    **dict.fromkeys("13", "buy"),
    **dict.fromkeys("2456", "sell"),
}
_read_description = picker(tags.Symbol, tags.Side, tags.Currency)
NO_SYMBOL = (None, "", "[N/A]")  # the last is the standard's way to give none
_MOST_NAMES = 10_000
_VALUE_DATES = (tags.SettlDate, tags.SettlDate2)
_NAMING = (
    *(tags.Symbol, tags.SymbolSfx, tags.SecurityID, tags.SecurityIDSource, tags.SecurityType),
    *(tags.MaturityMonthYear, tags.MaturityDay, tags.MaturityDate, tags.StrikePrice),
    *(tags.PutOrCall, tags.OptAttribute, tags.SecurityExchange),
)
_NOT_OF_THE_INSTRUMENT = (tags.Account, tags.Currency)


def by_tag(fields: Mapping[Any, Any], dictionary: Dictionary) -> Values:
    """Resolve field names, in groups too. Raises SettingsError."""
    if not isinstance(fields, Mapping):
        raise SettingsError(f"FIX fields must be given as a dict, not {type(fields).__name__}")
    values = {}
    for key, value in fields.items():
        tag = key if type(key) is int and key >= 0 else dictionary.tags.get(key)
        tag = int(key) if tag is None and str(key).isdecimal() and len(key) < 20 else tag
        if tag is None:
            hint = suggestion(str(key), dictionary.tags, aside=True)
            raise SettingsError(f"{key} is not a field of {dictionary.name}{hint}")
        if isinstance(value, list | tuple):
            value = [by_tag(v, dictionary) if isinstance(v, Mapping) else v for v in value]
        elif isinstance(value, int) and value.bit_length() > 64:
            checked_price(tag, dictionary.describe(tag), value)
        if value is not None:
            values[tag] = value
    return values


class Instruments:
    def __init__(
        self,
        conventions: Conventions,
        dictionary: Dictionary,
        named: Mapping[str, Mapping[Any, Any]],
    ) -> None:
        self._conventions = conventions
        self._dictionary = dictionary
        self.by_symbol = list(conventions.identity) == [tags.Symbol]
        self._fields: dict[str, Values] = {}
        self._by_key: dict[tuple[str, ...], list[tuple[str, dict[int, str]]]] = {}
        self._names: dict[str, str] = {}  # by Symbol, where the bot has no name of its own for it
        self.descriptions: dict[tuple[Any, ...], Description] = {}
        if not isinstance(named, Mapping):
            raise SettingsError("instruments must be a dict from each name to its FIX fields")
        self._given = frozenset(named)
        self._learned: dict[str, tuple[str, ...]] = {}  # from the venue, each with its key
        # So that thousands of contracts on one Symbol cost no more than one does.
        self._by_texts: dict[frozenset[tuple[int, str]], str] = {}
        self._chosen: dict[tuple[str | None, ...], str] = {}
        self._telling: dict[int, None] = {}  # every tag that an instrument has
        self.sizes: dict[str, Sizes] = {}
        # Where the venue's list names the instruments: each name, by the ways to write it.
        self._spellings: dict[str, str] = {}
        self.on_listed: Callable[[], None] = lambda: None  # `canonical` may now give other names
        for name, given in named.items():
            fields = self._fields[name] = self._completed(name, by_tag(given, dictionary))
            texts = self._flattened(fields)
            self._by_key.setdefault(self._key(texts), []).append((name, texts))
            self._telling |= dict.fromkeys(texts)

    def fields(self, symbol: str) -> Values:
        if not isinstance(symbol, str):
            raise SettingsError(f"a symbol is text, not {shown(symbol)}")
        if self._spellings and (symbol := self.canonical(symbol)) not in self._fields:
            self._check_is_venues_own(symbol)
        elif self._learned and (name := self.canonical(symbol)) in self._learned:
            symbol = name
        return self._fields.get(symbol) or self._completed(symbol, {})

    def known(self, symbol: str) -> Values:
        """The fields that the bot or the venue has given for it, if any."""
        return self._fields.get(symbol, {})

    def is_given(self, symbol: str) -> bool:
        return symbol in self._given

    def learn(self, symbol: str, fields: Mapping[Any, Any] | None, sizes: Sizes) -> None:
        """Take in what the venue has listed. The bot's own fields for a name stand."""
        self.sizes[symbol] = sizes
        if fields is not None and symbol not in self._given:
            self._learn_fields(symbol, fields)
        if self.by_symbol and self._conventions.services.securities.name:
            self._spellings[symbol.replace("/", "")] = symbol
            self._spellings.setdefault(self.wire_symbol(symbol), symbol)

    def _check_is_venues_own(self, symbol: str) -> None:
        """One that is not listed may be a newcomer's Symbol, if it has the form of one."""
        order = self._dictionary.messages.get("D")
        member = order and order.layout.members.get(tags.Symbol)
        if member and member.domain.fault(symbol):
            hint = suggestion(symbol, self._fields)
            raise SettingsError(f"{shown(symbol)} is not in the venue's security list{hint}")

    def _learn_fields(self, symbol: str, fields: Mapping[Any, Any]) -> None:
        before = self.texts(self.known(symbol))
        self._fields[symbol] = self._completed(symbol, by_tag(fields, self._dictionary))
        texts = self.texts(self._fields[symbol])
        if (old := self._learned.get(symbol)) is not None:
            if texts == before:
                return
            self._by_key[old] = [each for each in self._by_key[old] if each[0] != symbol]
            self._by_texts.pop(frozenset(before.items()), None)
        self._learned[symbol] = key = self._key(texts)
        self._by_key.setdefault(key, []).append((symbol, texts))
        self._by_texts[frozenset(texts.items())] = symbol
        self._telling |= dict.fromkeys(texts)
        self._chosen.clear()
        self._names.clear()
        self.descriptions.clear()

    def check(self, symbol: str, values: Values, *, prices: bool = True) -> None:
        """Hold an order to the sizes that the venue has listed. Raises InvalidMessage."""
        if (sizes := self.sizes.get(symbol := self.canonical(symbol))) is None:
            return
        if prices:
            sizes.check_prices(symbol, values)
        quantity = exact(values[tags.OrderQty]) if tags.OrderQty in values else None
        if quantity and not self.in_terms(self.wire_symbol(symbol), values.get(tags.Currency)):
            sizes.check_quantity(symbol, quantity)

    def named_by(self, message: Fields) -> Values:
        """The fields by which a message names its instrument, as we would send them."""
        entry = (message.group(tags.NoRelatedSym) or [message])[0]
        identity, respelt = self._conventions.identity, self._conventions.respelt
        fields: Values = {t: text for t in (*_NAMING, *identity) if (text := entry.get(t))}
        legs = [
            {tag: leg[tag] for tag in identity if tag in leg}
            for leg in entry.group(tags.NoUnderlyings)
        ]
        if fields.get(tags.SecurityType) in respelt:
            fields[tags.SecurityType] = respelt[fields[tags.SecurityType]]
        return fields | {tags.NoUnderlyings: legs} if any(legs) else fields

    def texts(self, fields: Values) -> dict[int, str]:
        """Those of an instrument's fields that tell it from others."""
        texts = self._flattened(fields)
        if texts.get(tags.SecurityType) in self._conventions.undated:
            texts.pop(tags.MaturityDate, None)
        if tags.Symbol not in self._conventions.identity:
            texts.pop(tags.Symbol, None)
        return texts

    def name_of(self, fields: Values) -> str:
        """As `name`, of an instrument's fields."""
        texts = self.texts(fields)
        key = self._key(texts)
        fitting: list[tuple[bool, int, str]] = []
        same = self._by_texts.get(frozenset(texts.items()))
        for name, _ in self._by_key.get(key, ()):
            if same is not None and name not in self._given:  # the bot's own come first
                return max(fitting)[2] if fitting else same
            own = self.texts(self._fields[name])
            if all(texts.get(t, "" if t in _VALUE_DATES else v) == v for t, v in own.items()):
                fitting.append((name in self._given, len(own.keys() & texts.keys()), name))
        return max(fitting)[2] if fitting else self._unnamed(key)

    def rivals(self, fields: Values) -> list[dict[int, str]]:
        """The texts of the known instruments that would otherwise have the same name."""
        return [texts for _, texts in self._by_key.get(self._key(self.texts(fields)), ())]

    def _unnamed(self, key: tuple[str, ...]) -> str:
        return "/".join(self.pair(key[0]) or [" ".join(filter(None, key))])

    def wire_symbol(self, name: str) -> str:
        return str(self._fields.get(name, {}).get(tags.Symbol, name))

    def canonical(self, symbol: str) -> str:
        """The name under which orders and trades in `symbol` are shown."""
        if symbol in self._fields:
            return symbol
        if self._spellings and (name := self._spellings.get(symbol.replace("/", ""))):
            return name
        return "/".join(self.pair(symbol) or [symbol])

    def name(self, message: Fields) -> str:
        """The bot's name for the instrument of a message, or failing that the venue's."""
        if self.by_symbol and (known := self._names.get(message.get(tags.Symbol))):
            return known
        key = self._key_of(message)
        candidates = self._by_key.get(key, ())
        if len(candidates) > 1:
            stated = (*key, *[find(message, tag) for tag in self._telling])
            if stated not in self._chosen:
                if len(self._chosen) >= _MOST_NAMES:
                    self._chosen.clear()
                self._chosen[stated] = self._likeliest(key, message)
            return self._chosen[stated]
        if candidates:
            return self._likeliest(key, message)
        name = self._unnamed(key)
        if self.by_symbol and key[0]:
            if len(self._names) >= _MOST_NAMES:
                self._names.clear()
            self._names[key[0]] = name
        return name

    def describe(self, message: Fields) -> Description:
        key = _read_description(message)
        if (known := self.descriptions.get(key)) is not None:
            return known
        symbol, wire_side, currency = key
        pair = self.pair(symbol)
        currency = currency or (pair and pair[0])
        in_terms = pair is not None and currency == pair[1]
        side = self.side(wire_side, in_terms)
        found = self.name(message), self.scope(message), side, currency, in_terms
        if symbol in self._names:  # so nothing else in a message bears on it
            if len(self.descriptions) >= _MOST_NAMES:
                self.descriptions.clear()
            self.descriptions[key] = found
        return found

    def scope(self, message: Fields) -> str:
        """A text that is the same for all messages of one instrument; empty if it names none."""
        if self.by_symbol:
            return message.get(tags.Symbol) or find(message, tags.Symbol) or ""
        key = self._key_of(message)
        return "\x01".join(key) if any(key) else ""

    def is_of(self, scope: str, message: Fields) -> bool:
        """Whether nothing shows a message to be about another instrument than this."""
        other = self.scope(message)
        if other == scope or not (other and scope):
            return True
        parts = zip(scope.split("\x01"), other.split("\x01"), strict=False)
        return all(a == b or a in NO_SYMBOL or b in NO_SYMBOL for a, b in parts)

    def same(self, one: Fields, other: Fields) -> bool:
        """Whether nothing shows two messages to be about different instruments."""
        keys = self._key_of(one), self._key_of(other)
        return keys[0] == keys[1] or not all(map(any, keys))

    def pair(self, symbol: object) -> tuple[str, str] | None:
        """The base and terms currencies of a Symbol."""
        if self._conventions.pair_separator is None:
            return None
        found = _PAIR.fullmatch(str(symbol))
        return (found[1], found[2]) if found else None

    def is_misspelt_pair(self, symbol: str) -> bool:
        return not (self.known(symbol) or self.pair(symbol)) and bool(self.pair(symbol.upper()))

    def in_terms(self, symbol: object, currency: object) -> bool:
        """Whether quantities are in the pair's second currency."""
        pair = self.pair(symbol)
        return pair is not None and currency == pair[1]

    def wire_side(self, side: Side, in_terms: bool) -> str:
        return "1" if self._turned(side, in_terms) == "buy" else "2"

    def side(self, wire_side: str | None, in_terms: bool) -> Side | None:
        side = _SIDES.get(wire_side)
        return side and self._turned(side, in_terms)

    def _turned(self, side: Side, in_terms: bool) -> Side:
        return OPPOSITE[side] if in_terms and self._conventions.dealt_side else side

    def _completed(self, name: str, fields: Values) -> Values:
        leading = self._conventions.identity[0]
        if not self.by_symbol:
            if leading not in fields:
                wanted = self._dictionary.describe(leading)
                hint = suggestion(name, self._fields, aside=True)
                words = f"instruments must give the {wanted} of {name!r}{hint}"
                raise SettingsError(f"{words}, unless `securities()` has listed it")
            return fields
        symbol = fields.get(tags.Symbol, name)
        if pair := self.pair(symbol):
            return {
                tags.Currency: pair[0],
                **fields,
                tags.Symbol: str(self._conventions.pair_separator).join(pair),
            }
        return {**fields, tags.Symbol: symbol}

    def _key_of(self, message: Fields) -> tuple[str, ...]:
        return self._key(self._read(message, (*self._conventions.identity, tags.SecurityType)))

    def _key(self, texts: Mapping[int, str]) -> tuple[str, ...]:
        undated = texts.get(tags.SecurityType) in self._conventions.undated
        identity = self._conventions.identity
        return tuple(
            ["" if undated and tag == tags.MaturityDate else texts.get(tag, "") for tag in identity]
        )

    def _likeliest(self, key: tuple[str, ...], message: Fields) -> str:
        scores = {name: self._likeness(texts, message) for name, texts in self._by_key[key]}
        best = max(scores, key=scores.__getitem__)
        # A message that says too little to tell listed contracts apart is of none of them.
        tied = best not in self._given and [*scores.values()].count(scores[best]) > 1
        return self._unnamed(key) if tied or (self.by_symbol and scores[best] < 0) else best

    def _likeness(self, texts: Mapping[int, str], message: Fields) -> int:
        """How many of an instrument's fields the message repeats, or -1 if it is another's."""
        found = self._read(message, tuple(texts))
        differs = any(texts[tag] != text for tag, text in found.items())
        lacks_date = any(tag in texts and tag not in found for tag in _VALUE_DATES)
        return -1 if differs or lacks_date else len(found)

    def _read(self, message: Fields, wanted: tuple[int, ...]) -> dict[int, str]:
        return {tag: self._text(tag, text) for tag in wanted if (text := find(message, tag))}

    def _flattened(self, fields: Values) -> dict[int, str]:
        texts: dict[int, str] = {}
        for tag, value in fields.items():
            if isinstance(value, list) and value and isinstance(value[0], dict):
                texts = self._flattened(value[0]) | texts
            elif tag not in _NOT_OF_THE_INSTRUMENT:
                texts[tag] = self._text(tag, value)
        return texts

    def _text(self, tag: int, value: object) -> str:
        text = format_date(value) if isinstance(value, date) else str(value)
        field = self._dictionary.fields.get(tag)
        if field and field.domain.data_type.python is Decimal and field.domain.data_type.fits(text):
            return plain(Decimal(text))
        return text
