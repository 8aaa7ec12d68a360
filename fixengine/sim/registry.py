"""Which simulator serves a profile. Its `sim: {venue: NAME}` is inherited through `extends`."""

from __future__ import annotations

import importlib

from fixengine.profile import Profile, load_profile
from fixengine.profile.loading import built_in_profiles
from fixengine.sim import venues
from fixengine.sim.venue import Venue

# The name, and the class within `venues`.
_VENUES = {
    "basic": "basic.venue.Basic",
    "cfh": "cfh.venue.Cfh",
    "commerzbank-dropcopy": "commerzbank.dropcopy.CommerzbankDropCopy",
    "commerzbank-fx": "commerzbank.venue.CommerzbankFx",
    "mits": "mits.venue.Mits",
    "pricemarkets": "pricemarkets.venue.PriceMarkets",
}


def is_built_in(profile: Profile) -> bool:
    own = profile.name in _VENUES and profile.name in built_in_profiles()
    return own and profile is load_profile(profile.name)


def venue_class(profile: Profile) -> type[Venue]:
    section = profile.sections.sim
    name = "basic" if section is None else section.venue
    if name not in _VENUES:
        assert section is not None
        raise section.error(f"{name!r} is not one of {', '.join(_VENUES)}", "venue")
    module, _, attribute = _VENUES[name].rpartition(".")
    found: type[Venue] = getattr(importlib.import_module(f"{venues.__name__}.{module}"), attribute)
    return found
