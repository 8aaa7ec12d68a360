"""Two firms' traders on the MITS simulator, with no house between them."""

import contextlib

from fixengine import trading
from fixengine.sim import simulate


def member(venue, client, **options):
    options = {"store": ":memory:", **venue.trader_options(client), **options}
    return trading.connect("mits", **options)


@contextlib.asynccontextmanager
async def firms(simulator=None, **options):
    """Yields the venue, firm F001, and firm F002, which has the `options`."""
    async with (
        simulate("mits", interval=None, house=False, **(simulator or {})) as venue,
        member(venue, "CLIENT1") as first,
        member(venue, "CLIENT2", **options) as second,
    ):
        yield venue, first, second
