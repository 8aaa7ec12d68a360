import asyncio
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import fixengine as fix
from fixengine.cli import main
from fixengine.store import SessionId
from fixengine.store.location import own
from tests import postgres
from tests.peer import dial, drain, virtual
from tests.settings.support import ACCEPTOR, cfg, load, read_all
from tests.store.support import FIXTURES
from tests.support import ROOT

OLD = ("FileStorePath=old store", "SenderCompID=FUND-8", "TargetCompID=VENUE")


@pytest.fixture(autouse=True)
def quickfix_store(in_scratch_folder):
    shutil.copytree(ROOT / "tests/store/fixtures/quickfix-1.15", "old store")


async def next_out(*keys, **overrides):
    async with cfg(*OLD, *keys, base=ACCEPTOR).serve(read_all, **overrides) as (server,):
        return (await server.session("VENUE")).stats().next_out


async def do_as_told(caught):
    await command(*shlex.split(str(caught.value).split("`")[1])[1:])


async def command(*words):
    result = await asyncio.to_thread(CliRunner().invoke, main, words)
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize("overrides", [{}, {"store": "new"}])
@pytest.mark.parametrize("keys", [(), ("AcceptorTemplate=Y", "TargetCompID=*")])
async def test_the_command_that_it_names_carries_the_numbers_over(keys, overrides):
    with pytest.raises(fix.SettingsError, match="has not been imported") as caught:
        await next_out(*keys, **overrides)
    await do_as_told(caught)
    (numbers,) = Path("old store").glob("*.seqnums")
    assert await next_out(*keys, **overrides) == int(numbers.read_text().split(":")[0]) > 1


async def test_an_import_that_quickfix_has_outrun_is_refused():
    await command("store", "import", "old store", "old store")
    (numbers,) = Path("old store").glob("*.seqnums")
    numbers.write_text("12 : 9")
    with pytest.raises(fix.SettingsError, match="is ahead of its import") as caught:
        await next_out()
    await do_as_told(caught)
    assert await next_out() == 12


async def test_a_later_reset_leaves_quickfixs_numbers_behind():
    await command("store", "import", "old store", "old store")
    async with own("old store", SessionId("FIX.4.4", "FUND-8", "VENUE"), 0) as store:
        store.reset(store.reset_at + 86_400)
    assert await next_out() == 1


async def test_a_venues_profile_needs_the_import_under_its_sessions_name():
    keys = "role: acceptor, profile: cfh, session: trade, sender: FUND-8, target: VENUE"
    text = f"sessions: {{a: {{{keys}, port: 0, schedule: null, store: old store}}}}"
    settings = load(text, "fix.yaml")
    await command("store", "import", "old store", "old store")
    with pytest.raises(fix.SettingsError, match="--qualifier trade") as caught:
        async with settings.serve(read_all):
            pass
    await do_as_told(caught)
    async with settings.serve(read_all) as (server,):
        assert (await server.session("VENUE")).stats().next_out == 7


async def test_an_initiator_stops_before_it_dials():
    with pytest.raises(fix.SettingsError, match="fixengine store import"):
        async with (
            fix.serve(read_all, "fix44", store=":memory:") as server,
            cfg(*OLD).session().connect(port=server.port),
        ):
            pass


async def test_quickfixjs_file_names_are_known():
    Path("old store/FIX.4.4-A_B_desk-VENUE.senderseqnums").touch()
    with pytest.raises(fix.SettingsError, match="--sender 'A#B' --target VENUE"):
        await next_out("SenderCompID=A#B", "SenderSubID=desk")


@pytest.mark.parametrize("key", ["ResetOnLogon=Y", "SenderCompID=FUND", "SessionQualifier=q"])
async def test_a_store_that_does_not_matter_stops_nothing(key):
    assert await next_out(key) == 1


async def test_an_empty_database_is_no_import_and_its_url_is_not_shown():
    url = await postgres.server().new_url()
    with pytest.raises(fix.SettingsError, match=r"store import .* POSTGRESQL_URL") as caught:
        await next_out(store=url)
    assert url not in str(caught.value)


@virtual
async def test_plain_connect_and_serve_refuse_to_start_from_1_beside_it(tmp_path, caplog):
    shutil.copytree(FIXTURES / "quickfix-1.15", tmp_path / "plain")
    ours = {"sender": "FUND-8", "target": "VENUE", "store": tmp_path / "plain"}
    with pytest.raises(fix.SettingsError, match="fixengine store import"):
        await fix.connect("fix44", host="127.0.0.1", port=1, **ours).__aenter__()
    async with fix.serve(drain, "fix44", **ours) as server:
        peer = await dial(server.port, "VENUE", "FUND-8")
        peer.send("35=A|98=0|108=30")
        await peer.expect_close()
    assert "has not been imported" in caplog.text
