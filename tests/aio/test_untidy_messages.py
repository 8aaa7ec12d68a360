"""Sessions treat a faulty or huge message alike before and after its layout is learned."""

import fixengine as fix
from tests.peer import Venue, drain, fill, log_on, order, take, virtual


@virtual
async def test_a_strict_session_rejects_a_fault_however_often_it_comes():
    async with fix.serve(drain, "fix44", store=":memory:") as server:
        peer = await log_on(server.port)
        for number in range(2, 12):
            peer.send(f"{order()}|59=W")
            await peer.expect(f"35=3|45={number}|371=59|373=5")


@virtual
async def test_a_tolerant_session_delivers_each_with_its_problems():
    async with Venue() as venue:
        session, peer = await venue.session()
        for number in range(10):
            peer.send(f"{fill(number)}|9730=x|59=W")
            [message] = await take(session, 1)
            assert [problem.tag for problem in message.problems] == [9730, 59]


@virtual
async def test_a_message_of_too_many_fields_ends_the_session_and_uses_no_number():
    async with fix.serve(drain, "fix44", store=":memory:") as server:
        peer = await log_on(server.port)
        [session] = server.sessions
        peer.send("35=W|55=X|268=600000" + "|269=0" * 600_000)
        assert "over the limit of 400000 fields" in (await peer.expect("35=5"))[58]
        await peer.expect_close()
        assert session.stats().next_in == 2


@virtual
async def test_a_stored_message_is_read_whatever_the_limit_is_now(tmp_path):
    async with Venue() as venue:
        session, peer = await venue.session(store=tmp_path)
        peer.send(f"{fill(1)}|453=50" + "|448=p" * 50)
        await take(session, 1)
        await venue.hang_up_sessions()
        options = {"store": tmp_path, "limits": fix.Limits(message_fields=30)}
        session, _ = await venue.session(number=peer.next_out, **options)
        [message] = await take(session, 1)
    assert message.redelivered and len(message.rows(453, 448)) == 50
