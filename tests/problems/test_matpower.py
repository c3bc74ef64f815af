"""The MATPOWER reader: every form that real files take, and every refusal."""

import json
import re

import numpy as np
import pytest
from grid_judge import judge, public_case, read_tables
from numpy.testing import assert_allclose, assert_array_equal
from places import CASES

from dualprox.applications.grid.inputs.in_service import read_grid
from dualprox.applications.grid.matpower.case import read_case
from dualprox.applications.grid.matpower.expressions import evaluate_row
from dualprox.core.errors import InputError

ANSWERS = json.loads((CASES / "answers.json").read_text())
BASE = (CASES / "base3.m").read_text()
NEXT_LINE = BASE.count("\n") + 1
TABLES = ("bus", "gen", "branch", "gencost")
INF = np.inf


@pytest.fixture
def write(tmp_path):
    def write(text):
        path = tmp_path / "case.m"
        path.write_bytes(text.encode())
        return path

    return write


def table(name, rows):
    """A statement that replaces one of the base case's tables."""
    return f"mpc.{name} = [{'; '.join(' '.join(map(str, row)) for row in rows)}];\n"


def changed(name, row, **columns):
    """A statement that changes entries of the base case, as in c9=50. Counts are from 1."""
    rows = read_tables(CASES / "base3.m")[name]
    for column, value in columns.items():
        rows[row - 1, int(column[1:]) - 1] = value
    return table(name, rows)


def costs(*rows):
    width = max(map(len, rows))
    return table("gencost", [[*row, *[0] * (width - len(row))] for row in rows])


def first_cost(*row):
    return costs(row, [2, 0, 0, 2, 20, 0])


def curve(*points):
    return first_cost(1, 0, 0, len(points), *np.ravel(points))


VERSION_1 = (
    BASE.replace("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]")
    .replace("mpc.version = '2';", "areas = [1 1];")
    .replace("mpc.", "")
)
SAME_DATA = {
    "crlf and a byte order mark": "\ufeff" + BASE.replace("\n", "\r\n"),
    "comments": BASE.replace(";\n", "; % Zürich's ] 'bus' [ ...\n"),
    "octave comments": BASE.replace(";\n", "; # note\n"),
    "no semicolons": BASE.replace(";", ""),
    "commas": re.sub(r"(?<=\d) (?=[-\d])", ", ", BASE),
    "data on the bracket's line": BASE.replace("[\n", "[").replace(";\n]", "]"),
    "rows on one line": BASE.replace(";\n\t", "; "),
    "commented-out row": BASE.replace("mpc.gen = [", "mpc.gen = [\n% 3 0 0 0 0 1 100 1 9 0;"),
    "continuation": BASE.replace(" 230 ", " ... it's [cut\n 230 "),
    "block comment": BASE + "%{\nmpc.bus = [];\n %{\n %}\nmpc.gen = [];\n%}\n",
    "expressions": BASE.replace("150", "300/2").replace(" 80 ", " (100 - 20) "),
    "another struct name": BASE.replace("mpc", "grid"),
    "no function line": BASE.partition("\n")[2],
    "no version": BASE.replace("mpc.version = '2';", "mpc = struct();"),
    "labels": BASE + "mpc.bus_name = {\n'a%}'; 'it''s ]';\n\"c;\"};\nmpc.areas = [1 1];",
    "empty extras": BASE + "mpc.dcline = [\n];",
    "output": BASE + "disp('read (at last)'), note = 'a; b';",
    "a script that solves it": "clear; close all\n"
    + BASE.partition("\n")[2]
    + "opt = mpoption('verbose', 0);\nresults = rundcopf(mpc, opt);\nprintpf(results)",
    "closing end": BASE + "end\n",
    "code after return": BASE + "return;\nmpc.bus = [];",
    "table by way of a variable": BASE.replace("mpc.bus =", "b =") + "mpc.bus = b;",
}


