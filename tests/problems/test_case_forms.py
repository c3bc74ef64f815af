"""Grid cases as people have them: edited by hand, saved by MATLAB, or made in Python."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from front_door import command, result_in
from grid_judge import read_tables
from numpy.testing import assert_array_equal
from places import CASES

import dualprox
from dualprox.applications.grid.matpower.case import read_case

BASE = (CASES / "base3.m").read_text()
TABLES = ("bus", "gen", "branch", "gencost")


@pytest.fixture
def mpc():
    tables = read_tables(CASES / "base3.m")
    return {"version": "2", "baseMVA": 100.0} | {name: tables[name] for name in TABLES}


def edited(code):
    Path("case.m").write_text(f"{BASE}define_constants;\n{code}")
    return Path("case.m")


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("type0.m", 4700.551),
        ("gen_zeros.m", 4700.551),
        ("plain.mat", 4700.551),
        ("edit_cell.m", 4197.633),
    ],
)
def test_ordinary_cases_have_their_known_costs(name, cost):
    result = dualprox.solve(CASES / name)
    assert (result.objective, result.warnings) == (pytest.approx(cost, rel=2e-6), [])


@pytest.mark.parametrize(
    ("code", "name", "place", "value"),
    [
        ("mpc.branch(2, RATE_A) = 100;", "branch", np.s_[1, 5], 100),
        ("mpc.branch(:, 6) = 0;", "branch", np.s_[:, 5], 0),
        ("mpc.branch([1 end], BR_STATUS) = 0;", "branch", np.s_[::2, 10], 0),
        ("mpc.branch(1:2:end, 6:7) = [1 2; 3 4];", "branch", np.s_[::2, 5:7], [[1, 2], [3, 4]]),
        ("mpc.bus(:, PD) = [1 2 3];", "bus", np.s_[:, 2], [1, 2, 3]),
        ("mpc.bus(:, PD) = [1 2 3]' .* [4\n5\n6] + 1;", "bus", np.s_[:, 2], [5, 11, 19]),
        ("mpc.bus(3, PD) = mpc.bus(end, PD) - 10;", "bus", np.s_[2, 2], 140),
        ("mpc.bus(mpc.bus(:, BUS_I) == 2, PD) = 7;", "bus", np.s_[1, 2], 7),
        (
            "k = find(mpc.bus(:, 1) >= 2 & ~(mpc.bus(:, 3) > 0)); mpc.bus(k, 3) = 7;",
            "bus",
            (1, 2),
            7,
        ),
        ("k = [3 1 2]; mpc.bus(k(end), PD) = sum(mpc.bus(:, PD)) / 2;", "bus", (1, 2), 75),
        ("mpc.bus(ismember(mpc.bus(:, 1), [1 3]), PD) = 5;", "bus", np.s_[::2, 2], 5),
        ("on = [true true false]; mpc.bus(on, PD) = 5;", "bus", np.s_[:2, 2], 5),
        ("mpc.gencost(2, :) = [2 0 0 3 1 2 3];", "gencost", 1, [2, 0, 0, 3, 1, 2, 3]),
        (
            "old = mpc.bus; mpc.bus(1, 3) = 9; mpc.bus(2, 3) = old(1, 3) + 1;",
            "bus",
            np.s_[:2, 2],
            [9, 1],
        ),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_an_assignment_changes_its_cells_and_no_others(mpc, code, name, place, value):
    case = read_case(edited(code))
    mpc[name][place] = value
    for each in TABLES:
        assert_array_equal(getattr(case, each), mpc[each])


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("mpc.gen(1, :) = [];", lambda gen: gen[1:]),
        ("mpc.gen(end + 1, :) = mpc.gen(1, :);", lambda gen: gen[[0, 1, 0]]),
        ("mpc.gen = [mpc.gen; mpc.gen(1, :)];", lambda gen: gen[[0, 1, 0]]),
        ("mpc.gen = mpc.gen([2 1], :);", lambda gen: gen[::-1]),
        ("mpc.gen(:, 21) = 0;", lambda gen: np.pad(gen, [(0, 0), (0, 11)])),
        (
            "mpc.gen = [mpc.gen zeros(size(mpc.gen, 1), 11)];",
            lambda gen: np.pad(gen, [(0, 0), (0, 11)]),
        ),
    ],
)
def test_tables_grow_and_shrink(mpc, code, expected):
    assert_array_equal(read_case(edited(code)).gen, expected(mpc["gen"]))


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(3, BUS_TYPE) = 0;",
        "mpc.bus(2:3, [QD BS BUS_AREA VM VA BASE_KV ZONE]) = NaN;",
        "mpc.branch(4, :) = [1 99 0 NaN 0 -1 0 0 0 0 0 0 0];",
        "mpc.gen(3, GEN_BUS) = 99; mpc.gencost(3, 1) = 0;",
        "mpc.version = '2.0';",
    ],
)
def test_oddities_that_cannot_matter_leave_the_answer(code):
    result = dualprox.solve(edited(code))
    assert result.objective == pytest.approx(dualprox.solve(CASES / "base3.m").objective)


def test_an_area_counts_once_the_agents_are_areas():
    with pytest.raises(dualprox.InputError, match=r"row 2: BUS_AREA .* is NaN"):
        dualprox.solve(edited("mpc.bus(2, BUS_AREA) = NaN;"), overrides={"grid.agents": "area"})


def test_bus_names_are_kept(mpc):
    names = ("O'Hare (N), 50%", "Süd", "c")
    assert read_case(
        edited("mpc.bus_name = {\n'O''Hare (N), 50%';\n'Süd  '; \"c\"};")
    ).bus_names == dict(enumerate(names, 1))
    scipy.io.savemat("a.mat", {"mpc": mpc | {"bus_name": np.array(names, dtype=object)}})
    assert read_case(Path("a.mat")).bus_names == dict(enumerate(names, 1))


@pytest.mark.parametrize(
    "saved",
    [
        lambda mpc: {"mpc": mpc},
        lambda mpc: {"results": mpc | {"f": 1.0, "order": {"state": "e"}}, "note": "text"},
        lambda mpc: mpc,
        lambda mpc: {"mpc": mpc | {"version": 2, "bus": scipy.sparse.csc_array(mpc["bus"])}},
        lambda mpc: {"mpc": mpc | {"dcline": np.zeros((0, 17))}, "old": mpc | {"baseMVA": 1}},
    ],
)
def test_every_form_of_a_mat_file_reads_the_same(mpc, saved):
    scipy.io.savemat("a.mat", saved(mpc), do_compression=True)
    case = read_case(Path("a.mat"))
    assert (case.base_mva, case.warnings, len(case.dcline)) == (100, [], 0)
    for name in TABLES:
        assert_array_equal(getattr(case, name), mpc[name])


def test_a_table_of_one_row_stays_a_row(mpc):
    scipy.io.savemat("a.mat", {"mpc": mpc | {"gen": mpc["gen"][:1]}})
    assert read_case(Path("a.mat")).gen.shape == (1, 10)


PANDAPOWER = json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}, indent=2)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", ("version 7.3", "'-v7'")),
        ("a.mat", b"# Created by Octave 8.4.0\n", ("Octave's own text", "'-v7'")),
        ("a.mat", (CASES / "plain.mat").read_bytes()[:700], ("not a whole MATLAB file",)),
        ("a.mat", b"", ("not a whole MATLAB file",)),
        ("a.py", b"open('ran', 'w')\nppc = {'baseMVA': 100}", ("PYPOWER", "savemat")),
        ("a.json", PANDAPOWER.encode(), ("pandapower network", "to_mpc")),
        ("a.raw", b"0, 100.00, 33", ("PSS/E", "psse2mpc")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_named_with_the_way_to_convert_it(name, content, words):
    Path(name).write_bytes(content)
    for scenario in (name, {"grid": {"case": name}}):
        with pytest.raises(dualprox.InputError) as refusal:
            dualprox.solve(scenario)
        assert all(word in str(refusal.value) for word in words)
    assert not Path("ran").exists()


def test_a_dict_is_stored_with_its_run_and_resumes(mpc):
    mpc["gen"][:, 6] = np.nan
    mpc |= {"internal": {"Ybus": scipy.sparse.eye(10**6) * 1j}, "svc": np.ones((1, 11))}
    before = mpc["bus"].copy()
    scenario = {"grid": {"case": mpc, "load_scale": 1.1}, "stop": {"max_iterations": 2}}
    assert dualprox.solve(scenario, out="out").status == "iteration_limit"
    assert_array_equal(mpc["bus"], before)
    assert command("resume", "out", "--set", "stop.max_iterations=100000").code == 0
    expected = dualprox.solve(CASES / "base3.m", overrides={"grid.load_scale": 1.1}).objective
    assert result_in("out")["objective"] == pytest.approx(expected, rel=1e-5)
    assert result_in("out")["warnings"] == [
        "grid.case: svc is not part of the model and is ignored."
    ]
    mpc["bus"][2, 2] += 1
    with pytest.raises(dualprox.InputError, match="the problem has changed"):
        dualprox.resume("out", scenario=scenario)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bus": None}, "it does not set bus"),
        ({"gen": [[1, 2], [3]]}, "grid.case: gen is not a table of real numbers"),
        ({"bus": np.ones((3, 13)) * 1j}, "bus is not a table of real numbers"),
        ({"version": 3}, "version '3' is unknown"),
        ({"gen": [[9, *[1] * 9]] * 2}, "grid.case: gen table, row 1: bus 9 is not in"),
    ],
)
def test_a_bad_dict_is_refused(mpc, change, message):
    with pytest.raises(dualprox.InputError, match=message):
        dualprox.solve({"grid": {"case": mpc | change}})
