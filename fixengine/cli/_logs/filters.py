"""Picks messages by type and by field. Names are looked up in each message's own dictionary."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from decimal import Decimal
from functools import cache

from fixengine._logs.reader import Logged
from fixengine._logs.vocabulary import Vocabularies, Vocabulary
from fixengine._spelling import suggestion
from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Dictionary
from fixengine.codec.tokens import SOH, whole_number
from fixengine.codec.values import TYPES
from fixengine.errors import SettingsError

Filter = Callable[[Logged], bool]
_LONGEST_MSG_TYPE = 4  # shorter than any standard name but News
_NUMBER = TYPES["float"].fits


def by_type(names: Sequence[str], vocabularies: Vocabularies) -> Filter:
    for name in names:
        if len(name) > _LONGEST_MSG_TYPE:
            _check(name, "message", vocabularies, lambda d: {*d.msg_types, *d.messages})

    @cache
    def wanted(vocabulary: Vocabulary) -> set[str]:
        return {vocabulary.dictionary.msg_types.get(name, name) for name in names}

    return lambda logged: logged.type in wanted(logged.vocabulary)


def by_field(condition: str, vocabularies: Vocabularies) -> Filter:
    """`FIELD` is there, or `FIELD=VALUE`, at any depth."""
    name, equals, value = (part.strip() for part in condition.partition("="))
    check_field(name, vocabularies)

    @cache
    def test_for(vocabulary: Vocabulary) -> Filter:
        tag = tag_of(name, vocabulary.dictionary)
        if tag is None:
            return lambda logged: False
        field = vocabulary.dictionary.fields.get(tag)
        domain = field.domain if field else None
        if domain and not domain.values and domain.data_type.python not in (int, Decimal):
            domain = None  # which gives no text a second spelling
        raw_values = re.compile(rf"\x01{tag}=([^\x01]*)").findall
        special = tag in vocabulary.special_tags

        spelt_one_way = equals and domain is None and "*" not in value  # as a mask is

        def fits(text: str) -> bool:
            return (
                not equals or text == value or (domain is not None and _means(text, value, domain))
            )

        def holds(logged: Logged) -> bool:
            # Most messages are settled by their raw text, which may only seem to hold the field.
            if spelt_one_way and value not in logged.text and logged.text.isascii():
                return False
            for text in raw_values(SOH + logged.text):
                if special or fits(text) or "=" in text or not text.isascii():
                    break
            else:
                return False
            if fits(text) and vocabulary.is_plain(logged.text) and not special:
                return True
            return any(fits(text) for found, text in logged.fields()[0] if found == tag)

        return holds

    return lambda logged: test_for(logged.vocabulary)(logged)


def tag_of(name: str, dictionary: Dictionary) -> int | None:
    return whole_number(name) or dictionary.tags.get(name)


def check_field(name: str, vocabularies: Vocabularies) -> None:
    if not whole_number(name):
        _check(name, "field", vocabularies, lambda dictionary: dictionary.tags)


def split_list(options: Sequence[str]) -> list[str]:
    """The items of an option that may be repeated, or may list them with commas."""
    items: Iterator[str] = (item.strip() for option in options for item in option.split(","))
    return [item for item in items if item]


def _means(text: str, given: str, domain: AllowedValues) -> bool:
    """Whether `given` is the label of `text`, or the same number with other zeros."""
    if domain.data_type.python in (int, Decimal) and _NUMBER(text) and _NUMBER(given):
        return Decimal(text) == Decimal(given)
    label = domain.values.get(text, "")
    return bool(label) and label.replace("_", "").lower() == given.replace("_", "").lower()


def _check(
    name: str,
    kind: str,
    vocabularies: Vocabularies,
    names_in: Callable[[Dictionary], Collection[str]],
) -> None:
    """A misspelt name would match nothing, which looks like an answer."""
    known: set[str] = set()
    for vocabulary in vocabularies.candidates():
        known.update(names_in(vocabulary.dictionary))
        if name in known:
            return
    owner = vocabularies.fixed.dictionary.name if vocabularies.fixed else "standard FIX"
    raise SettingsError(f"{name!r} is not a {kind} of {owner}{suggestion(name, known)}")
