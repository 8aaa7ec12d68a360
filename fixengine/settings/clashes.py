"""Refuses two sessions that would take each other's Logons, or each other's numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fixengine.profile.source import Place
from fixengine.settings.source import fault

_OWN_STORE = "its own qualifier (SessionQualifier) or store"


class Claim(NamedTuple):
    place: Place
    begin_string: str
    sender: str | None  # None for any
    target: str | None
    store: object  # its location and qualifier, if it outlasts the process
    address: object  # where an acceptor listens
    route: tuple[object, ...]  # sub and location IDs


def refuse_clashes(claims: Sequence[Claim]) -> None:
    seen: dict[tuple[object, ...], Place] = {}
    for claim in claims:
        ids = claim.begin_string, claim.sender, claim.target
        for held, remedy in (
            (claim.store, _OWN_STORE),
            (claim.address and (claim.address, claim.route), "its own port or sub-IDs"),
        ):
            if held and (other := seen.setdefault((*ids, held), claim.place)) is not claim.place:
                words = f"the session on line {other.line} has the same CompIDs; give each {remedy}"
                raise fault(claim.place, words)

    for wide in (claim for claim in claims if None in (claim.sender, claim.target)):
        for claim in claims:
            if claim is not wide and _reaches(wide, claim):
                words = f"the session on line {wide.place.line} admits any CompID, and could open "
                raise fault(claim.place, words + f"this one's store; give each {_OWN_STORE}")


def _reaches(wide: Claim, claim: Claim) -> bool:
    """Whether a Logon could pass `claim` by, and so its password, and still get its store."""
    return (
        claim.store is not None
        and (wide.store, wide.begin_string) == (claim.store, claim.begin_string)
        and wide.sender in (None, claim.sender)
        and wide.target in (None, claim.target)
        and (wide.address, wide.route) != (claim.address, claim.route)
    )
