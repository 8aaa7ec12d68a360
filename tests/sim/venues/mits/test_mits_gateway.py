import pytest

import fixengine as fix
from fixengine.sim import simulate
from tests.peer import virtual
from tests.sim.support import client_of, column
from tests.sim.venues.mits.support import BUY, exchange
from tests.venues import mits_samples as samples
from tests.venues.support import Sample

# A sample of each type that a client sends, and what the venue answers it with.
ANSWERS = [
    (samples.ORDER, "8"),
    (samples.CANCEL, "9"),
    (samples.AMEND, "9"),
    (samples.STATUS_REQUEST, "j"),
    (samples.CANCEL_ALL, "8"),
    (samples.TRADE_REPORT, "AR"),
    (samples.TRADES_REQUEST.without(580, 75), "AE"),
    (samples.POSITIONS_REQUEST, "AP"),
    (samples.EXERCISE, "j"),
    (samples.ALLOCATION, "j"),
    (samples.RFQ, "j"),
    (samples.OWN_QUOTE, "j"),
    (samples.ACCEPT_QUOTE, "j"),
    (samples.CANCEL_QUOTE, "j"),
    (samples.SUBSCRIBE, "W"),
    (samples.PHASES_REQUEST, "BJ"),
    (samples.SECURITIES_REQUEST, "d"),
    (samples.PARTIES_REQUEST, "CG"),
]


async def send_unchecked(trader, sample: Sample):
    """The engine would refuse to send these, so they are put straight on the wire."""
    driver = trader.session._driver
    number = driver.store.next_out
    driver.store.append_sent(number, None)
    driver.machine.next_out = number + 1
    driver.outbox.send(bytes(sample.but(f"49=CLIENT1|56=MITS|34={number}|52=20260105-09:00:00")))
    return await trader.take()


@virtual
async def test_every_client_message_is_answered_within_the_profile():
    async with exchange(1, house=True) as (venue, trader):
        known = venue.profile.dictionary("client").messages
        sendable = {kind for kind in known if not known[kind].not_allowed} - set("012345A")
        assert {sample.type for sample, _ in ANSWERS} == sendable
        await trader.order(BUY, 1)
        await trader.rest(BUY, 1, 70000)
        for sample, answer in ANSWERS:
            replies = await trader.ask(sample.type, fields=sample.decode().to_dict())
            assert set(column(replies, 35)) == {answer}, sample
            assert not any("unsupported" in m.get(58, "") for m in replies)


@pytest.mark.parametrize(
    "sample",
    [
        samples.ORDER.but("11=TENLETTERS"),
        samples.ORDER.swap(samples.TWO_PARTIES, "453=1|448=FIRM|452=1"),
        samples.ORDER.swap(samples.TWO_PARTIES, samples.THREE_PARTIES),
        samples.ORDER.but("448=FIRMS"),
        samples.ORDER.but("452=17"),
        samples.ORDER.but("1=ABC"),
        samples.ORDER.but("18=1"),
        samples.ORDER.but("40=3"),
        samples.ORDER.but("54=5"),
        samples.ORDER.but("59=1"),
        samples.ORDER.but("528=R"),
        samples.ORDER.but("58=TENLETTERS"),
        samples.ORDER.but("38=" + "9" * 40),
        samples.ORDER.without(44),
        samples.EXERCISE.but("709=3"),
    ],
)
@virtual
async def test_a_wrong_value_gets_a_business_reject_that_names_only_the_type(sample):
    async with exchange(1) as (_, trader):
        replies = await send_unchecked(trader, sample)
        assert column(replies, 35, 372, 380, 45, 379) == [("j", sample.type, "0", None, None)]


@pytest.mark.parametrize(
    ("sample", "tag", "reason"),
    [
        (samples.ORDER.without(528), "528", "1"),
        (samples.ORDER.but("38=ten"), "38", "6"),
        (samples.ORDER.but("453=3"), "453", "16"),
    ],
    ids=["missing", "malformed", "miscounted"],
)
@virtual
async def test_a_fault_of_structure_gets_a_session_reject(sample, tag, reason):
    frames = []
    options = {"message_log": lambda session, direction, frame: frames.append(frame)}
    async with simulate("mits") as venue, client_of(venue, **options) as client:
        assert await send_unchecked(client, sample) == []
        answer = fix.Decoder(venue.profile).feed(frames[-1])
        assert column(answer, 35, 371, 373) == [("3", tag, reason)]


@virtual
async def test_a_new_password_replaces_the_old_if_it_meets_the_policy():
    async with simulate("mits") as venue:

        async def log_on(**options):
            async with client_of(venue, ResetSeqNumFlag=True, **options) as client:
                assert client.session.ready

        for new in "short", "password":
            with pytest.raises(fix.LogonRefused, match="must be new"):
                await log_on(NewPassword=new)
        with pytest.raises(fix.LogonRefused, match="wrong"):
            await log_on(password="guess", NewPassword="a-stolen-one")
        await log_on(password="password", NewPassword="a-better-one")
        with pytest.raises(fix.LogonRefused, match="wrong"):
            await log_on(password="password")
        await log_on(password="a-better-one")


@virtual
async def test_a_logon_that_fails_on_its_number_changes_no_password():
    async with simulate("mits") as venue:
        async with client_of(venue):
            pass
        with pytest.raises(fix.SequenceTooLow):
            async with client_of(venue, NewPassword="a-better-one"):
                pass
        assert venue.connect_options()["password"] == "password"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"house": "no"}, "True or False"),
        ({"clients": "A" * 17}, "16 characters"),
        ({"firms": ["ALFA"]}, "must map"),
        ({"firms": {"NOBODY": "ALFA"}}, "NOBODY"),
        ({"firms": {"CLIENT1": "HOUS"}}, "four capitals"),
        ({"phases": "open"}, "list of"),
        ({"phases": [("lunch", 0, 1)]}, "lunch"),
        ({"phases": [("open", 2, 1)]}, "end after"),
    ],
)
@virtual
async def test_bad_settings_are_refused(settings, words):
    with pytest.raises(fix.SettingsError, match=words):
        async with simulate("mits", **settings):
            pass
