"""Resolves the names and values written in a profile, or says where one is wrong."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable

from fixengine._spelling import suggestion
from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Field
from fixengine.profile.model.structure import Model
from fixengine.profile.source import Text

_TAG = re.compile(r"[0-9]{1,9}")


class Names:
    def __init__(self, model: Model) -> None:
        self.model = model

    def find_tag(self, name: str) -> int | None:
        if _TAG.fullmatch(name):
            return int(name) if int(name) in self.model.fields else None
        return self.model.tags.get(name)

    def tag(self, name: Text, keywords: Iterable[str] = ()) -> int:
        tag = self.find_tag(name)
        if tag is not None:
            return tag
        if _TAG.fullmatch(name):
            raise name.error(f"tag {name} is not defined; add it under fields")
        hint = suggestion(name, [*self.model.tags, *keywords]) or "; define it under fields"
        raise name.error(f"unknown field {name!r}{hint}")

    def field(self, name: Text) -> Field:
        return self.model.fields[self.tag(name)]

    def msg_type(self, name: Text) -> str:
        msg_type = self.model.find_msg_type(name)
        if msg_type is None:
            raise name.error(f"unknown message {name!r}{suggestion(name, self.model.msg_types)}")
        return msg_type

    def session(self, name: Text) -> str:
        sessions = self.model.policies or ["default"]
        if name not in sessions:
            hint = suggestion(name, sessions) or f"; the sessions are {', '.join(sessions)}"
            raise name.error(f"unknown session {name!r}{hint}")
        return str(name)

    def wire(self, text: Text) -> str:
        """Text as AllowedValues holds it: one character a byte."""
        if "\x01" in text:
            raise text.error("a value cannot hold SOH")
        try:
            return text.encode(self.model.encoding).decode("latin-1")
        except UnicodeEncodeError:
            raise text.error(f"{text!r} cannot be written in {self.model.encoding}") from None

    def value(self, text: Text, field: Field, domain: AllowedValues) -> str:
        """Check a value that the profile would have us send."""
        if fault := domain.fault(self.wire(text)):
            raise text.error(f"{text!r} is not allowed: {field} {fault[1]}")
        return str(text)


def checked_pattern(pattern: Text) -> str:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            re.compile(pattern, re.ASCII)
    except Warning as warning:  # a later Python will read it another way
        raise pattern.error(f"is ambiguous: {warning}; escape that character with \\") from None
    except (re.error, OverflowError, RecursionError, ValueError) as error:
        raise pattern.error(f"is not a regular expression: {error}") from None
    return str(pattern)
