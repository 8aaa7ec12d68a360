import pytest

from fixengine.store import create_store
from fixengine.store.journal.store import JournalStore
from tests import postgres
from tests.store.support import NOW, SESSION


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


@pytest.fixture(params=["memory", "journal", "short segments", "fsync", "postgres"])
async def make(request, tmp_path):
    if request.param == "short segments":
        return lambda session: JournalStore(tmp_path, session, segment_bytes=400)
    if request.param == "fsync":
        return lambda session: JournalStore(tmp_path, session, fsync=True, segment_bytes=20_000)
    location = ":memory:" if request.param == "memory" else tmp_path
    if request.param == "postgres":
        location = await postgres.server().new_url()
    return lambda session: create_store(location, session)


@pytest.fixture
async def store(make, opened):
    return await opened(make(SESSION))
