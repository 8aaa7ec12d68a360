"""One request and its replies, read by the profile's flow."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.codec.display import printable
from fixengine.codec.lookup import find
from fixengine.codec.message import Fields, Message
from fixengine.codec.tokens import whole_number
from fixengine.errors import FixError
from fixengine.profile.model.flows import Flow, Reply

# Reply tags, and the values that they must have.
Key = tuple[tuple[int, ...], tuple[object, ...]]


def key_value(fields: Fields, tag: int) -> object:
    """As `find`, but a price or quantity compares by value: 100 is 100.0."""
    text = find(fields, tag)
    if text and text[0] in "-.0123456789":
        field = fields._shape.dictionary.fields.get(tag)
        if field and field.domain.data_type.python is Decimal and field.domain.data_type.fits(text):
            return Decimal(text)
    return text


def _keys(reply: Reply, request: Message, assigned: Mapping[int, str]) -> list[Key]:
    """A request that lists several instruments has a key for each."""
    keys: dict[Key, None] = {}
    entries = [entry for group in getattr(request, "_groups", {}).values() for entry in group]
    for pairs in reply.match:
        inner = [ours for _, ours in pairs if ours not in request]
        rows = [entry for entry in entries if any(find(entry, ours) for ours in inner)]
        for row in rows or [request]:
            values = {t: key_value(row if ours in inner else request, ours) for t, ours in pairs}
            values |= {tag: assigned[ours] for tag, ours in pairs if ours in assigned}
            known = {tag: value for tag, value in values.items() if value is not None}
            if known:
                keys[tuple(known), tuple(known.values())] = None
    return list(keys) or [((), ())]


def _reasons(refusal: Message) -> str:
    """Spell out the codes of a refusal that has no text. FIX names all such fields alike."""
    members, words = refusal._shape.layout.members, []
    for member in (members[tag] for tag in refusal if tag in members):
        if member.field.name.endswith(("Reason", "Result")):
            code = refusal[member.field.tag]
            label = member.domain.values.get(code) or member.field.domain.values.get(code)
            words.append(f"{member.field} is {code}{f' ({label})' if label else ''}")
    return ", ".join(words)


def detail_of(refusal: Message) -> str:
    return printable(refusal.get(58) or refusal.get(1328) or _reasons(refusal) or str(refusal))


class PendingRequest:
    """Collects replies until the flow says it has finished or failed."""

    def __init__(
        self, flow: Flow, request: Message, on_change: Callable[[Message | None], None]
    ) -> None:
        """`on_change` is given each reply that is kept, and None when the exchange ends."""
        self.flow = flow
        self.request = request
        self.assigned: dict[int, str] = {}  # the venue's own values for fields of the request
        self.on_assigned: Callable[[PendingRequest, int, str], None] = PendingRequest.assign
        self.keys: Sequence[tuple[Reply, list[Key]]] = [
            (r, _keys(r, request, {})) for r in flow.replies
        ]
        types = [reply.msg_type for reply in flow.replies]
        # Replies that any message of their type is, once a key has matched.
        self.unconditional = {
            r.msg_type: r for r in flow.replies if r.when is None and types.count(r.msg_type) == 1
        }
        self.number = 0  # the request's MsgSeqNum
        self.serial = 0  # its place in the order that requests were sent
        self.answered = False  # by a reply or a refusal
        self.finished = False
        self.error: FixError | None = None
        self._on_change = on_change
        self._expected: int | None = None
        self._counted = 0

    @property
    def turn(self) -> object:
        """Equal for requests whose replies could not be told apart."""
        useful = (tuple(keys) for reply, keys in self.keys if reply.then != "fail")
        return self.flow.request, next(useful, None)

    @property
    def expects_more(self) -> bool:
        return self._expected is not None and self._counted < self._expected

    def reply_for(self, message: Message) -> tuple[Reply, bool] | None:
        """Return the first reply that fits, and whether a key ties it to this request."""
        for reply, keys in self.keys:
            if reply.msg_type == message.type and (reply.when is None or reply.when(message)):
                for tags, values in keys:
                    if tuple([key_value(message, tag) for tag in tags]) == values:
                        return reply, bool(tags)
        return None

    def assign(self, tag: int, value: str) -> None:
        self.assigned[tag] = value
        self.keys = [(r, _keys(r, self.request, self.assigned)) for r in self.flow.replies]

    def take(self, reply: Reply, message: Message) -> None:
        if reply.then == "fail":
            self.refuse(message)
            return
        self.answered = True
        if (tag := reply.assigns) and tag not in self.assigned and (value := find(message, tag)):
            self.on_assigned(self, tag, value)
        if (
            reply.expect is not None
            and (total := whole_number(message.get(reply.expect))) is not None
        ):
            self._expected = total
        if reply.then == "collect":
            self._counted += 1 if reply.count is None else len(message.group(reply.count))
        self._on_change(message)
        counted_out = self._expected is not None and not self.expects_more
        if reply.then == "done" or (counted_out and self.flow.kind == "request"):
            self.end()

    def refuse(self, message: Message) -> None:
        self.answered = True
        words = f"{self.request.name} was refused by {message.name}: {detail_of(message)}"
        self.end(RequestRejected(words, message))

    def lose(self, reason: str) -> None:
        self.end(OutcomeUnknown(f"the outcome of {self.request.name} is unknown: {reason}"))

    def end(self, error: FixError | None = None) -> None:
        if not self.finished:
            self.finished, self.error = True, error
            self._on_change(None)
