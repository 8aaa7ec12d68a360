import asyncio

import pytest

from fixengine.errors import StoreError
from fixengine.store import create_store
from fixengine.store.location import parse_location
from tests.postgres import execute
from tests.store.support import FIXTURES, SESSION, check_checkpoint_sample, check_sample, order


async def test_a_database_with_schema_1_still_opens(url, opened):
    await execute(url, (FIXTURES / "postgres-1.sql").read_text())
    store = await opened(create_store(url, SESSION, retention=None))
    await check_sample(store)
    store.append_sent(4, order(4))
    await store.flush()
    assert (await opened(create_store(url, SESSION._replace(sender="NEW")))).next_out == 1


async def test_a_database_with_schema_2_still_opens(url, opened):
    await execute(url, (FIXTURES / "postgres-2.sql").read_text())
    store = await opened(create_store(url, SESSION, retention=None))
    await check_sample(store)
    await check_checkpoint_sample(store)


async def test_schema_1_moves_on_only_when_a_checkpoint_is_looked_for(url, opened):
    await execute(url, (FIXTURES / "postgres-1.sql").read_text())
    store = await opened(create_store(url, SESSION, retention=None))
    await execute(url, "SELECT 1 / count(*) FROM fixengine_schema WHERE version = 1")
    assert await store.load_checkpoint() is None
    await execute(url, "SELECT 1 / count(*) FROM fixengine_schema WHERE version = 2")
    await check_sample(store)


async def test_many_sessions_can_create_the_schema_at_once(url, opened):
    stores = [create_store(url, SESSION._replace(sender=str(n))) for n in range(8)]
    await asyncio.gather(*map(opened, stores))
    assert all(store.may_transmit() for store in stores)


async def test_a_later_schema_is_refused(url, opened):
    await opened(create_store(url, SESSION))
    await execute(url, "UPDATE fixengine_schema SET version = 3")
    with pytest.raises(StoreError, match="schema 3, and this release reads up to 2"):
        await opened(create_store(url, SESSION._replace(sender="NEW")))


async def test_a_store_in_a_later_schema_of_the_path_is_left_alone(url, opened):
    live = await opened(create_store(url, SESSION))
    live.set_numbers(5000, 5000)
    await live.close()
    base, _, name = url.rpartition("=")
    await execute(url, f'CREATE SCHEMA "Uat_{name}"')
    both = f'{base}="Uat_{name}",{name}'
    with pytest.raises(StoreError, match=f"no store .*; for the one in {name}, put that first"):
        await parse_location(both).catalog().__aenter__()
    trial = await opened(create_store(both, SESSION))
    assert trial.next_out == 1
    trial.set_numbers(7, 7)
    await trial.close()
    assert (await opened(live)).next_out == 5000
    with pytest.raises(StoreError, match="starts at 'typo', which is no schema"):
        await opened(create_store(f"{base}=typo,{name}", SESSION))
