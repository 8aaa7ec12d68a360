from dataclasses import fields

import pytest

from fixengine import Decoder, Schedule, load_profile
from fixengine.profile import SessionPolicy
from fixengine.profile.model.flows import Reply, Unsubscribe
from fixengine.profile.schema.convert import keys_of
from fixengine.profile.schema.spec import SessionSpec
from tests.support import frame

FLOWS = """
flows:
  positions:
    request: RequestForPositions
    match: {PosReqID: PosReqID}
    replies:
      - {message: RequestForPositionsAck, when: {PosReqResult: 1}, then: fail}
      - {message: RequestForPositionsAck, expect: TotalNumPosReports}
      - {message: PositionReport}
      - {message: News, match: {}, count: NoLinesOfText}
  quotes:
    kind: subscription
    request: QuoteRequest
    id: QuoteReqID
    set: {OrderCapacity: A}
    match: [{QuoteReqID: QuoteReqID}, {QuoteID: ClOrdID, Symbol: Symbol}]
    replies: [{message: Quote}, {message: QuoteRequestReject}]
    unsubscribe: {message: QuoteCancel, copy: QuoteReqID, set: {QuoteCancelType: 4}, id: QuoteID}
    quiet: 0.5
    may_be_empty: true
    renew: false
"""


def test_a_request_flow(load):
    profile = load(FLOWS)
    flow = profile.flows["positions"]
    refusal, total, report, news = flow.replies
    key = (((710, 710),),)
    assert (flow.kind, flow.request, flow.timeout) == ("request", "AN", 10)
    assert total == Reply(msg_type="AO", match=key, then="note", expect=727)
    assert report == Reply(msg_type="AP", match=key, then="collect")
    assert news == Reply(msg_type="B", count=33)
    acks = Decoder(profile).feed(frame("35=AO|728=1") + frame("35=AO|728=0"))
    assert ([refusal.when(ack) for ack in acks], refusal.then) == ([True, False], "fail")


def test_a_subscription(load):
    flow = load(FLOWS).flows["quotes"]
    assert (flow.id, flow.set, flow.quiet) == (131, {528: "A"}, 0.5)
    assert (flow.may_be_empty, flow.renew) == (True, False)
    assert flow.replies[0].match == (((131, 131),), ((117, 11), (55, 55)))
    assert flow.replies[1].match == (((131, 131),),)
    assert flow.unsubscribe == Unsubscribe(msg_type="Z", copy={131: 131}, set={298: "4"}, id=117)


def test_flows_are_added_first_changed_and_removed(write, load):
    write(FLOWS, name="base")
    text = (
        "flows: {positions: {timeout: 3}, quotes: remove, new: {request: D, replies: {message: 8}}}"
    )
    flows = load(text, "base.yaml").flows
    assert list(flows)[:3] == ["new", "positions", "order"]
    assert "quotes" not in flows
    assert (flows["positions"].timeout, len(flows["positions"].replies)) == (3, 4)


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        ("{timeout: 3}", "a new flow needs the key request"),
        ("{request: D}", "a flow needs replies"),
        ("{request: 8, replies: {message: 8}}", "ExecutionReport is not sent by the client"),
        ("{request: D, id: MDReqID, replies: {message: 8}}", "MDReqID (262) is not a field of"),
        ("{request: D, set: {Side: buy}, replies: {message: 8}}", "'buy' is not allowed"),
        ("{request: D, match: {ClOrdID: ClOrdID}, replies: {message: B}}", "give it its own"),
        ("{request: D, replies: {message: 8, count: Price}}", "must be a top-level group"),
        ("{request: D, replies: {message: 8}, may_be_empty: true}", "needs quiet"),
        ("{request: D, replies: {message: 8}, timeout: 0}", "timeout: must be above 0"),
        ("{request: D, replies: {message: 8}, unsubscribe: {}}", "kind: subscription"),
        ("remove", "no such flow"),
    ],
)
def test_faulty_flows_are_refused(refusal, flow, words):
    text = refusal(f"messages: {{8: {{from: venue}}}}\nflows: {{f: {flow}}}")
    assert text.startswith("venue.yaml:4: flows.f")
    assert words in text


ENQUIRIES = ["securities", "market-status", "positions", "balances", "trades"]
STANDARD = ["order", "cancel", "replace", "order-status", "snapshots", "snapshot", "prices"]


@pytest.mark.parametrize("name", ["fix42", "fix43", "fix44", "fix50", "fix50sp1", "fix50sp2"])
def test_standard_profiles_have_the_standard_flows(name):
    profile = load_profile(name)
    lacking = {"fix42": ENQUIRIES[2:], "fix43": ENQUIRIES[2:]}.get(name, [])
    expected = [each for each in (*STANDARD, "quotes", *ENQUIRIES) if each not in lacking]
    assert list(profile.flows) == expected
    status = "35=8|20=3|150=0" if name == "fix42" else "35=8|150=I"
    reports = Decoder(profile).feed(
        frame(status, profile.begin_string) + frame("35=8|150=0", profile.begin_string)
    )
    assert list(map(profile.flows["order-status"].replies[-1].when, reports)) == [True, False]