@pytest.mark.parametrize("form", SAME_DATA)
def test_forms_of_the_same_data(write, form):
    case, expected = read_case(write(SAME_DATA[form])), read_tables(CASES / "base3.m")
    assert (case.base_mva, case.warnings) == (100, [])
    for name in TABLES:
        assert_array_equal(getattr(case, name), expected[name])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1 -2 +3", [1, -2, 3]),
        ("1 - 2, 1-2 1- 2", [-1, -1, -1]),
        ("2 (1 -3)", [2, -2]),
        ("-2^2 2^-1 2^3^2 2*-3", [-4, 0.5, 64, -6]),
        ("1+2*3 8/2/2 1./4 .5e1 1d2 5.", [7, 2, 0.25, 5, 100, 5]),
        ("6/sqrt(4) cos(pi) -Inf 1/0 NaN", [3, -1, -INF, INF, np.nan]),
    ],
)
def test_arithmetic_follows_matlab(text, values):
    assert_allclose(evaluate_row(text, {}), [values])


@pytest.mark.parametrize(
    ("code", "demand"),
    [
        ("mpc.bus(:, [3, 4]) = mpc.bus(:, [3, 4]) / 1e3;", 0.15),
        ("mpc.bus(:, 3:4) = 2 .* mpc.bus(:, 3:4);", 300),
        ("define_constants; both = [PD QD]; mpc.bus(:, both) = -mpc.bus(:, both);", -150),
        ("[~, b, c, d, e, f, P] = idx_bus; mpc.bus(:, P) = mpc.bus(:, P) * mpc.baseMVA;", 15000),
        ("kv = mpc.bus(1, 10); mpc.bus(:, 3) = mpc.bus(:, 3) / (kv - 200);", 5),
        ("on = 0; if on\n for k = 1:2, x = f(k); end\n mpc.bus = [];\nend", 150),
        ("if 1, k = 2; else, k = 3; end\nmpc.bus(:, 3) = mpc.bus(:, 3) * k", 300),
        ("if 0, k = 2; elseif 0, k = 3; else, k = 4; end\nmpc.bus(:, 3) = mpc.bus(:, 3) * k", 600),
    ],
)
def test_unit_conversions_are_applied(write, code, demand):
    assert read_grid(write(BASE + code)).demand.tolist() == [0, 0, demand]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("mpc.bus(:, 3) = mpc.gen(:, 2);", "2 by 1 values do not fit into 3 by 1"),
        ("mpc.gen(2, 3) = [];", "only whole rows or columns"),
        ("mpc.gen(3, :) = [];", "no row 3"),
        ("mpc.bus(5) = 1;", "takes a row and a column"),
        ("mpc.bus(2, 3) += 1;", "`+` is not understood"),
        ("mpc.bus(1e9, 1) = 1;", "no row 1e+09"),
        ("x = zeros(1e6, 1e6);", "more than 20,000,000 numbers"),
        ("x = 1:Inf;", "more than 20,000,000 numbers"),
        ("x = 1:NaN;", "more than 20,000,000 numbers"),
        ("x = ones(NaN, 1);", "two whole numbers"),
        ("x = find(1, 2);", "with those arguments"),
        ("mpc.gen = [mpc.gen; 1 2];", "row 3 of this table has 2 values"),
        ("mpc = rundcopf(mpc);", "could change the data"),
        ("mpc.bus.x = 1;", "could change the data"),
        ("mpc.baseMVA *= 2;", "could change the data"),
        ("mpc = scale_load(2, mpc);", "could change the data"),
        ("mpc.('bus') = 1;", "could change the data"),
        ("eval('mpc.baseMVA = 1');", "could change the data"),
        ("for k = 1:3, mpc.bus(k, 3) = 0; end", "could change the data"),
        ("if 1, more_loads; end", "could change the data"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);", "matrix algebra"),
        ("x = mpc.bus(:, 3) + mpc.gen(:, 4);", "do not match"),
        ("mpc.bus(:, PD) = mpc.bus(:, PD) * 2;", "`PD` is not a known"),
        ("mpc.bus(:, 3) = mpc.bus(:, 14);", "no column 14"),
        ("x = mpc.bus(0, 1);", "no row 0"),
        ("x = rand(1);", "`rand` is not a known"),
        ("x = sqrt(-1);", "no real, finite value"),
        ("x = " + "(" * 1000 + "1" + ")" * 1000, "nested more than"),
        ("mpc.bus = [1,, 2];", "`,` is not understood"),
        ("mpc.bus = [1_000 2];", "`_` is not understood"),
        ("mpc.bus = [1 2\n", "never closed"),
        ("x = 1];", "no matching opening"),
        ("%{\n", "block comment is never closed"),
        ("if 0\nx = 1;", "has no `end`"),
        ("end\nmpc.baseMVA = 1;", "yet more follows"),
        ("mpc.version = '3';", "version `3` is unknown"),
    ],
    ids=lambda value: value[:40],
)
def test_other_code_is_refused_with_its_line(write, code, cause):
    with pytest.raises(InputError, match=rf"case\.m:{NEXT_LINE}: .*{re.escape(cause)}"):
        read_case(write(BASE + code))


