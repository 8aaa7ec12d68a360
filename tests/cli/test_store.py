import asyncio
import json
import shutil

import pytest
from click.testing import CliRunner

from fixengine.cli import main
from fixengine.store import create_store
from fixengine.store.journal.store import JournalStore
from tests import postgres
from tests.store.support import FIXTURES, NOW, SESSION, fill, order, write_sample
from tests.support import frame

QUICKFIX = FIXTURES / "quickfix-1.15"
OTHER = SESSION._replace(sender="OTHER")


@pytest.fixture(params=["folder", "postgres"])
async def location(request, tmp_path):
    if request.param == "postgres":
        return await postgres.server().new_url()
    return str(tmp_path / "state")


async def run(*arguments, status=0):
    # The command runs a loop of its own.
    result = await asyncio.to_thread(CliRunner().invoke, main, ["store", *map(str, arguments)])
    assert result.exit_code == status, (result.output, result.exception)
    assert postgres.PASSWORD not in result.output
    return result.output


async def objects(*arguments):
    return [json.loads(line) for line in (await run(*arguments, "--json")).splitlines()]


async def sample(location, session=SESSION, *, close=True):
    store = create_store(location, session)
    await store.open(NOW)
    write_sample(store)
    await (store.close() if close else store.flush())
    return store


async def test_show_and_dump_read_a_store_in_use(location):
    store = await sample(location, close=False)
    assert await run("show", location) == (
        "FIX.4.4:FUND8->VENUE\n"
        "  next out    4\n"
        "  next in     9\n"
        "  received    3 (2 pending)\n"
        "  last reset  2025-06-15T15:07:40+00:00\n"
    )
    assert await objects("show", location) == [
        SESSION._asdict()
        | {"next_out": 4, "next_in": 9, "received": 3, "pending": 2}
        | {"reset_at": "2025-06-15T15:07:40+00:00"}
    ]
    lines = (await run("dump", location)).splitlines()
    assert len(lines) == 8
    assert lines[0].split() == ["sent", "2", order(2).decode().replace("\x01", "|")]
    assert await objects("dump", location, "--pending") == [
        {"direction": "received", "number": 2, "frame": fill(2).decode()},
        {"direction": "received", "number": 3, "frame": fill(7).decode()},
    ]
    assert len(await objects("dump", location, "--direction", "sent")) == 5
    store.append_sent(4, None)
    await store.flush()
    await store.close()


async def test_set_seq_and_import_refuse_a_store_in_use(location):
    store = await sample(location, close=False)
    assert "in use" in await run("set-seq", location, "--next-in", 1, status=2)
    assert "in use" in await run("import", QUICKFIX, location, "--sender", "FUND8", status=2)
    await store.close()
    assert (await objects("show", location))[0]["next_in"] == 9


async def test_set_seq_changes_only_the_number_and_session_given(location):
    await sample(location)
    await sample(location, OTHER)
    assert "OTHER->VENUE" in await run("set-seq", location, "--next-out", 50, status=2)
    assert "no session" in await run("dump", location, "--sender", "fund8", status=2)
    assert "50 (was 4)" in await run("set-seq", location, "--sender", "OTHER", "--next-out", 50)
    shown = [(each["next_out"], each["next_in"]) for each in await objects("show", location)]
    assert shown == [(4, 9), (50, 9)]


@pytest.mark.parametrize(
    "options", [[], ["--next-in", 0], ["--next-out", 2**63], ["--next-in", "x"]]
)
async def test_set_seq_needs_a_valid_number(tmp_path, options):
    named = "--create", "--begin-string", "FIX.4.4", "--sender", "A", "--target", "B"
    await run("set-seq", tmp_path, *named, *options, status=2)
    assert list(tmp_path.iterdir()) == []


async def test_a_missing_store_is_an_error_and_is_created_only_when_asked(location, tmp_path):
    for arguments in ["show"], ["dump"], ["set-seq", "--next-in", 5], ["show"]:
        assert "there is no store" in await run(*arguments, location, status=2)
    create = "set-seq", location, "--next-in", 5, "--create", "--sender", "A", "--target", "B"
    assert "--begin-string" in await run(*create, status=2)
    assert "FIXT.1.1" in await run(*create, "--begin-string", "FIX.5.0SP2", status=2)
    assert list(tmp_path.iterdir()) == []
    await run(*create, "--begin-string", "FIX.4.2")
    assert (await objects("show", location))[0]["next_in"] == 5


async def test_an_empty_folder_and_memory_are_not_stores(tmp_path):
    assert "there is no store" in await run("show", tmp_path, status=2)
    assert "memory store" in await run("show", ":memory:", status=2)


