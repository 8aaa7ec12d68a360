"""A venue's own requests, recast as the standard ones that the desk knows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

from fixengine.codec.message import Fields, Message

NO_ORDERS = 73


class _Part:
    """Reads as a message of another type: `changes` first, then the entry, then the whole."""

    def __init__(
        self, whole: Message, msg_type: str, entry: Fields, changes: Mapping[int, str | None]
    ) -> None:
        self.whole, self.type = whole, msg_type
        self._entry, self._changes = entry, changes

    def get(self, tag: int, default: Any = None) -> Any:
        value = self._changes.get(tag, self._entry.get(tag, self.whole.get(tag)))
        return default if value is None else value

    def __getitem__(self, tag: int) -> Any:
        if tag not in self:
            raise KeyError(tag)
        return self.get(tag)

    def __contains__(self, tag: int) -> bool:
        return self.get(tag) is not None

    def to_dict(self) -> dict[int, Any]:
        fields = self.whole.to_dict() | self._entry.to_dict() | dict(self._changes)
        return {tag: v for tag, v in fields.items() if v is not None and tag != NO_ORDERS}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._entry, name)


def recast(
    request: Message,
    msg_type: str,
    entry: Fields | None = None,
    changes: Mapping[int, str | None] | None = None,
) -> Message:
    """`request`, or one `entry` of it, as a `msg_type`. None in `changes` hides a tag."""
    if msg_type == request.type and entry is None and not changes:
        return request
    return cast(Message, _Part(whole(request), msg_type, entry or request, changes or {}))


def whole(request: Message) -> Message:
    """The message as it came."""
    return request.whole if isinstance(cast(object, request), _Part) else request
