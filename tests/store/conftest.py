import pytest

from tests import postgres
from tests.store.support import NOW


@pytest.fixture
async def url():
    return await postgres.server().new_url()


@pytest.fixture
async def opened():
    """Opens a store, and closes it when the test ends."""
    stores = []

    async def open_store(store, now=NOW):
        stores.append(store)
        await store.open(now)
        return store

    yield open_store
    for store in stores:
        await store.close()
