"""What the venue tests share: sample messages, their verdicts, and what has no test yet."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import yaml

import fixengine as fix
from tests.support import ROOT, frame

STAMP = "20260105-09:30:00.000"
COMP_IDS = {"client": "49=CLIENT|56=VENUE", "venue": "49=VENUE|56=CLIENT"}


def _split(text):
    return tuple(tuple(field.split("=", 1)) for field in text.split("|") if field)


def _join(fields):
    return "|".join(f"{tag}={value}" for tag, value in fields)


class Venue:
    """A profile under test. It loads on first use, so samples can be built at import."""

    def __init__(self, name, *, client_header="", venue_header=""):
        self.name = name
        self._headers = {"client": client_header, "venue": venue_header}

    @cached_property
    def profile(self):
        return fix.load_profile(self.name)

    def from_client(self, text):
        """A sample from `35=D|11=A1|...`. The standard header is supplied."""
        return self._sample("client", text)

    def from_venue(self, text):
        return self._sample("venue", text)

    def _sample(self, origin, text):
        msg_type, *body = _split(text)
        header = _split(f"{COMP_IDS[origin]}|34=2|52={STAMP}|{self._headers[origin]}")
        return Sample(self, origin, (msg_type, *header), tuple(body))

    def untested_messages(self, samples):
        """Each (origin, MsgType) that the profile defines and no sample shows."""
        defined = {
            (origin, outline.msg_type)
            for outline in self.profile.model.messages.values()
            for origin in outline.senders
        }
        return sorted(defined - {(sample.origin, sample.type) for sample in samples})

    def untested_rules(self, cases, *, per_message=False):
        """The named rules that no RuleCase breaks.

        One case covers a name wherever it is used, unless `per_message` asks for one in each.
        """
        model = self.profile.model
        defined = {
            (outline.msg_type, name)
            for outline in model.messages.values()
            for origin in outline.senders
            for name in _rule_names(model.top_level(outline, origin))
        }
        tested = {(case.failing.type, case.rule) for case in cases}
        if per_message:
            return sorted(defined - tested)
        return sorted({name for _, name in defined} - {name for _, name in tested})


def _rule_names(scope):
    yield from scope.rules
    for slot in scope.slots.values():
        if slot.group is not None:
            yield from _rule_names(slot.group)


@dataclass(frozen=True, repr=False)
class Sample:
    """One message as wire text. Every change returns a new sample."""

    venue: Venue
    origin: str
    header: tuple
    body: tuple
    session: str | None = None

    def __repr__(self):
        return f"{self.origin}:{_join((self.header[0], *self.body))}"

    def __bytes__(self):
        return frame(_join(self.header + self.body), self.venue.profile.begin_string)

    def __getitem__(self, tag):
        return next(value for key, value in self.header + self.body if key == str(tag))

    @property
    def type(self):
        return self[35]

    def but(self, text):
        """Give each tag's first occurrence a new value; a tag that is absent goes last."""
        fields = list(self.header + self.body)
        for tag, value in _split(text):
            at = next((n for n, field in enumerate(fields) if field[0] == tag), len(fields))
            fields[at : at + 1] = [(tag, value)]
        size = len(self.header)
        return replace(self, header=tuple(fields[:size]), body=tuple(fields[size:]))

    def plus(self, text):
        """Append to the body, whatever it already holds."""
        return replace(self, body=self.body + _split(text))

    def with_header(self, text):
        return replace(self, header=self.header + _split(text))

    def without(self, *tags):
        """Drop every occurrence of each tag."""
        gone = set(map(str, tags))
        absent = gone - {tag for tag, _ in self.header + self.body}
        assert not absent, f"{self} has no {absent}"
        return replace(
            self,
            header=tuple(field for field in self.header if field[0] not in gone),
            body=tuple(field for field in self.body if field[0] not in gone),
        )

    def swap(self, old, new):
        """Replace the first run of whole body fields that reads `old`: the way to edit a group."""
        text = f"|{_join(self.body)}|"
        assert f"|{old}|" in text, f"{self} has no {old}"
        return replace(self, body=_split(text.replace(f"|{old}|", f"|{new}|", 1)))

    def on(self, session):
        return replace(self, session=session)

    def decode(self):
        decoder = fix.Decoder(self.venue.profile, origin=self.origin, session=self.session)
        (message,) = decoder.feed(bytes(self))
        return message


def assert_valid(sample):
    problems = sample.decode().problems
    assert not problems, f"{sample}: {[problem.text for problem in problems]}"


def assert_invalid(sample, tag, rule=None):
    """A problem must name `tag` and, if one is given, come from `rule`."""
    found = [(problem.tag, problem.rule, problem.text) for problem in sample.decode().problems]
    assert any(at == tag and rule in (None, name) for at, name, _ in found), f"{sample}: {found}"


def assert_required(sample, tags):
    """Of a valid sample's top-level body fields, exactly `tags` cannot be left out."""
    assert_valid(sample)
    body = sample.venue.profile.dictionary(sample.origin).messages[sample.type].body
    needed = set()
    for tag in body.members.keys() & {int(tag) for tag, _ in sample.body}:
        group = body.members[tag].group
        inside = group.deep_tags - body.members.keys() if group else ()
        shorter = sample.without(tag, *(t for t, _ in sample.body if int(t) in inside))
        if tag in {problem.tag for problem in shorter.decode().problems}:
            needed.add(tag)
    assert needed == set(tags), f"{sample}: differs in {sorted(needed ^ set(tags))}"


@dataclass(frozen=True, repr=False)
class RuleCase:
    """A message that keeps a named rule, and one that breaks it at `tag`."""

    rule: str
    tag: int
    passing: Sample
    failing: Sample

    def __repr__(self):
        return f"{self.failing.type}-{self.rule}-{self.tag}"

    def check(self):
        assert_valid(self.passing)
        assert_invalid(self.failing, self.tag, self.rule)


def settings_on_page(venue, folder):
    """Write the settings file that the venue's page prints, aimed at its simulator."""
    page = (ROOT / f"docs/reference/venues/{venue.profile.name}.md").read_text()
    settings = yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    settings["defaults"]["tls"] = False
    for session in settings["sessions"].values():
        options = venue.connect_options(session["session"])
        session |= {name: options[name] for name in ("host", "port", "sender")}
    (path := folder / "fix.yaml").write_text(yaml.safe_dump(settings))
    return str(path)
