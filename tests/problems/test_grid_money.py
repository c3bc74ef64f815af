"""Who pays and earns on a grid, and which of the cheapest schedules storage follows."""

from pathlib import Path

import numpy as np
import pytest
from day_judge import case_text, judge_day, random_day
from grid_judge import read_tables

import dualprox
from dualprox.problems.source import SHIPPED

SUNNY = SHIPPED / "sunny6.m"
WINDY = {
    "baseMVA": 100,
    "bus": [
        [n, kind, pd, 0, 0, 0, n, 1, 0, 220, 1, 1.1, 0.9] for n, kind, pd in [(1, 3, 0), (2, 1, 50)]
    ],
    "gen": [[n, 0, 0, 0, 0, 1, 100, 1, 200, 0] for n in (1, 2)],
    "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360]],
    "gencost": [[2, 0, 0, 2, 0, 0], [2, 0, 0, 2, 40, 0]],
    "genfuel": ["Wind", "ng"],
}


def solve(case, method="auto", **options):
    return dualprox.solve({"grid": {"case": case, **options}, "method": method})


def test_a_settlement_by_hand():
    """Half an hour in which 30 MW of wind reach the load, 10 MW are shed, and gas gives 10."""
    case = WINDY | {"branch": [[1, 2, 0, 0.1, 0, 30, 0, 0, 0, 0, 1, -360, 360]]}
    periods = {"hours": 0.5, "available": {1: [100], 2: [10]}}
    result = solve(case, shed=1000, periods=periods)
    expected = {
        "area": [1, 2],
        "cost": [0, 200 + 5000],
        "load_pays": [0, 20_000],
        "generators_earn": [0, 5000],
        "storage_earns": [0, 0],
        "curtailed": [35, 0],
        "shed": [0, 5],
    }
    table = result.tables["settlement"]
    assert list(table) == list(expected)
    assert np.array(list(table.values())) == pytest.approx(np.array([*expected.values()]), abs=0.1)
    assert result.grid.rent == pytest.approx(15_000, rel=1e-5)
    assert result.tables["fuels"]["wind"] == pytest.approx([30], abs=1e-3)


def test_the_money_adds_up_and_the_rent_is_what_the_limits_are_worth():
    rents = []
    for seed in (1, 2, 3, 5, 6, 7, 9, 11):
        case, options = random_day(seed)
        case["branch"][:, 9], case["branch"][:, 5] = 0, 25  # no phase shifter, and tight lines
        Path("case.m").write_text(case_text(case))
        result = solve("case.m", "newton", **options | {"dc_lines": False, "shed": 500})
        if result.status != "solved":
            continue
        money, lines = result.tables["settlement"], result.tables["congestion"]
        assert money["cost"].sum() == pytest.approx(result.objective, rel=1e-6)
        left = money["load_pays"] - money["generators_earn"] - money["storage_earns"]
        worth = result.grid.hours * lines["shadow_price"] @ lines["rating"]
        assert result.grid.rent == pytest.approx(left.sum(), abs=1e-6)
        assert result.grid.rent == pytest.approx(worth, abs=1e-5 * result.objective)
        rents.append(result.grid.rent)
    assert np.count_nonzero(np.array(rents) > 100) >= 4


@pytest.mark.parametrize(("lines", "dark"), [([2, 3, 4], [3]), ([2, 3, 6, 7], [3, 4])])
def test_an_island_with_no_supply_has_the_price_of_shedding(lines, dark):
    periods = {"available": {5: [0, 0]}}
    buses = solve(SUNNY, "newton", shed=5000, out={"branches": lines}, periods=periods).tables[
        "buses"
    ]
    assert set(buses["price"][np.isin(buses["bus"], dark)]) == {5000}


def test_a_case_that_was_solved_with_shedding_holds_the_load_that_was_served():
    dualprox.solve({"grid": {"case": SUNNY, "load_scale": 2.5, "shed": 3000}}, out="out")
    solved = read_tables("out/solved.m")
    assert solved["bus"][:, 2].sum() == pytest.approx(solved["gen"][:, 1].sum(), abs=1e-2)


@pytest.mark.parametrize("model", ["dcopf", "dispatch"])
@pytest.mark.parametrize("method", ["newton", "pdhg"])
def test_spare_wind_is_curtailed_and_not_lost_in_a_battery(model, method):
    battery = {"bus": 2, "mw": 40, "mwh": 200 / 9, "efficiency": 0.9}
    periods = {"available": {1: [200, 0]}, "storage": [battery]}
    result = solve(WINDY, method, model=model, periods=periods)
    assert (result.status, result.warnings) == ("solved", [])
    storage, output = result.tables["storage"], result.tables["generators"]["mw"]
    assert storage["charge"] == pytest.approx([1000 / 81, 0], abs=1e-2)
    assert storage["discharge"] == pytest.approx([0, 10], abs=1e-2)
    assert output == pytest.approx([50 + 1000 / 81, 0, 0, 40], abs=1e-2)
    assert output[0] in result.x


def test_a_clean_schedule_keeps_the_lines_the_ramps_and_the_cost():
    sun = [0, 400, 500, 500, 300, 0]
    batteries = [{"bus": bus, "mw": 30, "mwh": 25, "efficiency": 0.85} for bus in (4, 6)]
    periods = {"load": [0.4] * 6, "available": {5: sun}, "ramp": 0.6, "storage": batteries}
    result, case = solve(SUNNY, agents="area", periods=periods), read_tables(SUNNY)
    storage, tables = result.tables["storage"], result.tables
    assert not result.warnings and np.minimum(storage["charge"], storage["discharge"]).max() < 1e-3
    cost = judge_day(case, periods=periods).objective
    assert tables["settlement"]["cost"].sum() == pytest.approx(cost, rel=1e-5)
    output, flow = (tables[name]["mw"].reshape(6, -1) for name in ("generators", "branches"))
    assert (np.abs(flow) <= case["branch"][:, 5] + 1e-6).all()
    assert (np.abs(np.diff(output, axis=0))[:, :4] <= 0.6 * case["gen"][:4, 8] + 1e-3).all()
    assert output.sum(axis=1) + storage["mw"].reshape(6, 2).sum(axis=1) == pytest.approx(136, 1e-4)
