"""Outages, scaled load, DC lines, the choice of agents, shadow prices and solved.m."""

from pathlib import Path

import numpy as np
import pytest
from day_judge import case_text, judge_day
from front_door import columns, command, settings
from grid_judge import judge, public_case, read_tables
from places import CASES

import dualprox
from dualprox.problems.source import SHIPPED

VALLEY, DC_LINE = SHIPPED / "valley6.m", CASES / "dcline.m"


def solve(case=VALLEY, folder=None, **options):
    if isinstance(case, dict):
        Path("case.m").write_text(case_text(case))
        case = "case.m"
    return dualprox.solve({"grid": {"case": case, **options}}, out=folder)


def test_an_outage_at_a_lighter_load_gives_its_known_cost():
    out = {"branches": [3, 40], "generators": [5]}
    result = solve(public_case("pglib_opf_case118_ieee"), out=out, load_scale=0.95)
    assert result.objective == pytest.approx(97184.388, rel=1e-6)
    assert not result.tables["branches"]["mw"][[2, 39]].any()
    assert result.tables["generators"]["mw"][4] == 0


def test_one_sweep_tries_every_single_outage():
    scale = settings("grid.load_scale=1.25")
    reply = command("sweep", "grid", "--vary", "grid.out.branches=1..8", *scale, "--out", "out")
    table, case = columns("out/summary.csv"), read_tables(VALLEY)
    verdicts = [judge_day(case, out={"branches": [row]}, load_scale=1.25) for row in range(1, 9)]
    assert table["status"] == [verdict.status for verdict in verdicts]
    assert set(table["status"]) == {"solved", "infeasible"} and "nothing satisfies" in reply.out
    for cost, verdict in zip(table["objective"], verdicts, strict=True):
        assert float(cost or 0) == pytest.approx(verdict.objective or 0, rel=1e-6)


@pytest.mark.parametrize("agents", ["bus", "area", 1])
def test_an_outage_that_cuts_off_load_names_the_buses(agents):
    result = solve(out={"branches": [2, 3, 6, 7]}, agents=agents)
    assert (result.status, result.iterations) == ("infeasible", 0)
    words = "Buses 3 and 4 are cut off: there demand is 160 MW, but supply is at most 0."
    assert result.message.startswith(words)
    assert result.certificate.constraints == ["the balance at bus 3", "the balance at bus 4"]


@pytest.mark.parametrize("method", ["pdhg", "newton"])
def test_an_outage_that_overloads_a_line_names_it(method):
    case = read_tables(VALLEY)
    case["branch"][2, 5] = 30  # the only way to the 40 MW at bus 3, once these two are out
    Path("case.m").write_text(case_text(case))
    grid = {"case": "case.m", "out": {"branches": [2, 4]}, "load_scale": 0.9}
    message = dualprox.solve({"grid": grid, "method": method}).message
    assert message.startswith("What stands in the way is the limit on branch 3 (bus 2 to 3). ")


def test_an_island_that_can_feed_itself_is_solved():
    options = {"out": {"branches": [4, 5]}, "load_scale": 0.8}
    cost = judge_day(read_tables(VALLEY), **options).objective
    assert solve(**options).objective == pytest.approx(cost, rel=1e-6)


def test_a_generator_that_must_run_and_is_cut_off_is_named():
    case = read_tables(VALLEY)
    case["gen"][0, 9] = 30
    message = solve(case, out={"branches": [1, 2]}, load_scale=0.5).message
    assert message.startswith("Bus 1 is cut off: there demand is 0 MW, but supply is at least 30.")


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        (
            "out.branches=9",
            "out.branches: the case has no branch 9. Give a row of its table, from 1 to 8",
        ),
        ("out.generators=[1, 0]", "0 is too small"),
        ("out.branches=1.5", "expected a whole number"),
        ("out.dc_lines=1", "the case has no DC line 1"),
        ("out.branches=[[4, 5]]", "[4, 5] is not a row"),
        ("out=3", "as in {branches: [3]}"),
        ("storage=[]", "belongs under periods"),
        ("agents=areas.csv", "write {file: areas.csv}"),
        ("out.lines=1", "unknown key"),
        ("load_scale=-1", "load_scale: -1 is too small"),
        ("agents=region", "Use bus, area, zone, a count, or {file: PATH}"),
    ],
)
def test_a_bad_what_if_names_its_cause(setting, words):
    reply = command("check", "grid", *settings(f"grid.{setting}"))
    assert reply.code == 2 and words in reply.err