@pytest.mark.parametrize(("entry", "cause"), [("", "row 3 .* has 12 values"), ("1S0", "`S0`")])
def test_lines_are_counted_through_comments_and_continuations(write, entry, cause):
    text = "%{\n\n%}\n" + BASE.replace("\t1 3 0 0", "\t1 3 ...\n0 0").replace("150", entry)
    with pytest.raises(InputError, match=rf"case\.m:12: .*{cause}"):
        read_case(write(text))


@pytest.mark.parametrize("text", ["", "% only a comment", BASE.replace("mpc.bus", "mpc.buses")])
def test_a_file_without_the_tables_is_refused(write, text):
    with pytest.raises(InputError, match=r"does not set (mpc\.)?bus\b"):
        read_case(write(text))


@pytest.mark.parametrize(
    ("code", "warning"),
    [
        ("mpc.storage = [1 2];", "mpc.storage"),
        ("mpc.A = sparse(1, 1, 1);", "user constraints"),
        ("mpc.reserves.zones = [1 1]; mpc.reserves.req = 5;", "reserve requirements"),
        ("mpc.novelty(2) = 1;", "mpc.novelty"),
        (costs(*[[2, 0, 0, 2, 1, 0]] * 4), "reactive power"),
        (changed("bus", 3, c2=4), "150 MW of demand at isolated buses"),
        ("mpc.version = '1';" + changed("branch", 1, c13=30), "no angle limits"),
    ],
)
def test_what_is_ignored_gets_one_warning(write, code, warning):
    (only,) = read_grid(write(BASE + code)).warnings
    assert warning in only


def test_version_1_results_are_not_taken_for_angle_limits(write):
    grid = read_grid(write(VERSION_1.replace("-360 360", "10 2 -10 -2")))
    assert grid.linear.tolist() == [10, 20]
    assert np.isinf([grid.angle_min, grid.angle_max]).all()


@pytest.mark.parametrize("columns", [10, 18, 21, 25])
def test_angle_limits_apply_whatever_the_generator_columns(write, columns):
    text = BASE.replace("200 0;", "200 0" + " NaN" * (columns - 10) + ";")
    grid = read_grid(write(text.replace("mpc.version = '2';", "").replace("-360 360", "-30 30")))
    assert_allclose(grid.angle_max, np.pi / 6)


@pytest.mark.parametrize(
    ("given", "expected"),
    [((0, 0), (-INF, INF)), ((0, 20), (0, 20)), ((-360, 0), (-INF, 0)), ((-5, 400), (-5, INF))],
)
def test_angle_limits(write, given, expected):
    grid = read_grid(write(BASE + changed("branch", 1, c12=given[0], c13=given[1])))
    assert_allclose(np.degrees([grid.angle_min[0], grid.angle_max[0]]), expected)


@pytest.mark.parametrize(
    ("name", "field", "values"),
    [
        ("base3", "rating", [INF, 80, INF]),
        ("base3", "is_reference", [True, False, False]),
        ("inf_limit", "gen_max", [INF, 200]),
        ("kw_code", "demand", [0, 0, 150]),
        ("load_cut_off", "branch_row", [1]),
        ("ncost4", "square", [0.01, 0.02]),
        ("one_segment", "linear", [10, 20]),
        ("one_segment", "constant", [0, 50]),
        ("shunt_gs", "demand", [0, 10, 150]),
        ("tap_shift", "reactance", [0.1, 0.105, 0.1]),
        ("tap_shift", "shift", [0, np.pi / 180, 0]),
    ],
)
def test_small_cases(name, field, values):
    assert_allclose(getattr(read_grid(CASES / f"{name}.m"), field), values)


