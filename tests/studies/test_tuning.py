"""`--tune`, keys that only some runs have, edited code, and sweeps from Python."""

import hashlib
import json
import os
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from front_door import columns, command, settings
from reporting import pair

import dualprox
from dualprox import InputError
from dualprox.agents.methods import registry
from dualprox.problems.source import example_text, open_source
from dualprox.runs import reference
from dualprox.studies.sweeps.own_code import digest
from dualprox.studies.sweeps.plan import make_plan
from dualprox.studies.sweeps.values import identity, parse_tuned, parse_varied, texts_of

ASCENT = """
import dualprox

@dualprox.register("method", "NAME")
class Ascent(dualprox.Method):
    def step(self):
        self.x = self.x + 1
"""


@pytest.fixture(autouse=True)
def no_own_methods(monkeypatch):
    monkeypatch.setattr(registry, "OWN", {})


def points(*varied, tuned=(), scenario="consensus-ring"):
    return make_plan(scenario, {}, parse_varied(varied), parse_tuned(tuned)).points


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("method.step=0.1..1", ["0.1", "0.178", "0.316", "0.562", "1"]),
        ("method.step=1e-4..1e2..4", ["0.0001", "0.01", "1", "100"]),
        ("method.step=1..1.001", ["1", "1.0005", "1.001"]),
        ("delay.bound=1..4", ["1", "2", "3", "4"]),
    ],
)
def test_the_grid(option, values):
    found = points("method=dpg", tuned=[option], scenario="paper-market")
    assert [point[option.partition("=")[0]] for point in found] == values


@pytest.mark.parametrize(
    "ends", ["", "1", "0..1", "2..1", "1..inf", "1..2..1", "1..2..2.5", "a..b"]
)
def test_a_bad_range(ends):
    reply = command("sweep", "market", "--tune", f"method.step={ends}")
    assert reply.code == 2 and "expected KEY=LOW..HIGH" in reply.err


def test_tuning_shows_the_best_and_keeps_every_run():
    Path("pair.json").write_text(json.dumps(pair()))
    options = "--vary", "method=dpg,newton", "--tune", "method.step=0.01..100..5", "--out", "out"
    reply = command("sweep", "pair.json", *options)
    table = columns("out/summary.csv")
    assert table["method.step"] == ["0.01", "0.1", "1", "10", "100", ""]
    assert table["best"] == ["0", "0", "1", "0", "0", "1"] and "diverged" in table["status"]
    assert (reply.code, reply.err) == (0, "")
    assert Path("out/summary.tex").read_text().count("solved") == 2


@pytest.mark.parametrize("measured", [False, True])
def test_short_of_the_tolerance_the_least_error_wins_and_an_end_is_doubted(measured):
    overrides = {"stop.tolerance": 0, "stop.max_iterations": 5, "results.reference": measured}
    study = dualprox.sweep(pair(), tune={"method.step": (0.001, 0.1, 3)}, overrides=overrides)
    assert [(row["method.step"], row["cause"]) for row in study.best] == [(0.1, "")]
    assert "0.1, the highest that was tried" in study.warnings[-1]
    assert not os.listdir()


def test_the_rounds_to_an_error_are_those_of_the_closed_form():
    """Each round leaves 1 - step of the error."""
    scenario = pair(results={"reference": True})
    study = dualprox.sweep(scenario, {"method.step": np.array([0.01, 0.5, 0.9])}, to_error=2e-3)
    assert [row["rounds_to_error"] for row in study.runs] == [None, 9, 3]
    assert study.traces[1]["error"][:4] == pytest.approx([1, 0.5, 0.25, 0.125])
    assert list(study.to_pandas()["method.step"]) == [0.01, 0.5, 0.9]


def test_a_key_is_skipped_where_it_does_not_apply():
    assert points("topology.seed=0,1", "topology=ring,random") == [
        {"topology": "ring"},
        {"topology.seed": "0", "topology": "random"},
        {"topology.seed": "1", "topology": "random"},
    ]
    assert len(points("method.name=extra,newton,auto", "method.step=1,2,3")) == 5
    assert len(points("delay=none,{type: random, bound: 2}", "delay.seed=0..2")) == 4


def test_a_key_that_no_run_has_is_a_mistake():
    reply = command("sweep", "market", "--vary", "method=dpg,pdhg", "--tune", "method.stepp=1..2")
    assert reply.code == 2 and "--tune method.stepp: unknown key" in reply.err


def test_a_whole_section_does_not_wipe_out_its_keys_in_silence():
    study = dualprox.sweep(pair(), {"method.step": [0.5, 1], "method": ["dpg"]})
    assert study.runs[0]["iterations"] > study.runs[1]["iterations"]
    study = dualprox.sweep(pair(), {"method": ["dpg"]}, overrides={"method.step": 0.5})
    assert "method.step has no effect" in study.warnings[0]


def test_a_planned_budget_is_finished():
    budget = settings("stop.tolerance=0", "stop.max_iterations=3")
    reply = command("sweep", "paper-market", *budget, "--vary", "name=a,b", "--out", "out")
    assert reply.code == 3 and "2 finished" in reply.out and "limit" not in reply.out
    assert columns("out/summary.csv")["status"] == ["iteration_limit"] * 2


def sweep_with(*plugins):
    registry.OWN.clear()
    options = [word for name in plugins for word in ("--plugin", f"{name}.py")]
    options += ["--vary", "method=one,two,dpg", "--out", "out"]
    return command("sweep", "paper-market", *settings("stop.max_iterations=2"), *options)


