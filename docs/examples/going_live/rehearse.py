"""Run maker.py, with its own settings file, against three simulated venues.

python rehearse.py [SECONDS]
"""

import asyncio
import contextlib
import logging
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from maker import trade

import fixengine as fix
from fixengine.sim import Simulator, simulate


def pointed_at(venue: Simulator, settings: fix.TraderSettings, store: str) -> dict[str, Any]:
    """Overrides that put a simulator in place of the real venue."""
    options = venue.trader_options()
    sessions = {name: each | {"tls": None} for name, each in options.pop("sessions").items()}
    if len(sessions) > len(settings.sessions):
        del sessions["quotes"]  # the maker asks for none
    return {**options, "sessions": sessions, "store": store}


async def rehearse(seconds: float, **more: Any) -> None:
    os.environ.setdefault("CFH_PASSWORD", "unused")
    settings = fix.load_settings(Path(__file__).with_name("fix.yaml"))
    async with (
        simulate("commerzbank-fx") as bank,
        simulate("commerzbank-dropcopy", source=bank) as copy,
        simulate("cfh") as broker,
    ):
        # A new simulator starts its numbers from 1, so the store must be new too.
        with TemporaryDirectory() as store, contextlib.suppress(TimeoutError):
            venues = {"maker": bank, "hedger": broker, "copy": copy}
            overrides = {
                name: pointed_at(venue, settings.trader(name), store) | more
                for name, venue in venues.items()
            }
            async with asyncio.timeout(seconds):
                await trade(settings, **overrides)
        print("bank:", bank.positions(), "broker:", broker.positions())


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("maker").setLevel(logging.INFO)
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(rehearse(float(sys.argv[1]) if sys.argv[1:] else 60))
