"""The errors of requests and subscriptions, which carry messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fixengine.codec.message import Message
from fixengine.errors import FixError


class OutcomeUnknown(FixError):
    """A request was sent, and timed out or lost its link. It may or may not have been acted on.

    `replies` holds what had come by then.
    """

    def __init__(self, text: str, replies: Sequence[Message] = ()) -> None:
        super().__init__(text)
        self.replies = list(replies)


class RequestRejected(FixError):
    """The counterparty refused a request. `message` is its refusal."""

    def __init__(self, text: str, message: Message, replies: Sequence[Message] = ()) -> None:
        super().__init__(text)
        self.message = message
        self.replies = list(replies)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.message), vars(self)
