"""The messages of a log, each with the dictionary that explains it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from fixengine._logs.scanner import Found, Scanner
from fixengine._logs.source import LogError, name_of, read_chunks
from fixengine._logs.vocabulary import Vocabularies, Vocabulary
from fixengine.codec.framing import seal
from fixengine.codec.message import Message
from fixengine.codec.tokens import SOH, tokenize
from fixengine.errors import Problem, RejectReason

_NO_TYPE = Problem(35, RejectReason.REQUIRED_TAG_MISSING, "MsgType (35) is missing")
_LATE_TYPE = Problem(35, RejectReason.TAG_OUT_OF_ORDER, "MsgType (35) must be the third field")
_LEADING_TYPE = re.compile(r"(?:8=[^\x01]*+\x01|)(?:9=[^\x01]*+\x01|)35=").match
_TYPE = re.compile(r"(?:\A|\x01)35=([^\x01]*)").search
_LATER_TYPE = re.compile(r"\x0135=([^\x01]*)").search  # the same after BeginString, and quicker


@dataclass(slots=True)
class Logged:
    """One message of a log."""

    line: int
    text: str  # as on the wire, one character a byte, secrets included
    framing: Sequence[Problem]
    vocabulary: Vocabulary
    type: str  # empty if it has none

    @property
    def name(self) -> str:
        return self.vocabulary.message_name(self.type)

    def place(self, source: str | None) -> str:
        return f"{source}:{self.line}" if source else f"line {self.line}"

    def fields(self) -> tuple[list[tuple[int, str]], list[Problem]]:
        """Return the fields as they may be shown, and what is wrong with framing or tags."""
        vocabulary = self.vocabulary
        problems = list(self.framing)

        def report(tag: int, reason: RejectReason, words: str) -> None:
            problems.append(Problem(tag, reason, f"{vocabulary.dictionary.describe(tag)} {words}"))

        fields = self._tokens(report)
        return [(tag, vocabulary.shown(tag, text, self.type)) for tag, text in fields], problems

    def parse(self) -> tuple[Message | None, list[Problem]]:
        """Read it as the engine would if its framing were right. Returns the other problems."""
        text, problems = self.text, []
        if not _LEADING_TYPE(text):
            if not _TYPE(text):
                return None, [_NO_TYPE]
            problems = [_LATE_TYPE]
        frame = self._reframed() if self.framing or problems else text.encode("latin-1")
        message = self.vocabulary.parser.parse(frame)
        if found := message._shape.problems:
            problems += map(self._masked, found)
        return message, problems

    def _tokens(self, report: Callable[[int, RejectReason, str], None]) -> list[tuple[int, str]]:
        # The tokenizer lets no data field run into the place where it expects a trailer.
        data_tags = self.vocabulary.dictionary.data_tags
        return tokenize(f"{self.text}10=000{SOH}", data_tags, report)[:-1]

    def _reframed(self) -> bytes:
        pieces = self.text.split(SOH)[:-1]
        begin_string = self.vocabulary.dictionary.begin_string
        if pieces[0].startswith("8="):
            begin_string = pieces.pop(0)[2:]
        _take(pieces, "9=")
        pieces.reverse()
        _take(pieces, "10=")
        pieces.reverse()
        body = SOH.join([_take(pieces, "35="), *pieces, ""])
        return seal(begin_string.encode("latin-1"), body.encode("latin-1"))

    def _masked(self, problem: Problem) -> Problem:
        return replace(problem, text=self.vocabulary.mask_quoted(problem.text))


Sourced = tuple[str | None, Logged]  # with the name of its file, if there are several


def _take(pieces: list[str], opening: str) -> str:
    found = next((at for at, piece in enumerate(pieces) if piece.startswith(opening)), None)
    return "" if found is None else pieces.pop(found)


def read_log(
    path: str, vocabularies: Vocabularies, on_read: Callable[[int], None] = lambda size: None
) -> Iterator[Logged]:
    """Yield every message. Raises LogError afterwards if the file is damaged or has none."""

    def data_tags_of(begin_string: str) -> Mapping[int, int]:
        return vocabularies.choose(f"8={begin_string}{SOH}").dictionary.data_tags

    empty = True
    try:
        for line, text, framing in _scan(read_chunks(path, on_read), Scanner(data_tags_of)):
            empty = False
            found = _LATER_TYPE(text) if text[0] == "8" else _TYPE(text)
            vocabulary = vocabularies.choose(text)
            msg_type = found[1] if found else ""
            if not msg_type.isalnum():
                msg_type = vocabulary.mask_quoted(msg_type)
            yield Logged(line, text, framing, vocabulary, msg_type)
    except LogError as error:
        raise LogError(f"{name_of(path)}: {error}") from None
    if empty:
        raise LogError(f"{name_of(path)}: no FIX message found (one starts with 8=FIX)")


def _scan(chunks: Iterator[str], scanner: Scanner) -> Iterator[Found]:
    try:
        for chunk in chunks:
            yield from scanner.feed(chunk)
    except LogError:
        yield from scanner.feed("", last=True)
        raise
    yield from scanner.feed("", last=True)