def test_a_what_if_that_changes_nothing_is_warned_of():
    case = read_tables(VALLEY)
    case["branch"][2, 10] = 0
    assert "branch 3 is already out of service" in solve(case, out={"branches": 3}).warnings[0]
    assert "dispatch ignores the lines" in solve(out={"branches": 3}, model="dispatch").warnings[0]


def test_dc_lines_are_off_until_asked_for():
    off, on = solve(DC_LINE), solve(DC_LINE, dc_lines=True)
    assert "set grid.dc_lines to true" in off.warnings[0] and not on.warnings
    assert (off.objective, on.objective) == pytest.approx((9400, 5400), rel=1e-6)
    assert "dc_lines" not in off.tables
    line = {key: column.item() for key, column in on.tables["dc_lines"].items()}
    expected = {"row": 1, "from": 2, "to": 3, "mw": 100, "delivered": 100, "shadow_price": 40}
    assert line == pytest.approx(expected, rel=1e-4)
    out = solve(DC_LINE, dc_lines=True, out={"dc_lines": 1})
    assert out.objective == pytest.approx(9400, rel=1e-6)


def test_a_dc_line_loses_power_and_can_fall_short():
    Path("lossy.m").write_text(DC_LINE.read_text().replace("50 0 0;\n];", "50 2 0.03;\n];"))
    result = solve("lossy.m", "out", dc_lines=True)
    assert result.objective == pytest.approx(140 * 10 + (180 - 95) * 50, rel=1e-6)
    assert float(columns("out/dc_lines.csv")["delivered"][0]) == pytest.approx(95, abs=1e-3)
    assert solve("out/solved.m", dc_lines=True).objective == pytest.approx(5650, rel=1e-6)
    short = solve("lossy.m", dc_lines=True, out={"generators": 2}, load_scale=0.9).message
    assert "cut off but for DC lines: there demand is 162 MW, but supply is at most 95." in short


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (" 2 3 1 0", " 2 7 1 0", "dcline table, row 1: bus 7 is not in the bus table"),
        ("0 100 -50", "200 100 -50", "PMIN 200 is above PMAX 100"),
        ("50 0 0;\n];", "50 0 3;\n];", "LOSS1 is 3"),
        ("50 0 0;\n];", "50;\n];", "needs at least 17"),
    ],
)
def test_a_bad_dc_line_matters_only_when_it_is_used(old, new, words):
    Path("bad.m").write_text(DC_LINE.read_text().replace(old, new))
    assert command("check", "bad.m").code == 0
    assert words in command("check", "bad.m", *settings("grid.dc_lines=true")).err


@pytest.mark.parametrize("model", ["dcopf", "dispatch"])
def test_agents_follow_zones_or_a_table(model):
    case = read_tables(VALLEY)
    case["bus"][:, 10] = [7, 3, 3, 3, 7, 9]
    Path("areas.csv").write_text(
        "Name;Bus;Area\na;6;2,0\nb;1;Hills\nc;2;Hills\nd;3;2\ne;4;2\nf;5;Bay\n"
    )
    zones = solve(case, model=model, agents="zone")
    table = solve(model=model, agents={"file": "areas.csv"})
    assert list(zones.agents) == ["zone7", "zone3", "zone9"]
    assert sorted(table.agents) == ["Bay", "Hills", "area2"]
    cost = judge(VALLEY, model).objective
    assert (zones.objective, table.objective) == pytest.approx((cost, cost), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,a\n2,b\n", "bus 3 has no row, nor have 3 others"),
        ("bus,area\n1,a\n8,b\n", "the case has no bus 8"),
        ("bus,area\n1,a\n1,b\n", "bus 1 is already in 'a'"),
        ("bus,area\n1,a\n2,\n3,b\n", "bus 2 has no area"),
        ("x,y,z\n1,a,b\n", "Head them bus and area"),
    ],
)
def test_a_bad_table_of_areas_names_its_cause(text, words):
    Path("areas.csv").write_text(text)
    with pytest.raises(dualprox.InputError, match=words):
        solve(agents={"file": "areas.csv"})


def test_asking_for_zones_where_there_is_one_is_warned_of():
    assert "only one zone" in solve(agents="zone").warnings[0]
    assert not solve(agents="area").warnings


