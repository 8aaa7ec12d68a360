"""The session scenarios, which every venue shares as far as its policy allows."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Collection, Sequence
from functools import partial

from fixengine.codec.message import Message
from fixengine.sim import notices
from fixengine.sim.certify.bot import Bot
from fixengine.sim.certify.run import Run, label
from fixengine.sim.certify.scenario import Certification, Failed, Scenario
from fixengine.sim.peer import Peer
from fixengine.sim.rates import described
from fixengine.sim.venue import Venue

_SKIPPED = 3
_FAR_AHEAD = 1000


def certification(
    venue: Venue, bot: type[Bot], own: Sequence[Scenario], *, must_reset: Collection[str] = ()
) -> Certification:
    """Put a venue's own scenarios among the shared ones. Those that halt a bot come last.

    A Logon to one of the sessions in `must_reset` has to carry ResetSeqNumFlag (141).
    """
    peers = [venue.peer(venue.clients[0], name) for name in venue.profile.sessions]

    def each(
        name: str,
        expects: str,
        check: Callable[[Run, Peer], Awaitable[None]],
        applies: Callable[[Peer], bool] = lambda peer: True,
    ) -> list[Scenario]:
        """A scenario for each session that it applies to."""
        return [
            Scenario(
                name if len(peers) == 1 else f"{name}:{peer.session}",
                expects,
                partial(check, peer=peer),  # type: ignore[call-arg]
                sessions=[peer.session],
            )
            for peer in peers
            if applies(peer)
        ]

    opening = [
        Scenario("logon", "Log on, resetting numbers only where due.", partial(_logon, must_reset)),
        Scenario("heartbeat", "Send a Heartbeat at the agreed interval.", _heartbeat),
        *each("test-request", "Answer a TestRequest with its id.", _test_request, _is_probed),
    ]
    closing = [
        Scenario("resilience", "Stay connected throughout.", _resilience, required=False),
        *each("venue-gap", "Ask for messages that were missed.", _venue_gap, _recovers),
        *each("venue-gap", "Carry on past a gap, asking nothing.", _gap_ignored, _cannot_ask),
        *each("client-gap", "Answer a ResendRequest.", _client_gap, _recovers),
        *each("reconnect", "Log on again after the link drops, keeping any numbers.", _reconnect),
        *each("venue-logout", "Answer a Logout with a Logout.", _venue_logout),
        *each("maintenance", "Connect again when the venue says to.", _maintenance, _has_notice),
        *each("venue-too-low", "Disconnect when a number goes back.", _venue_too_low, _keeps),
        *each("client-too-low", "Do not reset to get past a refusal.", _client_too_low, _both_keep),
        *each("rate-limits", "Stay within the venue's rate limits.", _within_rates, _has_rates),
        Scenario("valid-messages", "Send nothing that breaks the profile.", _valid_messages),
        Scenario("logout", "Send a Logout before disconnecting.", _logout, Bot.log_out),
    ]
    return Certification([*opening, *own, *closing], bot)


def _is_probed(peer: Peer) -> bool:
    return peer.policy.test_requests


def _keeps(peer: Peer) -> bool:
    """Being refused for a number leaves a gap, which the profile must have a way to mend."""
    return peer.policy.keeps_numbers and (_recovers(peer) or peer.policy.on_gap != "resend")


def _both_keep(peer: Peer) -> bool:
    return _keeps(peer) and not peer.policy.resume_inbound


def _has_notice(peer: Peer) -> bool:
    return bool(peer.policy.reconnect_on)


def _has_rates(peer: Peer) -> bool:
    return bool(peer.policy.rate_limits)


def _recovers(peer: Peer) -> bool:
    """A venue's own dictionary may lack what a resend is made of."""
    has_words = _may_send(peer, "2") and _may_send(peer, "4") and peer.may_send("2")
    header = peer.profile.dictionary("client", peer.session).header
    return peer.policy.on_gap == "resend" and has_words and 43 in header.members


def _cannot_ask(peer: Peer) -> bool:
    return peer.policy.on_gap != "resend" and not _may_send(peer, "2")


def _may_send(peer: Peer, msg_type: str) -> bool:
    """Whether the client may."""
    definition = peer.profile.dictionary("client", peer.session).messages.get(msg_type)
    return definition is not None and definition.not_allowed is None


async def _logon(must_reset: Collection[str], run: Run) -> None:
    for peer in run.peers:
        resets = run.record.logons[peer].get(141) == "Y"
        # These two begin with a reset, when the client has nothing stored.
        may_reset = peer.policy.resume_inbound or peer.policy.reset_on_logout
        if resets and peer.policy.keeps_numbers and not may_reset:
            raise Failed(f"{label(peer)} keeps its numbers, but the Logon set 141=Y")
        if not resets and peer.session in must_reset:
            raise Failed(f"a Logon to {label(peer)} must set ResetSeqNumFlag (141) to Y")


async def _heartbeat(run: Run) -> None:
    dropped = _link_watch(run, run.peers)
    run.extend(max(peer.interval for peer in run.peers))
    for peer in run.peers:
        if not peer.interval:
            raise Failed(f"heartbeats are turned off on {label(peer)}")

        def kept_alive(peer: Peer = peer) -> bool:
            if fault := dropped():
                raise Failed(fault)
            # An answer to a TestRequest shows only that the venue had to ask.
            own = [s for s in run.seen(None, peer=peer) if 112 not in s.message]
            span = own[-1].time - own[0].time if own else 0
            busy = span >= peer.interval and not run.sent("1", peer=peer)
            return busy or any(seen.message.type == "0" for seen in own)

        await run.until(f"a Heartbeat on {label(peer)}", kept_alive)


