import pytest

from fixengine.sim import simulate
from fixengine.sim.venues.mits.bot import MitsBot
from fixengine.sim.venues.mits.scenarios import scenarios
from tests.peer import virtual
from tests.sim.support import rehearse


class Blind(MitsBot):
    async def attend(self, name, session):
        pass


class IgnoresStalePrices(MitsBot):
    def on_snapshot(self, snapshot):
        self.tradable[snapshot.SecurityID] = True


class SubscribesOnce(MitsBot):
    async def attend(self, name, session):
        named = [self.future.fields, self.bond.fields]
        await session.send("V", MDReqID="ONCE", SubscriptionRequestType="1", NoRelatedSym=named)


class RepeatsIds(MitsBot):
    def new_id(self):
        return "SAME"


class AmendsByClOrdId(MitsBot):
    async def ask(self, message, /, **fields):
        if message == "G":
            fields["OrigClOrdID"] = (await self.latest("8", lambda m: True)).ClOrdID
        return await super().ask(message, **fields)


class ForgetsItsPassword(MitsBot):
    async def attend(self, name, session):
        async for _ in session.events():
            if not session.ready and self.options[name]["password"] != "password":
                self.options[name]["password"] = "password"
                await session.logout()


@virtual
async def test_the_reference_bot_passes():
    failures = await rehearse("mits")
    assert {"logon", "missed-fill", "match-trade", "password", "logout"} <= failures.keys()
    assert set(failures.values()) == {None}, failures


@virtual
async def test_a_bot_that_does_nothing_fails_every_flow_scenario():
    async with simulate("mits") as venue:
        names = [scenario.name for scenario in scenarios(venue._venue)]
    failures = await rehearse("mits", *names, bot=Blind, idle=True, interval=None)
    assert [name for name in names if failures[name] is None] == []


@pytest.mark.parametrize(
    ("bot", "names", "words"),
    [
        (IgnoresStalePrices, ["stale-prices"], "withdrawn price"),
        (SubscribesOnce, ["resubscribe"], "new subscriptions"),
        (RepeatsIds, ["rejected-order"], "again"),
        (RepeatsIds, ["buy", "sell", "unique-ids"], "had the ClOrdID 'SAME'"),
        (AmendsByClOrdId, ["amend"], "exchange's OrderID"),
        (ForgetsItsPassword, ["password"], "the new password"),
    ],
)
@virtual
async def test_a_faulty_bot_fails_its_scenario(bot, names, words):
    *passing, failing = (await rehearse("mits", *names, bot=bot)).values()
    assert words in failing
    assert not any(passing)
