import asyncio
import fnmatch
import re

import pytest

from fixengine.sim import simulate
from fixengine.sim.certify.bot import Bot
from fixengine.sim.venues.commerzbank.bot import FxBot
from tests.peer import virtual
from tests.sim.support import rehearse
from tests.support import shared

FX, DROP_COPY = "commerzbank-fx", "commerzbank-dropcopy"
KINDS, SIDES = ("spot", "forward", "swap"), ("buy", "sell")
MISMATCH = "client-too-low* client-gap* venue-too-low* venue-gap*"

# Each row of a document's conformance tests, in order: whether it is required, and its scenarios.
SESSION = ["Y logon", "Y heartbeat", "Y test-request*", "Y logout venue-logout*"]
RECOVERY = ["N resilience", "Y reconnect*", f"Y {MISMATCH}"]
ROWS = {
    FX: [
        *(*SESSION, "N session-status", *RECOVERY),
        *("Y subscribe", "N subscribe-sizes", "Y stale-prices", "N unsubscribe"),
        *("N unsolicited-reject", "N unknown-instrument", "Y resubscribe resubscribe-after-reject"),
        *(
            f"{'Y' if (kind, currency) == ('spot', 'base') else 'N'} {kind}-{side}-{currency}"
            for kind in KINDS
            for currency in ("base", "terms")
            for side in SIDES
        ),
        *("N buy-above-liquidity", "N sell-above-liquidity"),
        *("N share-a-level", "N overfill-a-level"),
        *("N invalid-quote", "Y one-way-*-quote", "Y one-way-deal"),
        *("Y two-way-*-quote", "Y two-way-deal", "N pass-on-quote", "Y stale-quote"),
    ],
    DROP_COPY: [
        *(*SESSION, *RECOVERY),
        *(f"{'NY'[kind == 'spot']} confirm-{kind}-{side}" for kind in KINDS for side in SIDES),
    ],
}


@pytest.mark.parametrize(("profile", "count"), [(FX, 38), (DROP_COPY, 13)])
@virtual
async def test_every_row_has_its_scenarios(profile, count):
    async with simulate(profile) as venue:
        required = {s.name: s.required for s in venue._venue.certification().scenarios}
    assert len(ROWS[profile]) == count
    for flag, *patterns in map(str.split, ROWS[profile]):
        for pattern in patterns:
            assert {required[name] for name in fnmatch.filter(required, pattern)} == {flag == "Y"}


@pytest.mark.parametrize("profile", ROWS)
def test_the_rows_are_the_documents(profile):
    text = shared("venues", f"{profile}.txt").read_text(encoding="utf-8")
    chapter = text.partition("Conformance Tests")[2].partition("Resting Linked Order Guidance")[0]
    assert re.findall(r"(?:^| )([YN]) [A-Z]", chapter, re.M) == [row[0] for row in ROWS[profile]]


@pytest.mark.parametrize("profile", ROWS)
@virtual
async def test_the_reference_bot_passes(profile):
    assert set((await rehearse(profile)).values()) == {None}


class Unsubscribed(FxBot):
    async def attend(self, name, session):
        pass


@virtual
async def test_a_bot_that_does_nothing_fails_every_business_scenario():
    rows = ["N session-status", "N subscribe-products", *ROWS[FX][8:]]
    patterns = [pattern for row in rows for pattern in row.split()[1:]]
    failures = await rehearse(FX, *patterns, bot=Unsubscribed, idle=True, interval=None)
    assert len(failures) == 37
    assert all(failure.startswith("waited") for failure in failures.values())


class IgnoresStalePrices(FxBot):
    def best(self, snapshot, side):
        return snapshot and next(e for e in snapshot.NoMDEntries if e.MDEntryType == "1")


class GivesUpOnReject(FxBot):
    async def wait_until_open(self):
        await asyncio.Event().wait()


class ResubscribesAtOnce(FxBot):
    async def wait_until_open(self):
        await asyncio.sleep(0.01)


class SubscribesOnce(FxBot):
    async def follow(self, session, symbol):
        await session.send(
            "V", MDReqID=symbol, SubscriptionRequestType=1, NoRelatedSym=[{55: symbol}]
        )


class KeepsCancelledQuotes(FxBot):
    async def show_quotes(self):
        async with self.quotes() as stream:
            self.quote = await anext(stream)
            await anext(stream)


class MixesUpSides(FxBot):
    async def trade(self, kind, side, in_terms):
        await super().trade(kind, "2" if side == "1" else "1", in_terms)


class OnlyDealsSpot(FxBot):
    async def trade(self, kind, side, in_terms):
        await super().trade("spot", side, in_terms)


class OnlyAsksOneWay(FxBot):
    def quotes(self, kind="spot", side=None, **terms):
        return super().quotes(kind, "2", **terms)


class SendsOneBigOrder(FxBot):
    async def share_a_level(self, parts, fills):
        await super().share_a_level(["1.1"], 0)


@pytest.mark.parametrize(
    ("bot", "scenario", "words"),
    [
        (IgnoresStalePrices, "stale-prices", "withdrawn price"),
        (SubscribesOnce, "resubscribe", "new subscriptions"),
        (GivesUpOnReject, "resubscribe-after-reject", "new subscriptions"),
        (ResubscribesAtOnce, "unsolicited-reject", "while the trading session was closed"),
        (KeepsCancelledQuotes, "stale-quote", "had been cancelled"),
        (MixesUpSides, "spot-buy-terms", "a spot buy"),
        (OnlyDealsSpot, "forward-buy-base", "a forward buy"),
        (OnlyAsksOneWay, "two-way-deal", "two-way"),
        (SendsOneBigOrder, "overfill-a-level", "two orders"),
    ],
)
@virtual
async def test_a_faulty_bot_fails_the_matching_scenario(bot, scenario, words):
    failures = await rehearse(FX, "subscribe", scenario, bot=bot)
    assert failures["subscribe"] is None
    assert words in failures[scenario]


@pytest.mark.parametrize("scenario", [f"confirm-{k}-{side}" for k in KINDS for side in SIDES])
@virtual
async def test_a_client_that_rejects_a_trade_has_not_confirmed_it(scenario):
    class Rejects(Bot):
        def on_message(self, name, message):
            if not message.PossDupFlag:
                reject = {45: message[34], 58: "cannot book it"}
                self.replying = asyncio.create_task(self._sessions[name].send("3", fields=reject))

    failures = await rehearse(DROP_COPY, scenario, bot=Rejects, interval=None)
    assert failures == {scenario: "it rejected a report: cannot book it"}


@virtual
async def test_a_client_that_resets_its_numbers_misses_a_trade():
    class Resets(Bot):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            for options in self.options.values():
                options["reset_on_logon"] = True

    failures = await rehearse(DROP_COPY, "missed-trade", bot=Resets)
    assert "ResendRequest" in failures["missed-trade"]
