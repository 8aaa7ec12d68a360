"""Values in, frames out."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from fixengine._spelling import suggestion
from fixengine.codec.dictionary import DictionarySource, MessageDef, Origin, Tolerance
from fixengine.codec.display import quoted
from fixengine.codec.fast.passed import Passed
from fixengine.codec.fast.quick_check import QuickChecks
from fixengine.codec.fast.template import Templates
from fixengine.codec.framing import MAX_MESSAGE_SIZE, seal_text
from fixengine.codec.parser import Parser, dictionary_of, reading_of
from fixengine.codec.secrets import Secrets
from fixengine.codec.tokens import SOH
from fixengine.codec.values import Stamper
from fixengine.codec.writer import Values, Writer
from fixengine.errors import InvalidMessage, Problem, RejectReason, SettingsError

TIMESTAMP_DIGITS = (0, 3, 6, 9, 12)
_GROUP_FAULTS = (RejectReason.INCORRECT_GROUP_COUNT, RejectReason.GROUP_FIELDS_OUT_OF_ORDER)


class Encoder:
    """Writes messages from `sender` to `target`.

    `origin` is the side that we are. Without it, each message is judged as whichever side sends
    its type, and as the client's where both do. `header` holds fields for every message.

    Raises SettingsError for a faulty option, and InvalidMessage if `sender`, `target` or `header`
    cannot be written.
    """

    def __init__(
        self,
        profile: DictionarySource,
        sender: str,
        target: str,
        validate: bool = True,
        *,
        origin: Origin | None = None,
        session: str | None = None,
        header: Values | None = None,
        encoding: str | None = None,
        timestamp_digits: int | None = None,
        tolerate: Iterable[Tolerance] = (),
        max_message_size: int = MAX_MESSAGE_SIZE,
        clock: Callable[[], float] = time.time,
    ) -> None:
        dictionary = self._dictionary = dictionary_of(profile, origin, session, usually="client")
        self._reading = reading_of(
            dictionary,
            validate=validate,
            encoding=encoding,
            tolerate=tolerate,
            custom_tags=dictionary.custom_tags,
        )
        self._digits = dictionary.timestamp_digits if timestamp_digits is None else timestamp_digits
        if self._digits not in TIMESTAMP_DIGITS:
            raise SettingsError(f"timestamp_digits must be one of {TIMESTAMP_DIGITS}")
        self._encoding = self._reading.encoding
        self._begin_string = dictionary.begin_string
        self._stamper = Stamper(self._digits)
        self._clock = clock
        self._max_size = max_message_size
        # Validating the finished frame gives `send` and `fixengine validate` the same verdicts.
        self._parser = Parser(self._reading) if validate else None
        self._passed = Passed()
        self._secrets = Secrets(dictionary)
        self._templates: dict[str, Templates] = {}
        self._reserved = frozenset({8, 9, 10, 34, 35})

        writer = self._writer(self._reading.definition("0"), "")
        self._constants = writer.by_tag({49: sender, 56: target, **(header or {})})
        for tag, value in self._constants.items():
            writer.field(tag, value, dictionary.header)
        if writer.problems:
            raise InvalidMessage(f"{dictionary.name} header", writer.problems)

    def encode(self, msg_type: str, seq_num: int, /, **named: Any) -> bytes:
        """Return the frame for a message, given by name or MsgType, with MsgSeqNum `seq_num`.

        Fields are keywords, or go in `fields=` by tag or name. A group is a list of dicts, and
        None leaves a field out. Raises InvalidMessage, listing every problem.
        """
        if type(seq_num) is not int or seq_num < 0:
            words = "MsgSeqNum (34) must be an int >= 0"
            problem = Problem(34, RejectReason.VALUE_INCORRECT, words)
            raise InvalidMessage(f"{self._dictionary.name} {msg_type}", [problem])
        values = merged(named) if "fields" in named else named
        return self._build(msg_type, seq_num, values, self._clock())[0]

    def _build(self, msg_type: str, number: int, values: Values, now: float) -> tuple[bytes, bool]:
        """Return the frame, and whether it needs searching for secrets before it is stored."""
        stamp = self._stamper.stamp(now)
        templates = self._templates.get(msg_type) or self._templates_for(msg_type)
        try:
            text, key = templates.write(values, f"{number}", stamp)
            frame = seal_text(self._begin_string, text, self._encoding)
        except ValueError:
            pass  # the template defers to the reference writer
        else:
            if len(frame) <= self._max_size:
                if self._parser is None:
                    return frame, True
                if key in self._passed:
                    return frame, False
                shape = self._parser.parse(frame)._shape
                if not shape.problems:
                    secret = shape.may_hold_secrets and self._secrets.found(frame)
                    if key is not None and not secret:
                        self._passed.remember(key, len(frame))
                    return frame, secret
        return self._write_slowly(self._definition(msg_type), number, values, stamp), True

    def _definition(self, msg_type: str) -> MessageDef:
        dictionary = self._dictionary
        if isinstance(msg_type, str):
            code = dictionary.msg_types.get(msg_type, msg_type)
            custom = self._parser is None and len(code) <= 4 and code.isascii() and code.isalnum()
            if custom or code in dictionary.messages:
                return self._reading.definition(code)
        words = f"MsgType (35) {quoted(str(msg_type))} is not defined"
        words += suggestion(str(msg_type), dictionary.msg_types, aside=True, least=0.6)
        raise InvalidMessage(dictionary.name, [Problem(35, RejectReason.INVALID_MSG_TYPE, words)])

    def _writer(self, definition: MessageDef, stamp: str) -> Writer:
        return Writer(self._reading, definition, self._digits, stamp, self._reserved)

    def _templates_for(self, msg_type: str) -> Templates:
        definition = self._definition(msg_type)
        writer = self._writer(definition, self._stamper.stamp(0))
        quick_checks = None if self._parser is None else QuickChecks(definition)
        templates = Templates(writer, definition.layout, self._constants, quick_checks)
        self._templates[msg_type] = templates
        return templates

    def _write_slowly(
        self, definition: MessageDef, number: int, values: Values, stamp: str
    ) -> bytes:
        writer = self._writer(definition, stamp)
        given = {**self._constants, 52: stamp, **writer.by_tag(values), 34: number}
        text = f"35={definition.msg_type}{SOH}{writer.scope(definition.layout, given)}"
        frame = seal_text(self._begin_string, text, self._encoding)
        problems = writer.problems
        if len(frame) > self._max_size:
            words = f"the message is {len(frame)} bytes, over the limit of {self._max_size}"
            problems.append(Problem(9, RejectReason.VALUE_INCORRECT, words))
        elif self._parser is not None:
            left_out = {problem.tag for problem in problems}
            # A field left out may also leave its entry headless, which is no fault of the caller.
            knock_on = _GROUP_FAULTS if left_out - {0} else ()
            found = self._parser.parse(frame).problems
            problems += [p for p in found if p.tag not in left_out and p.reason not in knock_on]
        if problems:
            raise InvalidMessage(f"{self._dictionary.name} {definition.name}", problems)
        return frame


def merged(named: dict[str, Any]) -> Values:
    """Join `fields=` with the other keywords, refusing a name that is in both.

    `fields` is not a named parameter: Python would compare every keyword with it, which is slow.
    """
    fields = named.pop("fields") or {}
    if not isinstance(fields, Mapping):
        problem = Problem(0, RejectReason.OTHER, "must be a dict of values by tag or name")
        raise InvalidMessage("fields", [problem])
    values = {**fields, **named}
    if len(values) < len(fields) + len(named):
        twice = [name for name in named if name in fields]
        problems = [Problem(0, RejectReason.TAG_REPEATED, f"{n} is given twice") for n in twice]
        raise InvalidMessage("fields", problems)
    return values