def test_what_is_out_of_service_drops_out(write):
    buses = [
        [n, kind, pd, 0, 0, 0, 7, 1, 90] for n, kind, pd in [(30, 1, -5), (9, 4, 0), (4, 2, 8)]
    ]
    gens = [[n, 0, 0, 0, 0, 1, 100, on, 0, -6] for n, on in [(4, 0), (9, 1), (30, 1), (4, 1)]]
    ends = [(30, 9, 1, 1), (4, 30, np.nan, 0), (4, 30, -0.5, 1), (30, 4, 0, 1)]
    branches = [[a, b, 0, x, 0, 0, 0, 0, 0, 0, on] for a, b, x, on in ends]
    code = table("bus", buses) + table("gen", gens) + table("branch", branches)
    code += costs([2, 0, 0, 3, -1, 0, 0], [2, 0, 0, 1, 1], [2, 0, 0, 2, 3, 4, 99], [2, 0, 0, 1, 5])
    grid = read_grid(write(BASE + "mpc.baseMVA = 50/4;" + code))
    assert grid.base_mva == 12.5
    expected = {
        "bus_number": [30, 4],
        "bus_area": [7, 7],
        "bus_angle": [np.pi / 2] * 2,
        "demand": [-5, 8],
        "is_reference": [False, False],
        "gen_row": [3, 4],
        "gen_bus": [0, 1],
        "gen_min": [-6, -6],
        "linear": [3, 0],
        "constant": [4, 5],
        "branch_row": [3, 4],
        "branch_from": [1, 0],
        "branch_to": [0, 1],
        "reactance": [-0.5, 0],
        "all_gen_bus": [4, 9, 30, 4],
        "all_branch_from": [30, 4, 4, 30],
        "all_branch_to": [9, 30, 30, 4],
    }
    assert {field: getattr(grid, field).tolist() for field in expected} == expected


def test_a_single_bus_needs_no_branches(write):
    code = "mpc.bus = [1 3 5 0 0 0 1 1 0]; mpc.branch = [];" + changed("gen", 2, c1=1)
    grid = read_grid(write(BASE + code))
    assert (grid.gen_bus.tolist(), grid.reactance.size) == ([0, 0], 0)


def test_piecewise_and_polynomial_rows_mix(write):
    grid = read_grid(write(BASE + curve((0, 0), (50, 500), (50, 500), (80, 900), (90, 1100))))
    assert list(grid.piecewise) == [0]
    assert grid.piecewise[0].tolist() == [[0, 0], [50, 500], [80, 900], [90, 1100]]
    assert grid.linear.tolist() == [0, 20]


def test_points_on_one_line_become_a_linear_cost(write):
    grid = read_grid(write(BASE + curve((0.1, 1.3), (0.2, 1.6), (0.3, 1.9), (0.7, 3.1))))
    assert not grid.piecewise
    assert_allclose([grid.linear[0], grid.constant[0]], [3, 1])


