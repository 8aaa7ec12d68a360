"""The reference bots pass, and a bot with one fault fails the scenario for it."""

import asyncio
import math
import shutil

import pytest

from fixengine.sim.certify.spot import SpotBot
from fixengine.sim.venues.cfh.scenarios import CfhBot
from tests.peer import virtual
from tests.sim.support import rehearse

BOTS = {"cfh": CfhBot, "pricemarkets": SpotBot}


def with_options(**options):
    def __init__(self, *arguments):
        SpotBot.__init__(self, *arguments)
        for given in self.options.values():
            given.update(options)

    return {"__init__": __init__}


def also(action):
    """Runs `await action(bot, session)` beside each session's usual work."""

    async def attend(self, name, session):
        await asyncio.gather(action(self, session), SpotBot.attend(self, name, session))

    return {"attend": attend}


def with_machine(name, replacement):
    async def patch(bot, session):
        machine = session._driver.machine
        setattr(machine, name, lambda *arguments: replacement(machine))

    return also(patch)


async def never_beat(bot, session):
    session._driver.machine.liveness._beat = math.inf


async def hang_up(bot, session):
    await asyncio.sleep(0.2)
    session._driver.drop("a fault")


async def send_no_side(bot, session):
    await asyncio.sleep(0)
    session._driver.commit("D", {11: "x"}, checked=False)


async def subscribe_once(bot, name, session):
    if name == bot.price_session:
        for pair in (bot.pair, bot.second_pair):
            fields = {262: bot.new_id(), 263: 1, 264: 0, 265: 0, 146: [{55: pair.symbol}]}
            await session.send("V", fields=fields)


def keep_the_last_price(bot, snapshot):
    if snapshot.NoMDEntries:
        SpotBot.on_snapshot(bot, snapshot)


async def keep_asking(bot):
    for _ in range(10):
        await SpotBot.ask_for_unknown(bot)
        await asyncio.sleep(0.02)


async def wipe_the_store(bot, name):
    try:
        await SpotBot._use(bot, name)
    finally:
        shutil.rmtree(bot.options[name]["store"])


async def vanish(bot):
    for session in bot._sessions.values():
        session._driver.drop("a fault")


def instead(action):
    return {"perform": lambda bot, _: action(bot)}


def nothing(machine):
    pass


FAULTS = [
    *(
        (profile, *fault)
        for profile in BOTS
        for fault in (
            ("stale-prices", {"on_snapshot": keep_the_last_price}, "on a withdrawn price"),
            ("resubscribe", {"attend": subscribe_once}, "new subscriptions to EUR"),
            ("subscribe", {"attend": lambda *_: asyncio.sleep(0)}, "subscriptions to 2"),
            ("unknown-instrument", instead(keep_asking), "kept asking"),
            ("rejected-order", {"new_id": lambda bot: "same"}, "ClOrdID again"),
            ("heartbeat", also(never_beat), "Heartbeat|nothing was heard"),
            ("resilience", also(hang_up), "ended"),
            ("valid-messages", also(send_no_side), "NewOrderSingle was invalid"),
            ("logout", instead(vanish), "without a Logout"),
        )
    ),
    ("cfh", "logon", with_options(reset_on_logon=True), "keeps its numbers"),
    ("cfh", "logon", with_options(target="CFX", reconnect_delay=60), "no 'FIX.4.4' session"),
    ("cfh", "reconnect:trade", with_options(reset_on_logon=True), "141=Y"),
    ("cfh", "reconnect:trade", with_options(reset_on_disconnect=True), "reset its numbers"),
    ("cfh", "reconnect:price", with_options(reconnect_delay=60), "a new Logon"),
    ("cfh", "test-request:trade", with_machine("_on_admin", nothing), "TestReqID"),
    ("cfh", "venue-gap:trade", with_options(on_gap="continue"), "a ResendRequest"),
    ("cfh", "missed-fill", with_options(on_gap="continue"), "the fill that was missed"),
    ("cfh", "client-gap:trade", with_machine("_on_resend_request", nothing), "be answered"),
    ("cfh", "venue-logout:trade", with_machine("_on_logout", lambda m: m._close("")), "answer"),
    ("cfh", "venue-too-low:trade", with_machine("_too_low", nothing), "to be closed"),
    ("cfh", "client-too-low:trade", {"_use": wipe_the_store}, "reset its numbers"),
    ("pricemarkets", "venue-gap", with_options(on_gap="resend"), "sent a ResendRequest"),
]


@pytest.mark.parametrize("profile", BOTS)
@virtual
async def test_the_reference_bot_passes(profile):
    results = await rehearse(profile)
    assert results == dict.fromkeys(results)


@pytest.mark.parametrize(
    ("profile", "scenario", "fault", "words"), FAULTS, ids=[f"{f[0]}-{f[1]}" for f in FAULTS]
)
@virtual
async def test_a_faulty_bot_fails(profile, scenario, fault, words):
    results = await rehearse(profile, scenario, bot=type("Faulty", (BOTS[profile],), fault))
    assert any(word in (results[scenario] or "") for word in words.split("|")), results


@pytest.mark.parametrize("profile", BOTS)
@virtual
async def test_every_scenario_can_fail(profile):
    shown = {scenario.partition(":")[0] for _, scenario, _, _ in FAULTS}
    results = await rehearse(profile, idle=True)
    passed = {name.partition(":")[0] for name, failure in results.items() if failure is None}
    assert passed <= shown
    assert results["stale-prices"]  # never trading is no way to pass it


@virtual
async def test_one_fault_fails_only_its_own_scenario():
    bot = type("Faulty", (CfhBot,), {"on_snapshot": keep_the_last_price})
    results = await rehearse("cfh", bot=bot)
    assert [name for name, failure in results.items() if failure] == ["stale-prices"]
