"""QuickFIX 1.15.1 wrote the fixture. QuickFIX/J's files are built here, as its source lays out."""

import asyncio
import itertools
import shutil
import struct
from datetime import UTC, datetime

import pytest

import fixengine as fix
from fixengine.errors import StoreCorrupt, StoreError
from fixengine.store import SessionId
from fixengine.store.location import own
from fixengine.store.memory import MemoryStore
from fixengine.store.quickfix import FileStore, find_sessions
from tests.store.support import FIXTURES, all_sent, history, numbers, state
from tests.support import frame

CREATED = datetime(2026, 12, 24, 23, 46, 57, tzinfo=UTC).timestamp()


@pytest.fixture
def name(tmp_path):
    shutil.copytree(FIXTURES / "quickfix-1.15", tmp_path, dirs_exist_ok=True)
    return tmp_path / "FIX.4.4-FUND-8-VENUE"


def file(name, suffix):
    return name.with_name(name.name + suffix)


def utf(text):
    return struct.pack(">H", len(text)) + text.encode()


def java_store(name, frames, next_out, next_in):
    header, offset = b"", 0
    for number, each in enumerate(frames, 1):
        header += struct.pack(">iqi", number, offset, len(each.decode()))
        offset += len(each)
    file(name, ".header").write_bytes(header)
    file(name, ".body").write_bytes(b"".join(frames))
    file(name, ".session").write_bytes(utf("20261224-23:46:57.250"))
    file(name, ".senderseqnums").write_bytes(next_out)
    file(name, ".targetseqnums").write_bytes(next_in)
    return name


async def test_a_store_that_quickfix_wrote(name, opened):
    source, store = FileStore(name), await opened(MemoryStore())
    assert source.session_id() == SessionId("FIX.4.4", "FUND-8", "VENUE")
    assert await source.copy_to(store) == (2, 4)
    assert state(store) == (7, 4, 0, 0, CREATED)
    first, second = await all_sent(store)
    body = file(name, ".body").read_bytes()
    assert (first.number, first.frame) == (2, body[105:218])
    assert (second.number, second.frame) == (5, body[534:641])  # the later of two with that number
    assert b"secret" in body
    assert not any(b"secret" in record.frame for record in await history(store))


def test_a_session_is_found_by_its_folder_its_name_or_any_of_its_files(name):
    for source in name.parent, name, *name.parent.iterdir():
        assert find_sessions(source) == [name]


@pytest.mark.parametrize(
    "content",
    [
        b"00000000000000000005 : 00000000000000000012",
        b"\xef\xbb\xbf 5:12\r\n",
        "5 : 12\r\n".encode("utf-16"),
    ],
)
async def test_numbers_as_later_releases_and_editors_write_them(name, opened, content):
    file(name, ".seqnums").write_bytes(content)
    store = await opened(MemoryStore())
    await FileStore(name).copy_to(store)
    assert (store.next_out, store.next_in) == (5, 12)
    assert numbers(await history(store)) == [2]


async def test_a_quickfixj_store(tmp_path, opened):
    frames = [frame(f"35=D|34={n}|49=A|50=desk|56=B|58=\xc2\xa3") for n in range(1, 1201)]
    name = java_store(tmp_path / "FIX.4.4-A_desk-B", frames, utf("1201"), utf("7") + b"000")
    source, store = FileStore(name), await opened(MemoryStore())
    assert source.session_id() == SessionId("FIX.4.4", "A", "B")
    await source.copy_to(store)
    assert state(store) == (1201, 7, 0, 0, CREATED + 0.25)
    assert [record.frame for record in await history(store)] == frames
    for suffix in ".header", ".targetseqnums":
        file(name, suffix).write_bytes(b"\0\4\x31")
        with pytest.raises(StoreCorrupt, match=f"{suffix} is damaged"):
            FileStore(name)


@pytest.mark.parametrize("stem", ["FIX.4.4-A_1_desk-B", "FIX.4.4-A_1-B"])
def test_a_quickfixj_qualifier_is_found_after_sub_ids_and_odd_characters(tmp_path, stem):
    frames = [frame("35=D|34=1|49=A#1|50=desk|56=B")]
    name = java_store(tmp_path / f"{stem}-fx", frames, utf("2"), utf("1"))
    assert FileStore(name).session_id() == SessionId("FIX.4.4", "A#1", "B", "fx")


