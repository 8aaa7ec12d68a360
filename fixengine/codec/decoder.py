"""Bytes in, messages out."""

from __future__ import annotations

from collections.abc import Iterable

from fixengine.codec.dictionary import DictionarySource, Origin, Tolerance
from fixengine.codec.framing import MAX_FIELDS, MAX_MESSAGE_SIZE, Framer
from fixengine.codec.message import Message
from fixengine.codec.parser import Parser, dictionary_of, reading_of
from fixengine.errors import FixError, SettingsError


class _NotBytes(FixError, TypeError):
    """`feed` was given text, or something else that is not bytes."""


class Decoder:
    """Reads one byte stream. Keep one for each counterparty: it learns their layouts.

    `origin` is who sent the stream. Without it, each message is judged as whichever side sends
    its type, and as the venue's where both do.

    Raises SettingsError for a faulty option, such as a `session` that the profile lacks.
    """

    def __init__(
        self,
        profile: DictionarySource,
        validate: bool = True,
        *,
        origin: Origin | None = None,
        session: str | None = None,
        encoding: str | None = None,
        tolerate: Iterable[Tolerance] = (),
        max_message_size: int = MAX_MESSAGE_SIZE,
        max_fields: int = MAX_FIELDS,
    ) -> None:
        dictionary = dictionary_of(profile, origin, session, usually="venue")
        reading = reading_of(dictionary, validate=validate, encoding=encoding, tolerate=tolerate)
        self._parser = Parser(reading)
        if type(max_fields) is not int or max_fields < 1:
            raise SettingsError(f"max_fields must be a whole number above 0, not {max_fields!r}")
        self._framer = Framer(max_message_size, max_fields)

    def feed(self, chunk: bytes | bytearray | memoryview) -> list[Message]:
        """Return the messages that `chunk` completes.

        No bytes make it raise. Garbled ones are skipped and counted, and a message that breaks the
        profile is returned with its `problems`. Anything but bytes raises a FixError that is also
        a TypeError, and changes nothing.
        """
        try:
            frames = self._framer.split(chunk)
        except TypeError:
            hint = ': use text.encode("latin-1")' if isinstance(chunk, str) else ""
            raise _NotBytes(f"feed takes bytes, not {type(chunk).__name__}{hint}") from None
        return self._parser.parse_all(frames)

    @property
    def refusal(self) -> str | None:
        """Names the limit that a message was last skipped for passing. None if none has been."""
        return self._framer.refusal

    @property
    def garbled(self) -> int:
        """How many separate stretches of bytes have been skipped."""
        return self._framer.garbled

    @property
    def garbled_bytes(self) -> int:
        return self._framer.garbled_bytes

    @property
    def buffered(self) -> int:
        """Bytes held while the rest of a message is awaited."""
        return self._framer.buffered
