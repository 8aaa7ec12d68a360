"""Every client message is answered, and `Client.take` holds each answer to the profile."""

import random

import pytest

import fixengine as fix
from fixengine.testing.generate.selection import builders
from tests.peer import virtual
from tests.sim.support import column
from tests.sim.venues.commerzbank.support import PAIR, fx_venue, refusal

ANSWERS = {
    "g": {"h"},
    "x": {"y"},
    "c": {"d"},
    "V": {"W", "Y"},
    "J": {"P"},
    "D": {"8"},
    "F": {"8", "9"},
    "G": {"8", "9"},
    "H": {"8"},
    "R": {"S", "AG"},
    "AJ": {"8", "AI"},
    "AB": {"8"},
}
# Values with which a random message gets past the first checks.
KNOWN = {"Symbol": PAIR, "LegSymbol": PAIR, "Currency": "EUR", "LegCurrency": "EUR"}
KNOWN |= {"Account": "1001", "AllocAccount": "1001", "OrderQty": "1000"}


def familiar(fields):
    return {
        name: [familiar(e) for e in value] if isinstance(value, list) else KNOWN.get(name, value)
        for name, value in fields.items()
    }


def clients(fx):
    return {"market-data": fx.prices, "orders": fx.orders, "quotes": fx.quotes}


async def send_unchecked(client, msg_type, fields):
    """Returns the replies, and whether a session-level Reject came."""
    before = client.session.stats().rejects_received
    client.session._driver.commit(msg_type, fields, checked=False)
    replies = await client.take()
    return replies, client.session.stats().rejects_received > before


@virtual
async def test_every_client_message_type_gets_its_own_kind_of_answer():
    profile, pick, answered = fix.load_profile("commerzbank-fx"), random.Random(1).randrange, set()
    async with fx_venue() as fx:
        for name, client in clients(fx).items():
            for builder in builders(profile, (), "client", name, admin=False):
                for turn in range(12):
                    sample = builder.valid(pick)
                    fields = familiar(sample.fields) if turn % 2 else sample.fields
                    replies = await client.ask(sample.type, fields=fields)
                    assert set(column(replies, 35)) <= ANSWERS[sample.type]
                    assert replies, sample
                    answered.add(sample.type)
    assert answered == ANSWERS.keys()


@virtual
async def test_a_message_that_breaks_any_rule_is_refused():
    profile, pick, tried = fix.load_profile("commerzbank-fx"), random.Random(1).randrange, 0
    async with fx_venue() as fx:
        for name, client in clients(fx).items():
            for builder in builders(profile, (), "client", name, admin=False):
                for rule in filter(builder.can_break, builder.rules):
                    sample = builder.near_miss(pick, rule)
                    replies, rejected = await send_unchecked(client, sample.type, sample.fields)
                    assert rejected or refusal(replies), sample
                    tried += 1
        assert fx.venue.trades() == []
    assert tried > 50


RFQ = {131: "A", 1: "1001", 146: [{55: PAIR, 38: 1, 40: "D", 15: "EUR", 64: "XX"}]}
ORDER = {11: "A", 1: "1001", 55: PAIR, 54: 1, 38: 1, 15: "EUR", 40: 2, 59: 1, 461: "RCSXXX"}


@pytest.mark.parametrize(
    ("session", "msg_type", "fields", "answer"),
    [
        ("market-data", "g", {335: "A", 263: 1}, {35: "h", 340: "6"}),
        ("market-data", "x", {320: "A", 541: "9Y"}, {35: "y", 560: "1"}),
        ("market-data", "c", {320: "A", 55: "EURUSD"}, {35: "d", 323: "5", 55: "EURUSD"}),
        ("market-data", "V", {262: "A", 263: 1, 146: [{55: "EURUSD"}]}, {35: "Y", 262: "A"}),
        ("quotes", "R", RFQ, {35: "AG", 658: "99"}),
        ("quotes", "R", {131: "A", 146: [{55: "EURUSD"}]}, {35: "AG", 658: "0"}),
        ("quotes", "AJ", {693: "A", 117: "Q", 694: 1, 55: PAIR}, {35: "AI", 297: "5"}),
        ("orders", "J", {70: "A"}, {35: "P", 88: "7"}),
        ("orders", "D", ORDER, {35: "8", 150: "8"}),
        ("orders", "G", ORDER | {41: "B"}, {35: "9", 434: "2"}),
        ("orders", "D", ORDER | {54: "X"}, None),
        ("quotes", "D", ORDER | {44: 1}, None),
        ("orders", "R", RFQ, None),
        ("quotes", "R", {1: "1001"}, None),
    ],
)
@virtual
async def test_an_invalid_request_is_refused_in_its_own_terms_if_it_can_be(
    session, msg_type, fields, answer
):
    async with fx_venue() as fx:
        replies, rejected = await send_unchecked(clients(fx)[session], msg_type, fields)
        assert rejected == (answer is None)
        assert [{tag: reply.get(tag) for tag in answer} for reply in replies] == [answer] * (
            not rejected
        )