@pytest.mark.parametrize("name", ["pglib_opf_case5_pjm", "pglib_opf_case30_as__api"])
def test_a_shadow_price_is_what_one_more_mw_saves(name):
    case = read_tables(public_case(name))
    lines, before = solve(case).tables["congestion"], judge_day(case).objective
    assert list(lines) == ["row", "from", "to", "mw", "rating", "shadow_price"] and len(
        lines["row"]
    )
    assert np.abs(lines["mw"]) == pytest.approx(lines["rating"], rel=1e-4)
    for row, price in zip(lines["row"], lines["shadow_price"], strict=True):
        branch = case["branch"].copy()
        branch[row - 1, 5] += 0.001
        saved = (before - judge_day(case | {"branch": branch}).objective) / 0.001
        assert price == pytest.approx(saved, rel=1e-3, abs=1e-2)


def test_solved_m_holds_the_answer_and_solves_alike():
    result = solve(folder="out", out={"branches": 3}, load_scale=1.05)
    case, tables = read_tables("out/solved.m"), result.tables
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    assert [table.shape[1] for table in (bus, gen, branch)] == [17, 25, 21]
    assert bus[:, 13].tolist() == tables["buses"]["price"].tolist()
    assert gen[:, 1].tolist() == tables["generators"]["mw"].tolist()
    assert branch[:, 13].tolist() == tables["branches"]["mw"].tolist() == (-branch[:, 15]).tolist()
    start, end = (np.radians(bus[branch[:, side].astype(int) - 1, 8]) for side in (0, 1))
    by_angles = branch[:, 10] * 100 * (start - end) / branch[:, 3]
    assert branch[:, 13] == pytest.approx(by_angles, abs=1e-2)
    assert branch[:, 17:19].sum() == pytest.approx(tables["congestion"]["shadow_price"].sum())
    marginal = 2 * case["gencost"][:, 4] * gen[:, 1] + case["gencost"][:, 5]
    price = bus[gen[:, 0].astype(int) - 1, 13]
    assert marginal + gen[:, 21] - gen[:, 22] == pytest.approx(price, abs=1e-2)
    again = solve("out/solved.m")
    assert again.objective == pytest.approx(result.objective, rel=1e-6) and not again.warnings


def test_an_angle_limit_is_priced_per_mw_and_in_solved_m_per_degree():
    case = read_tables(VALLEY)
    case["branch"][3, 11:13] = -5, 5
    lines, before = solve(case, "out").tables["congestion"], judge_day(case).objective
    mw_per_degree = np.radians(100 / 0.1)
    assert lines["rating"] == pytest.approx([5 * mw_per_degree])
    case["branch"][3, 12] += 0.001
    saved = (before - judge_day(case).objective) / 0.001
    assert lines["shadow_price"] * mw_per_degree == pytest.approx([saved], rel=1e-3)
    assert read_tables("out/solved.m")["branch"][3, 17:] == pytest.approx(
        [0, 0, 0, saved], rel=1e-3
    )


def test_only_a_solved_snapshot_leaves_solved_m():
    assert command("run", "grid", "--out", "out").code == 0 and Path("out/solved.m").exists()
    for setting in ("grid.load_scale=3", "grid.periods.load=[1, 1]"):
        command("run", "grid", "--out", "out", "--overwrite", *settings(setting))
        assert not Path("out/solved.m").exists()


@pytest.mark.parametrize(
    ("limits", "cost", "delivered", "worth"),
    [((-50, 50), 5178.1480, -50, 1.259756), ((-180, -160), 5015.9929, -180, 1.234937)],
)
def test_a_negative_limit_is_on_what_a_dc_line_delivers(limits, cost, delivered, worth):
    """The figures are those of MATPOWER 8.1's rundcopf, with toggle_dcline on."""
    line = "\nmpc.dcline = [5 2 1 0 0 0 0 1 1 {} {} 0 0 0 0 1 0.05];".format(*limits)
    Path("linked.m").write_text(Path(public_case("case9")).read_text() + line)
    result = solve("linked.m", dc_lines=True)
    assert result.objective == pytest.approx(cost, rel=1e-6)
    assert result.tables["dc_lines"]["delivered"] == pytest.approx([delivered], abs=1e-2)
    assert result.tables["dc_lines"]["shadow_price"] == pytest.approx([worth], abs=1e-3)


def test_a_dc_line_whose_loss_passes_its_limits_is_refused():
    text = DC_LINE.read_text().replace("0 100 -50 50 -50 50 0 0", "-1 1 -50 50 -50 50 5 0")
    Path("bad.m").write_text(text)
    with pytest.raises(dualprox.InputError, match="with LOSS0 5, no flow lies between"):
        solve("bad.m", dc_lines=True)
