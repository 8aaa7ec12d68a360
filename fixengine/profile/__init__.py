"""Venue profiles: dictionaries, rules, flows and session policy, as data."""

from fixengine.profile.loading import built_in_profiles, load_profile
from fixengine.profile.policy import SessionPolicy
from fixengine.profile.profile import Profile
from fixengine.profile.schedule import Schedule

__all__ = ["Profile", "Schedule", "SessionPolicy", "built_in_profiles", "load_profile"]
