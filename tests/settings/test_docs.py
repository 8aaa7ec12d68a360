import asyncio
import re

import pytest

from fixengine.settings.quickfix import keys
from tests.peer import ORDER, virtual
from tests.settings.support import ACCEPTOR, cfg, load
from tests.support import ROOT


def block(page, language):
    text = (ROOT / "docs" / page).read_text()
    indent, code = re.search(rf"( *)```{language}\n(.*?)```", text, re.DOTALL).groups()
    return re.sub(f"(?m)^{indent}", "", code)


def test_the_yaml_example_loads(monkeypatch):
    monkeypatch.setenv("CFH_PASSWORD", "hunter2")
    settings = load(block("reference/settings.md", "yaml"), "fix.yaml")
    assert [(each.name, each.role) for each in settings.sessions] == [
        ("trade", "initiator"),
        ("clients", "acceptor"),
    ]
    settings.session("trade").connect(heartbeat=10)  # checks its options; only entering dials


@virtual
async def test_the_migration_example_runs(capsys):
    async def venue(session):
        await session.send("D", ClOrdID="A1", OrderQty=1, **ORDER)
        await asyncio.Event().wait()

    async with cfg(base=ACCEPTOR).serve(venue) as (server,):
        cfg(f"SocketConnectPort={server.port}", "FileStorePath=store")
        exec(block("guides/migration.md", "python"), example := {})
        running = asyncio.create_task(example["initiator"]())
        await asyncio.sleep(1)
        assert "NewOrderSingle A1" in capsys.readouterr().out
        running.cancel()
        with pytest.raises(asyncio.CancelledError):
            await running


def test_every_key_that_is_applied_is_in_the_table():
    page = (ROOT / "docs" / "guides/migration.md").read_text()
    assert [key for key in keys.APPLIED if f"`{key}`" not in page] == []
