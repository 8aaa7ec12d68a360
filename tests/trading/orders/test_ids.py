import pytest

from fixengine.aio import ids
from fixengine.codec.allowed_values import AllowedValues
from fixengine.errors import SettingsError
from fixengine.trading.orders.ids import Ids
from tests.peer import virtual
from tests.trading.support import scripted

WALL = 1_800_000_000
UUID = "[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}"
PATTERNS = ["[0-9]+", "[a-z0-9]{12}", UUID, UUID.upper()]
PATTERNS += ["[1-9][0-9]{0,17}", "[1-9][0-9]{2}", "ORD-[0-9]+", "^x-B7_[A-Z0-9]{1,6}$"]


@pytest.mark.parametrize(
    "limits", [{}, {"max_length": 3}, {"min_length": 20}, *[{"pattern": p} for p in PATTERNS]]
)
def test_ids_fit_the_venues_limits(limits):
    domain, used = AllowedValues(("String",), **limits), set()
    source = Ids([domain], used.__contains__)
    for _ in range(500):
        used.add(source.take(WALL))
    assert len(used) == 500
    assert not any(map(domain.fault, used))


@pytest.mark.parametrize("limits", [{"pattern": "[0-9]+-ORD"}, {"max_length": 1}])
def test_where_no_id_can_be_made_the_caller_is_told_to_give_one(limits):
    source = Ids([AllowedValues(("String",), **limits)], set(ids._DIGITS).__contains__)
    with pytest.raises(SettingsError, match="pass id="):
        source.take(WALL)


@pytest.mark.parametrize("pattern", ["[0-9]+", UUID])
def test_ids_rise_and_survive_being_read_as_numbers(pattern, monkeypatch):
    monkeypatch.setattr(ids, "_last", 0)
    monkeypatch.setattr(ids, "_last_tick", 0)
    source = Ids([AllowedValues(("String",), pattern=pattern)], lambda _: False)
    made = [source.take(wall) for wall in (WALL, WALL, WALL - 5, WALL + 1)]
    assert made == sorted(set(made))
    if pattern == UUID:
        assert int(made[0][:13].replace("-", ""), 16) == WALL * 100_000
    else:
        assert made == [str(int(each)) for each in made]


@virtual
async def test_ids_stay_unique_when_a_restart_finds_the_clock_set_back(tmp_path, monkeypatch):
    options = {"store": tmp_path, "clock": lambda: WALL, "max_latency": None}
    made = []
    async with scripted(connect=options) as s:
        for _ in range(2):
            monkeypatch.setattr(ids, "_last", 0)
            made += [(await s.trader.place("X", "buy", 1)).id for _ in range(20)]
            await s.restart()
    assert len(set(made)) == 40
