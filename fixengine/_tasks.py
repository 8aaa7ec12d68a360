"""Clean-up that a cancellation must not cut short."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable


async def see_through(work: Awaitable[object], grace: float) -> None:
    """Await `work`. If we are cancelled meanwhile, give it `grace` more seconds, and then pass
    the cancellation on. Shielding is not enough: the program may end as soon as we return."""
    task, loop = asyncio.ensure_future(work), asyncio.get_running_loop()
    cancelled, timer = None, None
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError as error:
            cancelled, timer = error, timer or loop.call_later(grace, task.cancel)
    if timer is not None:
        timer.cancel()
    try:
        task.result()
    finally:
        if cancelled is not None:
            raise cancelled
