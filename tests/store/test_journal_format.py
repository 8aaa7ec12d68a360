import shutil

from fixengine.store import create_store
from tests.store.support import FIXTURES, SESSION, check_checkpoint_sample, check_sample, order


async def test_a_journal_in_format_1_still_opens(tmp_path):
    shutil.copytree(FIXTURES / "journal-1", tmp_path / "state")
    store = create_store(tmp_path / "state", SESSION, retention=None)
    await store.open(0)
    await check_sample(store)
    store.append_sent(4, order(4))
    await store.close()
    await store.open(0)
    assert store.next_out == 5
    await store.close()


async def test_a_journal_in_format_2_still_opens(tmp_path, opened):
    shutil.copytree(FIXTURES / "journal-2", tmp_path / "state")
    store = await opened(create_store(tmp_path / "state", SESSION, retention=None))
    await check_sample(store)
    await check_checkpoint_sample(store)