def made(reply):
    return [
        line.split("=")[1] for line in reply.out.splitlines() if "] " in line and ":" not in line
    ]


def test_an_edited_plugin_costs_only_its_own_runs():
    for name in ("one", "two"):
        Path(f"{name}.py").write_text(ASCENT.replace("NAME", name))
    assert made(sweep_with("one", "two")) == ["one", "two", "dpg"]
    Path("two.py").write_text(ASCENT.replace("NAME", "two").replace("+ 1", "+ 2.0"))
    assert made(sweep_with("one", "two")) == ["two"]
    assert columns("out/method=two/solution.csv")["x"][0] == "4.0"
    forgotten = sweep_with("one")
    assert forgotten.code == 2 and "your own method two" in forgotten.err
    assert made(sweep_with("two", "one")) == []
    Path("patch.py").write_text("# This registers nothing, so it might change anything.")
    assert len(made(sweep_with("one", "two", "patch"))) == 3


def test_a_sweep_of_format_1_with_plugins_keeps_its_runs():
    for name in ("one", "two"):
        Path(f"{name}.py").write_text(ASCENT.replace("NAME", name))
    sweep_with("one", "two")
    record = json.loads(Path("out/sweep.json").read_text())
    files = sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in Path().glob("*.py"))
    for entry in record["runs"]:
        data = open_source("paper-market", {"stop.max_iterations": 2} | entry["values"]).data
        content = json.dumps([data, files], sort_keys=True)
        entry["fingerprint"] = hashlib.sha256(content.encode()).hexdigest()
        del entry["own_code"]
    Path("out/sweep.json").write_text(json.dumps(record | {"format": 1}))
    assert sweep_with("one", "two").out.count("skipped") == 3


def test_a_method_edited_in_python_is_run_again():
    def outputs(gain):
        def moved(x):
            return x + gain

        @dualprox.register("method", "mine")
        class Mine(dualprox.Method):
            def step(self):
                self.x = moved(self.x)

        scenario = pair(stop={"max_iterations": np.int64(2)})
        study = dualprox.sweep(scenario, {"method": ["mine", "dpg"]}, out="out")
        return [(row["objective"], row["seconds"]) for row in study.runs]

    first, same, edited = outputs(1.0), outputs(1.0), outputs(2.0)
    assert first == same and edited[1] == first[1] and edited[0][0] == 4 * first[0][0]


def test_a_digest_follows_content():
    def defined(text):
        exec(text, space := {"__name__": "__main__"})
        return digest(space["f"])

    source = "import numpy as np\nC = np.ones(2000)\ndef f(x): return [C * y for y in x] + f(x)"
    assert defined(source) == defined("# a note\n" + source)
    assert defined(source) != defined(source + "\nC[1000] = 2") != defined(source.replace("*", "/"))


def test_values_from_python_keep_their_types():
    values = [1, 1e-7, "1", "true", True, None, "a, b", "é", [1, [2]], {"type": "x y"}, np.inf]
    texts = texts_of("key", values)
    assert [json.loads(identity({"key": text}))["key"] for text in texts] == values


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs a key"),
        ({"vary": ["method"]}, "vary is of type list"),
        ({"vary": {"method": "dpg"}}, "expected a list"),
        ({"vary": {"method": []}}, "is empty"),
        ({"vary": {"delay": [object()]}}, "dualprox.register"),
        ({"vary": {"stop.tolerence": [1]}}, ": vary stop.tolerence: unknown key"),
        ({"tune": {"method.step": "0.1..1"}}, "expected .low, high"),
        ({"tune": {"method.step": (1, 2)}, "vary": {"method.step": [1]}}, "varied too"),
        ({"vary": {"name": ["a"]}, "to_error": 0}, "above 0"),
    ],
)
def test_a_mistake_from_python(arguments, message):
    with pytest.raises(InputError, match=message):
        dualprox.sweep("paper-market", out="out", **arguments)
    assert not Path("out").exists()


def test_python_and_the_command_line_share_a_folder():
    Path("m.yaml").write_text(example_text("market"))
    study = dualprox.sweep("m.yaml", {"delay.bound": [-1, 0]}, out="out")
    assert [row["status"] for row in study.runs] == ["failed", "solved"]
    reply = command("sweep", "m.yaml", "--vary", "delay.bound=0", "--out", "out")
    assert reply.code == 0 and "skipped" in reply.out


@pytest.mark.parametrize(("methods", "solves"), [(["pdhg", "extra"], 2), (["pdhg", "dgd"], 4)])
def test_each_problem_gets_one_reference_and_each_graph_its_multipliers(methods, solves):
    data = {"random": {"samples": 12, "features": 2}, "agents": 4, "loss": "least_squares"}
    scenario = {"learning": data, "results": {"reference": True}, "stop": {"max_iterations": 3}}
    vary = {"method": methods, "topology": ["ring", "star"], "learning.ridge": [1, 2]}
    with mock.patch.object(reference, "_solve", wraps=reference._solve) as solve:
        last = dualprox.sweep(scenario, vary, out="out").runs[-1]
    assert solve.call_count == solves and not list(Path("out").glob(".ref*"))
    alone = dualprox.solve(scenario, overrides={key: last[key] for key in vary})
    assert (last["error"], last["gap"]) == pytest.approx((alone.reference.error, alone.gap))