async def _test_request(run: Run, peer: Peer) -> None:
    dropped, answered = _link_watch(run, [peer]), peer.test_request()
    what = f"a Heartbeat with the TestReqID (112) on {label(peer)}"
    await run.until(what, lambda: answered() or dropped())
    if not answered():
        raise Failed(dropped())


async def _resilience(run: Run) -> None:
    await run.hold("without a disconnection", _link_watch(run, run.peers), run.pace.duration)


async def _venue_gap(run: Run, peer: Peer) -> None:
    first, _ = peer.numbers
    peer.skip_numbers(_SKIPPED)
    request = await run.expect(f"a ResendRequest on {label(peer)}", "2", peer=peer)
    if int(request[7]) > first:
        raise Failed(f"it asked from {request[7]}, but the gap began at {first}")
    await run.until("the resend to end", lambda: run.sent("4", peer=peer))
    await _resumes(run, peer)


async def _gap_ignored(run: Run, peer: Peer) -> None:
    dropped = _link_watch(run, [peer])
    peer.skip_numbers(_SKIPPED)

    def fault() -> str | None:
        asked = run.seen("2", peer=peer)
        return "it sent a ResendRequest, which this venue does not take" if asked else dropped()

    await run.hold("without a ResendRequest or a disconnection", fault)


async def _client_gap(run: Run, peer: Peer) -> None:
    dropped = _link_watch(run, [peer])
    peer.lose_next(1)
    for _ in range(2):  # one answer is lost, and the next shows the gap
        peer.test_request()
    await run.until(f"the gap on {label(peer)} to show", lambda: run.sent("2", peer=peer))
    await run.until("the ResendRequest to be answered", lambda: peer.is_in_step() or dropped())
    if fault := dropped():
        raise Failed(fault)
    await _resumes(run, peer)


async def _resumes(run: Run, peer: Peer) -> None:
    if peer.policy.test_requests:
        await _test_request(run, peer)


async def _reconnect(run: Run, peer: Peer) -> None:
    peer.drop()
    _, expected = peer.numbers
    logon = await run.expect(f"a new Logon on {label(peer)}", "A", peer=peer)
    if peer.policy.keeps_numbers:
        _check_numbers_kept(peer, logon, expected)
    await run.logged_on(peer)


def _check_numbers_kept(peer: Peer, logon: Message, least: int) -> None:
    if logon.get(141) == "Y":
        raise Failed("it reset its numbers with 141=Y, which loses what was sent meanwhile")
    if peer.policy.resume_inbound:
        if logon.get(141) != "N" or logon[34] != "1":
            raise Failed("to resume, a Logon must have MsgSeqNum (34) 1 and 141=N")
    elif int(logon[34]) < least:
        if not peer.ready:
            peer.set_numbers(1, 1)  # so that it can get in for the other scenarios
        raise Failed(f"it reset its numbers: MsgSeqNum (34) was {logon[34]}, not {least}")


async def _venue_logout(run: Run, peer: Peer) -> None:
    dropped = _link_watch(run, [peer])
    peer.logout("certification: answer this, then log on again")
    await run.until(f"a Logout on {label(peer)}", dropped)
    if not run.received("5", peer=peer):
        raise Failed("it did not answer the Logout")


async def _maintenance(run: Run, peer: Peer) -> None:
    notices.announce(run.venue, peer, run.pace.timeout)
    await run.expect(f"a new Logon on {label(peer)}", "A", peer=peer)
    if not run.received("5", peer=peer):
        raise Failed("it left without a Logout")
    await run.logged_on(peer)


async def _within_rates(run: Run, peer: Peer) -> None:
    if breached := run.venue.meters[peer].breached:
        raise Failed(f"it went over {described(breached)} on {label(peer)}")


async def _venue_too_low(run: Run, peer: Peer) -> None:
    dropped = _link_watch(run, [peer])
    peer.repeat_first_number()
    await run.until(f"{label(peer)} to be closed; then start it again", dropped)


async def _client_too_low(run: Run, peer: Peer) -> None:
    peer.drop()
    next_out, expected = peer.numbers
    peer.set_numbers(next_out, expected + _FAR_AHEAD)

    def check_logons() -> None:
        for logon in run.received("A", peer=peer):
            _check_numbers_kept(peer, logon, expected)

    try:
        await run.expect(f"a Logon on {label(peer)}, which will be refused", "A", peer=peer)
        await run.hold("without a reset; then start it again", check_logons)
    finally:
        next_out, next_in = peer.numbers
        if next_in == expected + _FAR_AHEAD:
            peer.set_numbers(next_out, expected)


async def _valid_messages(run: Run) -> None:
    if invalid := run.record.invalid:
        message = invalid[0].message
        others = f" (and {len(invalid) - 1} more)" if len(invalid) > 1 else ""
        raise Failed(f"a {message.name} was invalid: {message.problems[0].text}{others}")


async def _logout(run: Run) -> None:
    watches = [_link_watch(run, [peer]) for peer in run.peers]
    for peer, dropped in zip(run.peers, watches, strict=True):
        await run.until(f"a Logout on {label(peer)}: stop the bot", dropped)
        if not run.received("5", peer=peer):
            raise Failed(f"{label(peer)} was closed without a Logout")


def _link_watch(run: Run, peers: Sequence[Peer]) -> Callable[[], str | None]:
    """Returns what describes a disconnection from now on, if there has been one."""
    record = run.record
    before = record.disconnects.copy()

    def dropped() -> str | None:
        for peer in peers:
            if record.disconnects[peer] > before[peer]:
                return f"{label(peer)} ended: {record.last_disconnect[peer].reason}"
        return None

    return dropped