@pytest.mark.parametrize("seed", range(10))
def test_dents_are_repaired_to_the_highest_line(write, seed):
    rng = np.random.default_rng(seed)
    mw = np.cumsum(rng.uniform(5, 20, 8))
    slopes = np.array([10, 10, 10, 12, 12, 15, 15]) + rng.uniform(-7e-5, 7e-5, 7)
    cost = np.cumsum([100, *(slopes * np.diff(mw))])
    points = read_grid(write(BASE + curve(*zip(mw, cost, strict=True)))).piecewise[0]
    assert np.all(np.diff(points[:, 0]) > 0)
    assert np.all(np.diff(np.diff(points[:, 1]) / np.diff(points[:, 0])) > 0)
    at = np.linspace(mw[0], mw[-1], 200)
    highest = np.max(cost[:-1] + slopes * (at[:, None] - mw[:-1]), axis=1)
    assert_allclose(np.interp(at, *points.T), highest, rtol=1e-11)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mpc.baseMVA = 0;", "baseMVA must be one positive number"),
        ("mpc.bus = [];", "no bus is in service"),
        ("mpc.gen = [1 0 0];", "gen table has 3 columns, but needs at least 10"),
        ("mpc.branch = [1 2 0 1 0 0 0 0 0 0 1 -30];", "no ANGMAX"),
        ("mpc.gencost = [];", "no generator costs"),
        (costs([2, 0, 0, 1, 0]), "1 rows for 2 generators"),
        (changed("bus", 3, c1=1), "bus table, row 3: bus 1 is already in row 1"),
        (changed("bus", 3, c1=2.5), "row 3: BUS_I (column 1) is 2.5"),
        (changed("bus", 2, c2=7), "row 2: the bus type is 7"),
        (changed("bus", 1, c9=np.nan), "row 1: VA (column 9) is NaN"),
        (changed("bus", 2, c3=np.nan), "bus table, row 2: PD (column 3) is NaN"),
        (changed("gen", 2, c1=8), "gen table, row 2: bus 8 is not in the bus table"),
        (changed("gen", 2, c10=201), "gen table, row 2: Pmin 201 is above Pmax 200"),
        (changed("gen", 1, c9=INF, c10=INF), "row 1: Pmin and Pmax are both inf"),
        (changed("branch", 3, c2=0), "branch table, row 3: bus 0 is not"),
        (changed("branch", 3, c4=INF), "row 3: BR_X (column 4) is infinite"),
        (changed("branch", 1, c6=-1), "row 1: rateA is -1"),
        (changed("branch", 1, c12=9, c13=3), "row 1: the least angle difference 9"),
        (first_cost(3, 0, 0, 1, 0), "gencost table, row 1: the cost model is 3"),
        (first_cost(2, 0, 0, -1), "row 1: NCOST is -1"),
        (first_cost(2, 0, 0, 9, 1), "row 1: NCOST calls for 9 values"),
        (first_cost(2, 0, 0, 2, np.nan, 0), "row 1: a cost value is NaN"),
        (first_cost(2, 0, 0, 4, 1, 0, 0, 0), "row 1: the cost is cubic"),
        (first_cost(2, 0, 0, 3, -1, 0, 0), "row 1: the cost is concave"),
        (curve((5, 1), (5, 1)), "row 1: a piecewise cost needs two different points"),
        (curve((0, 0), (5, 1), (5, 2)), "row 1: the MW values of the piecewise cost do not rise"),
        (curve((0, 0), (5, 50), (10, 90)), "slope falls from 10 to 8 at 5 MW"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_data_is_refused_with_its_row(write, code, message):
    with pytest.raises(InputError, match=rf"case\.m: .*{re.escape(message)}"):
        read_grid(write(BASE + code))


@pytest.mark.parametrize(
    "name", ["case33bw", "case141", "case533mt_hi", "case_RTS_GMLC", "case67", "case24_7_jb"]
)
def test_public_cases_read_as_the_judge_reads_them(name):
    case, expected = read_case(public_case(name)), read_tables(public_case(name))
    assert case.base_mva == expected["baseMVA"]
    for field in TABLES:
        if expected[field] is not None:
            width = getattr(case, field).shape[1]
            assert_allclose(getattr(case, field), expected[field][:, :width], rtol=1e-14)


@pytest.mark.parametrize(("name", "answer"), ANSWERS["small"].items())
def test_the_judge_agrees_with_matpower(name, answer):
    verdict = judge(CASES / name, "dcopf")
    if answer == "infeasible":
        assert verdict.status == answer
    else:
        assert verdict.objective == pytest.approx(answer["objective"], rel=1e-8)
        assert_allclose(verdict.mw, answer["pg"], atol=1e-4)
        assert_allclose(verdict.prices, answer["lmp"], atol=1e-4)


@pytest.mark.parametrize("model", ["dispatch", "dcopf"])
@pytest.mark.parametrize("name", ANSWERS["cases"])
def test_the_judge_finds_the_known_costs(name, model):
    expected = ANSWERS["cases"][name][model]
    assert judge(public_case(name), model).objective == pytest.approx(expected, rel=1e-8)
