"""The CompIDs, accounts and credentials that a profile allows."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Origin
from fixengine.errors import SettingsError
from fixengine.profile import Profile
from fixengine.profile.model.simulation import Simulation
from fixengine.sim.ids import name_like
from fixengine.sim.venue import USUAL_CLIENTS, Venue

_FIRST_NUMBER = 1001


def domains(
    profile: Profile, origin: Origin, msg_type: str, tag: int, sessions: Iterable[str] = ()
) -> list[AllowedValues]:
    """What a top-level field may hold on each of `sessions`, or of all, that has a place for it."""
    dictionaries = (profile.dictionary(origin, name) for name in sessions or profile.sessions)
    found = (dictionary.messages.get(msg_type) for dictionary in dictionaries)
    layouts = (each.layout for each in found if each is not None and not each.not_allowed)
    return [layout.members[tag].domain for layout in layouts if tag in layout.members]


def usual_clients(profile: Profile, simulation: Simulation) -> Sequence[str]:
    if simulation.clients:
        return simulation.clients
    allowed, names = _of_clients(profile), []
    for at, usual in enumerate(USUAL_CLIENTS):
        listed = [value for domain in allowed if domain.closed for value in domain.values]
        plain = (n for n in (usual, f"C{at + 1}") if not _fault(profile, simulation, n))
        names.append(name_like([*plain, *listed[at:]], _FIRST_NUMBER + at, *allowed))
    if names[0] is None:
        raise SettingsError(f"no client's CompID fits {profile.name}: give `sim: clients:`")
    return [name for name in dict.fromkeys(names) if name is not None]


def check_clients(profile: Profile, simulation: Simulation, clients: Iterable[str]) -> None:
    for client in clients:
        if fault := _fault(profile, simulation, client):
            raise SettingsError(fault)


def comp_id(profile: Profile, simulation: Simulation, session: str) -> str:
    """The venue's own, which differs between sessions if it may, so that they can share a port."""
    allowed = domains(profile, "client", "A", 56, [session])
    allowed += domains(profile, "venue", "A", 49, [session])
    if (given := simulation.comp_id) is not None:
        if fault := next(filter(None, (domain.fault(given) for domain in allowed)), None):
            assert profile.sections.sim is not None
            raise profile.sections.sim.error(fault[1], "comp_id")
        return given
    own = [f"{Venue.comp_id}-{session.upper()}"] if len(profile.sessions) > 1 else []
    if (found := name_like([*own, Venue.comp_id], 1, *allowed)) is None:
        raise SettingsError(f"no CompID fits the venue of {profile.name}: give `sim: comp_id:`")
    return found


def account(profile: Profile, place: int) -> str:
    """That of the client at this place among them."""
    usual, allowed = str(_FIRST_NUMBER + place), domains(profile, "client", "D", 1)
    return name_like([usual], _FIRST_NUMBER + place, *allowed) or usual


def credentials(profile: Profile, session: str, client: str, password: str) -> dict[int, str]:
    """Username and Password, if the Logon requires them. A signed one always has a Username."""
    layout = profile.dictionary("client", session).messages["A"].layout
    usual = {553: [client, *reversed(re.findall(r"\w+", client))], 554: [password]}
    signature = profile.sessions[session].signature
    signed = (553, *signature.text) if signature else ()
    taken = (signature.field, *(signature.nonce or ())) if signature else ()
    return {
        tag: name_like(texts, _FIRST_NUMBER, layout.members[tag].domain) or texts[0]
        for tag, texts in usual.items()
        if tag in layout.members and tag not in taken and tag in (*layout.required, *signed)
    }


def _fault(profile: Profile, simulation: Simulation, client: str) -> str | None:
    for session in profile.sessions:
        sender = client + simulation.sender_suffixes.get(session, "")
        for domain in _of_clients(profile, session):
            if fault := domain.fault(sender):
                return f"{sender!r} is no client's CompID at {profile.name}: it {fault[1]}"
    return None


def _of_clients(profile: Profile, *only: str) -> list[AllowedValues]:
    return domains(profile, "client", "A", 49, only) + domains(profile, "venue", "A", 56, only)
