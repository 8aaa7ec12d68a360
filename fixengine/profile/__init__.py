"""Venue profiles: dictionaries, rules, flows and session policy, as data."""

from typing import TYPE_CHECKING, Any

from fixengine.profile.loading import built_in_profiles, load_profile
from fixengine.profile.profile import Profile

__all__ = ["Profile", "Rate", "Schedule", "SessionPolicy", "built_in_profiles", "load_profile"]

if TYPE_CHECKING:
    from fixengine.profile.model.policy import SessionPolicy
    from fixengine.profile.model.rate import Rate
    from fixengine.profile.model.schedule import Schedule
else:
    # Imported on first use, since a program that only decodes has no sessions.
    def __getattr__(name: str) -> Any:
        if name not in ("Rate", "Schedule", "SessionPolicy"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from fixengine.profile.model import policy

        return getattr(policy, name)
