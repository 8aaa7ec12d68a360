import asyncio

import pytest

from fixengine.errors import StoreError
from fixengine.store import create_store
from tests.postgres import execute
from tests.store.support import FIXTURES, SESSION, check_sample, order


async def test_a_database_with_schema_1_still_opens(url, opened):
    await execute(url, (FIXTURES / "postgres-1.sql").read_text())
    store = await opened(create_store(url, SESSION, retention=None))
    await check_sample(store)
    store.append_sent(4, order(4))
    await store.flush()
    assert (await opened(create_store(url, SESSION._replace(sender="NEW")))).next_out == 1


async def test_many_sessions_can_create_the_schema_at_once(url, opened):
    stores = [create_store(url, SESSION._replace(sender=str(n))) for n in range(8)]
    await asyncio.gather(*map(opened, stores))
    assert all(store.may_transmit() for store in stores)


async def test_a_later_schema_is_refused(url, opened):
    await opened(create_store(url, SESSION))
    await execute(url, "UPDATE fixengine_schema SET version = 2")
    with pytest.raises(StoreError, match="schema 2, and this release reads schema 1"):
        await opened(create_store(url, SESSION._replace(sender="NEW")))
