"""What is sent before blocking work must leave although the loop gets no turn."""

import asyncio
import random
import socket

import pytest
import uvloop

import fixengine as fix
from tests.peer import ORDER, Peer, virtual


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run], ids=["asyncio", "uvloop"])
@pytest.mark.parametrize(("count", "flush"), [(1, False), (5, True)])
def test_orders_are_on_the_wire_before_the_task_next_waits(run, count, flush):
    async def main(client):
        arrived = asyncio.get_running_loop().create_future()

        async def handler(session):
            await asyncio.sleep(0)
            for number in range(count):
                await session.send("D", ClOrdID=number, **ORDER)
            if flush:
                await session.flush()
            data = b""
            try:
                while data.count(b"\x0135=D\x01") < count:
                    data += client.recv(4096)  # blocks the loop
            finally:
                client.close()
                arrived.set_result(data)

        async with fix.serve(handler, "fix44", store=":memory:") as server:
            client.connect(("127.0.0.1", server.port))
            client.sendall(Peer(None, None, "C", "V").frame("35=A|98=0|108=30"))
            return await arrived

    with socket.socket() as client:
        client.settimeout(10)
        assert run(main(client)).count(b"\x0135=D\x01") == count


@virtual
async def test_the_first_of_each_turn_goes_at_once_and_a_burst_shares_writes():
    async def handler(session):
        async for message in session:
            if message.ClOrdID == "answer":
                await session.send("B", Headline="heard", NoLinesOfText=[{"Text": "heard"}])

    chance, written = random.Random(1), []
    async with fix.serve(handler, "fix44", store=":memory:") as server:
        where = {"host": "127.0.0.1", "port": server.port, "store": ":memory:"}
        async with fix.connect("fix44", sender="C", target="V", **where) as session:
            session._driver.on_frame = lambda way, _: written.append(way)
            for _ in range(50):  # few enough that `send` never gives the loop a turn
                written.clear()
                count, name = chance.choice([1, 1, 1, 2, 9]), chance.choice(["answer", "ignore"])
                for _ in range(count):
                    await session.send("D", ClOrdID=name, **ORDER)
                    assert 1 <= written.count("out") <= 2
                await asyncio.sleep(0.01)
                assert written.count("out") == count