async def test_a_sessions_own_folder_can_be_named(tmp_path):
    store = await sample(tmp_path)
    await sample(tmp_path, OTHER)
    await run("set-seq", store.path, "--next-in", 70)
    assert [each["next_in"] for each in await objects("show", tmp_path)] == [70, 9]


async def test_output_is_safe_for_terminals_and_masks_secrets(tmp_path):
    store = create_store(tmp_path, SESSION._replace(sender="\x1b[2J\n"))
    await store.open(NOW)
    texts = ["\x1b]0;x\x07\r\n\x9b\xa3", "£5".encode().decode("latin-1")]
    store.append_received(2, [*(frame(f"35=B|58={t}") for t in texts), frame("35=BE|554=hidden")])
    await store.close()
    output = await run("show", tmp_path) + await run("dump", tmp_path)
    assert len(output.splitlines()) == 8
    assert output.replace("\n", "").isprintable()
    assert "58=£5|" in output
    assert "554=***|" in output
    assert (await objects("dump", tmp_path))[0]["frame"].encode("latin-1") == frame(
        f"35=B|58={texts[0]}"
    )


async def test_a_damaged_session_is_reported_beside_the_rest_and_dumps_what_it_can(tmp_path):
    await sample(tmp_path, OTHER)
    store = JournalStore(tmp_path, SESSION, segment_bytes=420)
    await store.open(NOW)
    write_sample(store)
    await store.close()
    first, *_, last = sorted(store.path.glob("*.journal"))
    last.write_bytes(last.read_bytes().replace(b"fill-7", b"fill-8")[:-30])
    output = await run("show", tmp_path, status=2)
    assert "OTHER->VENUE" in output
    assert f"{last} is damaged at offset" in output
    output = await run("dump", store.path, status=2)
    assert "order-23" in output
    assert f"{last} is damaged at offset" in output

    for path in store.path.glob("*.journal"):
        path.write_bytes(b"")
    for arguments in ["show"], ["set-seq", "--next-in", 1], ["dump", "--sender", "FUND8"]:
        assert f"{first} is damaged" in await run(*arguments, tmp_path, status=2)
    await run("show", tmp_path, "--sender", "OTHER")


async def test_a_renamed_folder_is_reported(tmp_path):
    store = await sample(tmp_path)
    store.path.rename(tmp_path / f"copy-{store.path.name}")
    assert f"should be named {store.path.name}" in await run("show", tmp_path, status=2)


async def test_import_takes_over_from_quickfix_once(location):
    assert "2 copied, 4 session or secret" in await run("import", QUICKFIX, location)
    [shown] = await objects("show", location)
    assert (shown["sender"], shown["next_out"], shown["next_in"]) == ("FUND-8", 7, 4)
    assert shown["reset_at"] == "2026-12-24T23:46:57+00:00"
    assert [each["number"] for each in await objects("dump", location)] == [2, 5]
    await run("set-seq", location, "--next-out", 20)
    assert "--force" in await run("import", QUICKFIX, location, status=2)
    assert "next out    7" in await run("import", QUICKFIX, location, "--force")


async def test_import_takes_every_session_or_one_by_name(tmp_path):
    source, location = tmp_path / "quickfix", tmp_path / "state"
    shutil.copytree(QUICKFIX, source)
    for path in QUICKFIX.iterdir():
        shutil.copy(path, source / f"{path.stem}-prices{path.suffix}")
    await run("import", QUICKFIX, location)
    assert "has been used" in await run("import", source, location, status=2)
    assert [each["qualifier"] for each in await objects("show", location)] == ["", "prices"]
    assert "several" in await run("import", source, location, "--qualifier", "x", status=2)

    one = source / "FIX.4.4-FUND-8-VENUE.body"
    assert "cannot tell" in await run("import", one, location, "--numbers-only", status=2)
    named = "--begin-string", "FIX.4.4", "--sender", "NEW", "--target", "VENUE"
    assert "0 copied" in await run("import", one, location, "--numbers-only", *named)


async def test_import_changes_nothing_if_any_source_is_faulty_or_ambiguous(tmp_path):
    source, location = tmp_path / "quickfix", tmp_path / "state"
    shutil.copytree(QUICKFIX, source)
    for path in QUICKFIX.iterdir():
        shutil.copy(path, source / f"copy{path.suffix}")
    assert "two stores" in await run("import", source, location, status=2)
    (source / "copy.body").write_bytes(b"")
    assert "copy.body is damaged" in await run("import", source, location, status=2)
    assert "no QuickFIX" in await run("import", tmp_path / "absent", location, status=2)
    assert not location.exists()


async def test_import_with_its_arguments_swapped_shows_no_password(tmp_path):
    output = await run("import", "postgresql://u:hunter2@127.0.0.1/db", tmp_path, status=2)
    assert "comes before LOCATION" in output and "hunter2" not in output
