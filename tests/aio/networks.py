"""Certificates, and a client and a server on loopback."""

import asyncio
import functools
import os
import types

import pytest
import trustme
import uvloop

import fixengine as fix
from tests.peer import ORDER, drain

MEMORY = {"store": ":memory:"}


def on_both_loops(test):
    @functools.wraps(test)
    def run(*arguments, **keywords):
        for runner in asyncio.run, uvloop.run:
            runner(asyncio.wait_for(test(*arguments, **keywords), 30))

    return run


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """A root, an issuer below it, a server and a client from that, and a stranger."""
    folder, root = tmp_path_factory.mktemp("pki"), trustme.CA()
    issuer = root.create_child_ca()
    server = issuer.issue_cert("127.0.0.1", "localhost")
    client = issuer.issue_cert("desk.test", common_name="desk 1")
    blobs = {
        "root": root.cert_pem,
        "issuer": issuer.cert_pem,
        "server_alone": server.cert_chain_pems[0],
        "server": server.private_key_and_cert_chain_pem,
        "client": client.private_key_and_cert_chain_pem,
        "other_root": (other := trustme.CA()).cert_pem,
        "stranger": other.issue_cert("127.0.0.1").private_key_and_cert_chain_pem,
    }
    for name, blob in blobs.items():
        blob.write_to_path(folder / name)
    return types.SimpleNamespace(**{name: folder / name for name in blobs})


def serve(handler=drain, **options):
    return fix.serve(handler, "fix44", **{"sender": "V", **MEMORY, **options})


def connect(port, **options):
    usual = {"host": "127.0.0.1", "sender": "C", "target": "V", "reconnect": False, **MEMORY}
    return fix.connect("fix44", port=port, **usual | options)


async def echo(session):
    async for message in session:
        await session.send("D", fields=message.to_dict())


async def trade(session, name="1"):
    await session.send("D", ClOrdID=name, **ORDER)
    assert (await anext(session)).ClOrdID == name


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.01)


def descriptors():
    return len(os.listdir("/dev/fd"))