def test_an_unused_store_is_named_by_its_files_where_that_is_safe(tmp_path):
    source = FileStore(java_store(tmp_path / "FIX.4.2-A-B", [], b"", b""))
    assert (source.next_out, source.next_in) == (1, 1)
    assert source.session_id() == SessionId("FIX.4.2", "A", "B")
    assert FileStore(java_store(tmp_path / "FIX.4.2-A_x-B", [], b"", b"")).session_id() is None


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        (".seqnums", lambda data: b""),
        (".seqnums", lambda data: b"0 : 4"),
        (".seqnums", lambda data: b"7 : " + b"9" * 20),
        (".session", lambda data: data[:8]),
        (".session", lambda data: data + b".x"),
        (".header", lambda data: data + b"7,71"),
        (".body", lambda data: data[:-1]),
        (".body", lambda data: data[1:]),
        (".body", lambda data: data.replace(b"38=100", b"38=900")),
    ],
)
def test_damage_and_absence_name_the_file(name, suffix, damage):
    path = file(name, suffix)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(StoreCorrupt, match=f"{suffix} is damaged"):
        FileStore(name)
    path.unlink()
    with pytest.raises(StoreError, match=f"cannot read .*{suffix}"):
        FileStore(name)


async def test_a_store_that_quickfix_is_still_using_is_refused(name, opened):
    source, store = FileStore(name), await opened(MemoryStore())
    file(name, ".seqnums").write_text("0000000008 : 0000000004")
    with pytest.raises(StoreError, match="stop QuickFIX"):
        await source.copy_to(store)
    assert store.appended == 0


async def test_a_bot_carries_on_from_an_imported_store(name, tmp_path):
    source = FileStore(name)
    async with own(str(tmp_path / "state"), source.session_id(), 0) as store:
        await source.copy_to(store)
    venue = MemoryStore()
    await venue.open(CREATED)
    venue.set_numbers(4, 5)  # it never got the cancel
    await venue.close()
    arrived = asyncio.Queue()

    async def handler(session):
        async for message in session:
            arrived.put_nowait(message)

    async with fix.serve(handler, "fix44", store=venue, strict=False) as server:
        names = {"sender": "FUND-8", "target": "VENUE", "store": tmp_path / "state"}
        async with fix.connect("fix44", host="127.0.0.1", port=server.port, **names):
            cancel = await arrived.get()
    assert (cancel[34], cancel[43], cancel[11]) == ("5", "Y", "cancel")


def text_store(name, frames, **files):
    offsets = itertools.accumulate(map(len, frames), initial=0)
    lines = (f"{n},{at},{len(f)}\r\n" for n, f, at in zip(itertools.count(1), frames, offsets))
    file(name, ".body").write_bytes(b"".join(frames))
    for suffix, text in {"header": "".join(lines), **files}.items():
        file(name, f".{suffix}").write_bytes(text.encode())
    return name


DOT_NET = {"seqnums": f"{3:020} : {12:020}  "}
GO = {"senderseqnums": f"{3:019}", "targetseqnums": f"{12:019}"}


@pytest.mark.parametrize(
    ("counts", "created"),
    [
        (DOT_NET, "20261224-23:46:57.250000 Z"),
        (DOT_NET, "20261225-05.16.57.250000 +05:30"),  # the separator follows the locale
        (DOT_NET, "20261224-23:46:57.250000 "),
        (GO, "2026-12-24T23:46:57.25Z"),
        (GO, "2026-12-24T18:46:57.250000001-05:00"),
    ],
)
async def test_stores_of_quickfix_n_and_go(tmp_path, opened, counts, created):
    frames = [frame(f"35=D|34={n}|49=A#1|50=desk|56=B") for n in (1, 2)]
    name = text_store(tmp_path / "FIX.4.4-A#1_desk-B-fx", frames, session=created, **counts)
    source, store = FileStore(name), await opened(MemoryStore())
    assert source.session_id() == SessionId("FIX.4.4", "A#1", "B", "fx")
    await source.copy_to(store)
    assert state(store) == (3, 12, 0, 0, CREATED + 0.25)
    assert [record.frame for record in await history(store)] == frames


def test_an_unused_store_of_quickfix_n(tmp_path):
    files = {"session": "20261224-23:46:57.250000 Z", "seqnums": ""}
    source = FileStore(text_store(tmp_path / "FIX.4.4-A_x-B", [], **files))
    assert (source.next_out, source.next_in, source.session_id()) == (1, 1, None)


def test_the_cached_store_of_quickfixj(tmp_path):
    name = java_store(tmp_path / "FIX.4.4-A-B", [frame("35=D|34=1|49=A|56=B")], b"", b"")
    for suffix in ".senderseqnums", ".targetseqnums":
        file(name, suffix).unlink()
    file(name, ".seqnums").write_bytes(utf("22:12") + b"99")
    assert (FileStore(name).next_out, FileStore(name).next_in) == (22, 12)
