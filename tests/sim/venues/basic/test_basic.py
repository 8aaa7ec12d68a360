import pytest

import fixengine as fix
from fixengine.profile.loading import built_in_profiles
from fixengine.sim import simulate
from fixengine.sim.registry import venue_class
from fixengine.sim.venues.basic.venue import Basic
from tests.peer import virtual
from tests.sim.support import client_of, column, new_id, rehearse

ACME = """
schema: 1
extends: fix44
fields:
  Desk: {tag: 5001, type: String}
  Rank: {tag: 5002, type: int}
  Code: {tag: 5003, type: String, pattern: "(?=AC-7).*"}
header:
  client: {patch: {SenderSubID: required}}
messages:
  Logon: {client: {patch: {Username: required}}}
  DeskRequest: {type: U1, from: client, fields: {Desk: required, Symbol: optional}}
  DeskCount: {type: U2, from: venue, fields: {Desk: required, TotNumReports: required}}
  DeskRefusal: {type: U3, from: venue, fields: {Desk: required, Text: optional}}
  DeskReport:
    type: U4
    from: venue
    fields:
      Desk: required
      Rank: {required: true, minimum: 500}
      Price: optional
      NoPartyIDs: {required: true, count: 2, fields: {PartyID: required, PartyRole: required}}
    rules:
      high-rank-has-price: {when: {Rank: {above: 100}}, require: [Price]}
      both-roles: {includes: {NoPartyIDs: {PartyRole: [3, 12]}}}
  CodeRequest: {type: U5, from: client, fields: {Desk: required}}
  CodeReport: {type: U6, from: venue, fields: {Code: required}}
flows:
  desks:
    request: DeskRequest
    match: {Desk: Desk}
    replies:
      - {message: DeskRefusal, then: fail}
      - {message: DeskCount, expect: TotNumReports}
      - {message: DeskReport}
  code:
    request: CodeRequest
    replies: [{message: CodeReport, then: done}]
  quotes:
    kind: subscription
    request: QuoteRequest
    id: QuoteReqID
    match: {QuoteReqID: QuoteReqID}
    replies: [{message: Quote}]
    unsubscribe: {message: QuoteCancel, copy: [QuoteReqID], set: {QuoteCancelType: 1}, id: QuoteID}
"""
CODE = "sim: {values: {Code: AC-7}}\n"


@pytest.fixture
def profile(tmp_path):
    def write(text):
        (path := tmp_path / "acme.yaml").write_text(text)
        return path

    return write


@pytest.mark.parametrize("version", ["fix40", "fix41", "fix42", "fix43", "fix44", "fix50sp2"])
@virtual
async def test_plain_fix_trades_any_symbol(version):
    async with simulate(version, interval=None) as venue, client_of(venue) as client:
        order = {"Symbol": "IBM", "Side": "1", "OrderQty": 100, "HandlInst": "1"}
        if version > "fix41":
            order["TransactTime"] = "20260105-09:00:00"
        reports = await client.ask("D", ClOrdID="a", OrdType="1", **order)
        reports += await client.ask("D", ClOrdID="b", OrdType="2", Price=50, **order)
        reports += await client.ask(
            "G", ClOrdID="c", OrigClOrdID="b", OrdType="2", Price=200, **order
        )
        assert column(reports, 11, 39, 14) == [
            ("a", "0", "0"),
            ("a", "2", "100"),
            ("b", "0", "0"),
            ("c", "0", "0"),
            ("c", "2", "100"),
        ]
        assert venue.positions() == {"IBM": 200}


@virtual
async def test_plain_fix_streams_prices_and_refuses_the_rest():
    async with simulate("fix44") as venue, client_of(venue) as client:
        fields = {"MarketDepth": 1, "NoMDEntryTypes": [{269: "1"}], "NoRelatedSym": [{55: "IBM"}]}
        async with client.session.subscribe("V", **fields) as stream:
            snapshots = [await anext(stream) for _ in range(10)]
        assert {column(m.group(268), 269) == ["1"] for m in snapshots} == {True}
        assert len({m.group(268)[0][270] for m in snapshots}) > 1
        await client.take()
        assert await client.take(1) == []
        news = await client.ask("B", Headline="x", NoLinesOfText=[{58: "y"}])
        assert column(news, 35, 380) == [("j", "3")]


