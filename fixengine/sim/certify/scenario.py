"""What a venue's certification is made of."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fixengine.sim.certify.bot import Bot
    from fixengine.sim.certify.run import Run

# What the reference bot does where a user would make theirs do something. It is given the bot.
Action = Callable[[Any], Awaitable[object]]


class Failed(Exception):
    """Raised by a scenario. The text says what the venue saw."""


@dataclass(frozen=True)
class Scenario:
    name: str  # short, in lower case with dashes; users choose scenarios by it
    expects: str  # one sentence on what the bot must do
    check: Callable[[Run], Awaitable[object]]  # passes by returning
    act: Action | None = None  # started along with `check`
    sessions: Sequence[str] = ()  # those that it needs; by default it takes whichever there are
    required: bool = True  # the venue demands it of every client


def sending(
    name: str,
    what: str,
    done: Callable[[Run], object],
    act: Action,
    sessions: Sequence[str] = (),
    required: bool = False,
) -> Scenario:
    """Asks the bot to send `what`, and passes once `done` gives something true."""

    async def check(run: Run) -> None:
        await run.until(what, lambda: done(run))

    return Scenario(name, f"Send {what}.", check, act, sessions, required)


@dataclass(frozen=True)
class Certification:
    scenarios: Sequence[Scenario]
    bot: type[Bot]