def test_standard_flows_are_inherited_where_they_fit(load):
    flows = load("""
        messages: {MarketDataRequest: remove}
        flows: {cancel: remove, quotes: remove, replace: {timeout: 2}}
    """).flows
    assert set(flows) == {"order", "replace", "order-status", *ENQUIRIES}
    assert flows["replace"].timeout == 2
    assert load("keep: [D, 8]").flows == load_profile("fix41").flows == {}


def test_a_changed_standard_flow_keeps_its_place(write, load, refusal):
    write("flows: {snapshot: {timeout: 3}}", name="base")
    flows = load("flows: {snapshot: {quiet: 4}}", "base.yaml").flows
    assert list(flows) == [*STANDARD, "quotes", *ENQUIRIES]
    assert (flows["snapshot"].timeout, flows["snapshot"].quiet) == (3, 4)
    assert "timeout: must be above 0" in refusal("flows: {snapshot: {timeout: 0}}")


def test_every_session_setting_is_a_profile_key():
    assert set(keys_of(SessionSpec)) - {"note"} == {field.name for field in fields(SessionPolicy)}


def test_sessions_share_settings_and_inherit_them(write, load):
    write(
        """
        sessions:
          all:
            heartbeat: 60
            max_silent_logons: 3
            resend: {NewOrderSingle: never}
            schedule: {open: 17:00:00, close: 16:00:00, days: [Mon]}
          price: {persist: false, transient: [W], schedule: none, note: Prices}
          trade: {resend: {F: 2.5}, header: {TargetSubID: x}, logon: {ResetSeqNumFlag: Y}}
        """,
        name="base",
    )
    sessions = load("sessions: {all: {max_silent_logons: none}}", "base.yaml").sessions
    assert sessions == {
        "price": SessionPolicy(heartbeat=60, resend={"D": "never"}, persist=False, transient={"W"}),
        "trade": SessionPolicy(
            heartbeat=60,
            resend={"D": "never", "F": 2.5},
            schedule=Schedule(open="17:00:00", close="16:00:00", days=("Mon",)),
            header={57: "x"},
            logon={141: "Y"},
        ),
    }
    assert load("sessions: {all: {heartbeat: 5}}").sessions == {
        "default": SessionPolicy(heartbeat=5)
    }


def test_a_venue_with_no_increments_and_no_rejects_has_the_standard_flows(tmp_path):
    (tmp_path / "venue.yaml").write_text(
        "schema: 1\nextends: fix44\nkeep: [V, W, F, 8]\nstandard_flows: true\n"
    )
    flows = load_profile(tmp_path / "venue.yaml").flows
    assert [reply.msg_type for reply in flows["prices"].replies] == ["W"]
    assert {reply.msg_type for reply in flows["cancel"].replies} == {"8"}


@pytest.mark.parametrize(
    ("patch", "values"),
    [
        ("MDUpdateType: {values: [1]}", {263: "1", 264: "0", 265: "1"}),
        ("MarketDepth: {values: [1, 100, 25]}", {263: "1", 264: "100", 265: "0"}),
        ("MarketDepth: {minimum: 1, maximum: 20}", {263: "1", 264: "20", 265: "0"}),
        ("MarketDepth: {minimum: 1}", {263: "1", 265: "0"}),
    ],
)
def test_a_standard_flow_sets_only_what_the_venue_allows(load, patch, values):
    assert load(f"messages: {{V: {{patch: {{{patch}}}}}}}").flows["prices"].set == values


def test_a_venue_that_only_streams_has_no_flow_for_a_snapshot(load):
    flows = load("messages: {V: {patch: {SubscriptionRequestType: {values: [1, 2]}}}}").flows
    assert "prices" in flows and not {"snapshot", "snapshots"} & flows.keys()


def test_a_standard_flow_does_without_the_replies_that_cannot_come(load):
    flows = load("""
        keep: [D, F, H, R, S, AN, AP]
        standard_flows: true
        messages:
          ExecutionReport:
            fields: {OrderID: required, ClOrdID: required, OrigClOrdID: optional,
                     ExecType: required, OrdStatus: required}
    """).flows
    replies = {name: [(r.msg_type, r.then) for r in flow.replies] for name, flow in flows.items()}
    assert replies["order-status"] == [("8", "done")]
    assert replies["quotes"] == [("S", "collect")]
    assert replies["positions"] == [("AP", "done"), ("AP", "fail"), ("AP", "collect")]


def test_no_standard_flow_is_left_with_nothing_to_end_it(load):
    flows = load("messages: {8: {fields: {ClOrdID: required, OrdStatus: required}}}").flows
    assert "order" in flows and not {"cancel", "replace", "order-status"} & flows.keys()