@virtual
async def test_flows_are_answered_within_the_profiles_rules(profile):
    async with simulate(profile(ACME + CODE)) as venue, client_of(venue) as client:
        replies = await client.session.request("DeskRequest", Desk="rates")
        assert column(replies, 35, 5001) == [("U2", "rates"), ("U4", "rates")]
        assert column(await client.session.request("CodeRequest", Desk="x"), 5003) == ["AC-7"]
        venue.reject_next("closed")
        with pytest.raises(fix.RequestRejected, match="DeskRefusal: closed"):
            await client.session.request("DeskRequest", Desk="rates")
        async with client.session.subscribe("R", NoRelatedSym=[{55: "EUR/USD"}]) as stream:
            quotes = [await anext(stream) for _ in range(3)]
        assert all(quote.BidPx < quote.OfferPx for quote in quotes)
        await client.take()
        assert await client.take(1) == []


@virtual
async def test_a_reply_that_cannot_be_made_up_says_what_to_do(profile):
    with pytest.raises(fix.FixError, match=r"Code \(5003\).*sim: values"):
        async with simulate(profile(ACME)) as venue, client_of(venue) as client:
            assert column(await client.ask("CodeRequest", Desk="x"), 35) == ["j"]


@virtual
async def test_an_extended_venue_keeps_its_simulator(profile):
    path = profile(
        """
        schema: 1
        name: cfh
        extends: cfh
        fields: {Desk: {tag: 6001, type: String}}
        messages:
          NewOrderSingle: {patch: {Desk: required}}
          ExecutionReport: {patch: {Desk: required, Account: remove}}
          Ping: {type: U1, from: both, fields: {Desk: required}}
        flows:
          ping: {request: Ping, match: {Desk: Desk}, replies: [{message: Ping, then: done}]}
        """
    )
    async with simulate(path) as venue, client_of(venue, "trade") as client:
        reports = await client.order("EURUSD", Desk="rates")
        assert column(reports, 150, 6001, 1) == [("0", "rates", None), ("F", "rates", None)]
        [info] = await client.session.request("AAA", Account=venue.account())
        assert info.NetOpenPosition > 1000
        assert column(await client.session.request("Ping", Desk=(desk := new_id())), 6001) == [desk]


@pytest.mark.parametrize(
    ("section", "words"), [("{venue: cfx}", "cfx"), ("{values: {Prise: 1}}", "Price")]
)
@virtual
async def test_a_faulty_sim_section_is_located(profile, section, words):
    with pytest.raises(fix.ProfileError, match=rf"acme.yaml.*3.*{words}"):
        async with simulate(profile(f"schema: 1\nextends: fix44\nsim: {section}\n")):
            pass


@pytest.mark.parametrize(
    "text",
    [ACME + CODE]
    + [
        f"schema: 1\nextends: {name}\nsim: {{venue: basic}}"
        for name in ("cfh", "mits", "commerzbank-fx")
    ],
    ids=["acme", "cfh", "mits", "commerzbank-fx"],
)
@virtual
async def test_every_flow_can_be_certified(profile, text):
    path = profile(text)
    results = await rehearse(path)
    assert {name: failure for name, failure in results.items() if failure} == {}
    assert {f"flow:{name}" for name in fix.load_profile(path).flows} <= results.keys()


@pytest.mark.parametrize(
    "name", [name for name in built_in_profiles() if venue_class(fix.load_profile(name)) is Basic]
)
@virtual
async def test_each_profile_that_it_serves_is_certified(name):
    assert {key: failure for key, failure in (await rehearse(name)).items() if failure} == {}


@virtual
async def test_a_flow_that_is_not_used_fails():
    assert all((await rehearse("fix44", "flow:*", idle=True)).values())
