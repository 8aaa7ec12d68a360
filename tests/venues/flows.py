"""Runs a profile's flows over a connection, against a venue that says what a test tells it."""

import asyncio
import contextlib
from dataclasses import dataclass, field, replace

import pytest

import fixengine as fix
from tests.peer import stamp
from tests.venues.support import Sample, Venue, assert_valid

PATIENCE = 10  # seconds, which only a failing test waits out
BRIEF = 0.02  # a timeout that is meant to expire


class ScriptedVenue:
    """Answers Logon and Logout by itself, and leaves every other message to the test."""

    def __init__(self, venue, session):
        self.venue = venue
        self.session = session
        self.received = []  # every message, session messages too
        self._requests = asyncio.Queue()
        self._writer = None
        self._number = 0

    async def receive(self):
        """The client's next application message, which must be valid."""
        message = await asyncio.wait_for(self._requests.get(), PATIENCE)
        assert not message.problems, message.problems
        return message

    def send(self, sample, request=None):
        """Send a sample, with each value like `$262` taken from `request`. Returns its frame."""
        echoed = {
            tag: request[int(value[1:])] for tag, value in sample.body if value.startswith("$")
        }
        body = tuple((tag, echoed[tag] if v.startswith("$") else v) for tag, v in sample.body)
        self._number += 1
        sample = replace(sample, body=body).but(f"34={self._number}|52={stamp()}").on(self.session)
        assert_valid(sample)
        self._writer.write(bytes(sample))
        return bytes(sample)

    def lose(self, count):
        """Use up sequence numbers, as if that many messages never arrived."""
        self._number += count

    def drop(self):
        self._writer.close()

    def on_logon(self, logon):
        if logon.get(141) == "Y":
            self._number = 0
        echoed = (f"{tag}={logon[tag]}" for tag in (98, 108, 141, 1137) if tag in logon)
        self.send(self.venue.from_venue("|".join(["35=A", *echoed])))

    async def serve(self, reader, writer):
        self._writer = writer
        decoder = fix.Decoder(self.venue.profile, origin="client", session=self.session)
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while chunk := await reader.read(65536):
                for message in decoder.feed(chunk):
                    self.received.append(message)
                    if message.type == "A":
                        self.on_logon(message)
                    elif message.type == "5":
                        self.send(self.venue.from_venue("35=5"))
                    elif message.type not in ("0", "1", "2", "3", "4"):
                        self._requests.put_nowait(message)


@contextlib.asynccontextmanager
async def scripted(venue, *, peer=None, **options):
    """Yield a logged-on session and its ScriptedVenue. `options` go to `connect`."""
    peer = peer or ScriptedVenue(venue, options.get("session"))
    defaults = {"store": ":memory:", "schedule": None, "reconnect_delay": 0.001}
    async with await asyncio.start_server(peer.serve, "127.0.0.1", 0) as server:
        host, port = server.sockets[0].getsockname()
        connection = fix.connect(
            venue.profile,
            host=host,
            port=port,
            sender="CLIENT",
            target="VENUE",
            **defaults | options,
        )
        async with asyncio.timeout(PATIENCE), connection as session:
            yield session, peer


@dataclass(frozen=True, repr=False)
class FlowCase:
    """One call of a flow, and what the venue may say to it.

    In `answer` and `refusal`, a value like `$262` stands for that field of the request. By default
    the refusal is a Reject. `others` are sent first, and must not be taken for replies.
    """

    venue: Venue
    flow: str
    fields: dict  # the caller's keywords; `quiet` may be among them
    answer: list[Sample]
    refusal: Sample | None = None
    others: list[Sample] = field(default_factory=list)
    unsubscribe: str = ""  # fields that it must have, as in `35=V|262=$262|263=2`
    options: dict = field(default_factory=dict)  # for `connect`

    def __repr__(self):
        return self.flow

    @property
    def declared(self):
        return self.venue.profile.flows[self.flow]

    async def check(self):
        """Try the answer, the refusal and silence; for a subscription, a reconnect too."""
        streams = self.declared.kind == "subscription"
        async with scripted(self.venue, **self.options) as (session, peer):
            await (self._streamed if streams else self._answered)(session, peer)
            await self._refused(session, peer)
            await self._ignored(session)

    async def _call(self, session, **options):
        """A request's replies, or a subscription's first."""
        if self.declared.kind == "request":
            return await session.request(self.declared.request, **self.fields, **options)
        async with session.subscribe(self.declared.request, **self.fields, **options) as stream:
            return [await anext(stream)]

    async def _request(self, peer):
        request = await peer.receive()
        chosen = next(
            flow.name
            for flow in self.venue.profile.flows.values()
            if (flow.kind, flow.request) == (self.declared.kind, request.type)
            and (flow.when is None or flow.when(request))
        )
        assert chosen == self.flow
        return request

    async def _answer(self, peer):
        request = await self._request(peer)
        for other in self.others:
            peer.send(other, request)
        return request, [peer.send(reply, request) for reply in self.answer]

    async def _answered(self, session, peer):
        replies, (_, sent) = await asyncio.gather(self._call(session), self._answer(peer))
        assert list(map(bytes, replies)) == sent

    async def _streamed(self, session, peer):
        async with session.subscribe(self.declared.request, **self.fields) as stream:
            request, sent = await self._answer(peer)
            assert [bytes(await anext(stream)) for _ in sent] == sent
            if self.declared.renew:
                peer.drop()
                request, sent = await self._answer(peer)
                assert [bytes(await anext(stream)) for _ in sent] == sent
        assert bool(self.unsubscribe) == (self.declared.unsubscribe is not None)
        if self.unsubscribe:
            ending = await peer.receive()
            for tag, value in (pair.split("=") for pair in self.unsubscribe.split("|")):
                assert ending[int(tag)] == (request[int(value[1:])] if value[0] == "$" else value)

    async def _refused(self, session, peer):
        call = asyncio.create_task(self._call(session))
        refusal = self.refusal or self.venue.from_venue("35=3|45=$34|372=$35|373=5|58=Refused")
        sent = peer.send(refusal, await self._request(peer))
        with pytest.raises(fix.RequestRejected) as caught:
            await call
        assert bytes(caught.value.message) == sent

    async def _ignored(self, session):
        if self.declared.kind == "request" and self.declared.may_be_empty:
            assert await replace(self, fields=self.fields | {"quiet": BRIEF})._call(session) == []
        else:
            with pytest.raises(fix.OutcomeUnknown):
                await self._call(session, timeout=BRIEF)


def untested_flows(venue, cases):
    return sorted(venue.profile.flows.keys() - {case.flow for case in cases})
