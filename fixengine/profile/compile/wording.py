"""Says conditions, effects and limits in words, for problems and for `profile show`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Field
from fixengine.codec.values import TYPES
from fixengine.profile.model import rules
from fixengine.profile.model.rules import Condition, Effect, Ref, Rule

_OPERATORS = {
    "is": "equal to",
    "above": "above",
    "at_least": "at least",
    "below": "below",
    "at_most": "at most",
    "within": "one half of",
}
_CHOICES = {
    "at_least_one": "at least one of {} is required",
    "at_most_one": "only one of {} is allowed",
    "exactly_one": "exactly one of {} is required",
    "together": "{} must come together",
}


def listing(words: Iterable[str], last: str = "or") -> str:
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def limit_words(domain: AllowedValues) -> list[str]:
    """The limits, apart from the type and the listed values."""
    said = [
        (domain.min_length is not None, f"at least {domain.min_length} characters"),
        (domain.max_length is not None, f"at most {domain.max_length} characters"),
        (domain.lengths, f"{' or '.join(map(str, sorted(domain.lengths)))} characters"),
        (domain.banned, f"without {domain.banned}"),
        (domain.pattern, f"matching {domain.pattern}"),
        (domain.positive, "above 0"),
        (domain.minimum is not None, f"at least {domain.minimum}"),
        (domain.maximum is not None, f"at most {domain.maximum}"),
        (domain.whole, "a whole number"),
        (domain.others, f"or else matching {domain.others}"),
        (domain.also, f"or else {', '.join(value or 'empty' for value in sorted(domain.also))}"),
    ]
    return [words for applies, words in said if applies]


class Wording:
    def __init__(self, fields: Mapping[int, Field]) -> None:
        self._fields = fields

    def name(self, ref: Ref) -> str:
        return str(self._fields[ref.tag])

    def names(self, refs: Iterable[Ref], last: str = "and") -> str:
        return listing(map(self.name, refs), last)

    def rule(self, rule: Rule) -> str:
        if rule.text or len(rule.effects) == 1:
            return rule.text or self.effect(rule.effects[0]) + self.when(rule)
        demands = []
        for kind, words in ((rules.Require, "required"), (rules.Forbid, "not allowed")):
            if refs := [effect.field for effect in rule.effects if isinstance(effect, kind)]:
                demands.append(f"{self.names(refs)} {'are' if refs[1:] else 'is'} {words}")
        others = (e for e in rule.effects if not isinstance(e, rules.Require | rules.Forbid))
        when = self.when(rule).lstrip()
        return (f"{when}, " if when else "") + "; ".join([*demands, *map(self.effect, others)])

    def when(self, rule: Rule) -> str:
        words = "" if rule.when is None else f" when {self.condition(rule.when)}"
        return f"{words} on the {listing(rule.sessions)} session" if rule.sessions else words

    def condition(self, condition: Condition, verb: str = "is", negated: bool = False) -> str:
        """`verb` is "is" for a statement, or "must be" for a demand."""
        be = {"is": "is not", "must be": "must not be"}[verb] if negated else verb
        match condition:
            case rules.Present(ref):
                return f"{self.name(ref)} {verb} {'absent' if negated else 'present'}"
            case rules.Equals(ref, values):
                return f"{self.name(ref)} {be} {listing(value or 'empty' for value in values)}"
            case rules.Compare(ref, operator, other):
                operand = self.name(other) if isinstance(other, Ref) else other
                return f"{self.name(ref)} {be} {_OPERATORS[operator]} {operand}"
            case rules.Matches(ref, pattern):
                return f"{self.name(ref)} {be} of the form {pattern}"
            case rules.Entries(ref, quantifier, inner):
                which = "some" if (quantifier == "some") != negated else "every"
                return f"{self._part(inner, verb, negated)} in {which} entry of {self.name(ref)}"
            case rules.Not(inner):
                return self.condition(inner, verb, not negated)
            case rules.AllOf(parts) | rules.AnyOf(parts):
                joint = " and " if isinstance(condition, rules.AllOf) != negated else " or "
                return joint.join(self._part(part, verb, negated) for part in parts)

    def _part(self, condition: Condition, verb: str, negated: bool) -> str:
        words = self.condition(condition, verb, negated)
        inner = condition.condition if isinstance(condition, rules.Not) else condition
        return f"({words})" if isinstance(inner, rules.AllOf | rules.AnyOf) else words

    def effect(self, effect: Effect) -> str:
        match effect:
            case rules.Require(ref):
                return f"{self.name(ref)} is required"
            case rules.Forbid(ref):
                return f"{self.name(ref)} is not allowed"
            case rules.Restrict():
                return self._restriction(effect)
            case rules.Choose(refs, how):
                return _CHOICES[how].format(self.names(refs))
            case rules.Only(allowed, None):
                but = f" but {self.names(dict.fromkeys(allowed))}" if allowed else ""
                return f"no optional field is allowed{but}"
            case rules.Only(allowed, among):
                others = [ref for ref in among or () if ref not in allowed]
                return f"there is no {self.names(others, 'or')}" if others else "all are allowed"
            case rules.Includes(group, ref, values):
                wanted = listing((f"{self.name(ref)} {value}" for value in values), "and one with")
                return f"{self.name(group)} needs an entry with {wanted}"
            case rules.Across(group, ref, how):
                must = "differ" if how == "unique" else "be the same"
                return f"{self.name(ref)} must {must} in every entry of {self.name(group)}"
            case rules.Holds(condition):
                return self.condition(condition, "must be")

    def _restriction(self, effect: rules.Restrict) -> str:
        limits = effect.limits
        domain = limits.apply(AllowedValues(("String",)))
        forms = (TYPES[name].description for name in domain.types)
        words = [listing(forms)] if "types" in limits.changes else []
        if limits.changes.get("values"):
            words.append(listing(domain.values))
        elif limits.added:
            words.append(listing(["one of its listed values", *limits.added]))
        if limits.removed:
            words.append(f"other than {listing(sorted(limits.removed))}")
        return f"{self.name(effect.field)} must be {', '.join(words + limit_words(domain))}"
