"""What a sweep's figures draw, what the user may choose of them, and their data."""

from pathlib import Path

import numpy as np
import pytest
from front_door import columns, command
from reporting import lines, pair, words

import dualprox
from dualprox.agents.methods import registry


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    vary = {"method": ["dpg", "pdhg"], "delay.bound": [0, 1], "name": ["_a$"]}
    scenario, out = pair(results={"reference": True}), tmp_path_factory.mktemp("sweep")
    return dualprox.sweep(scenario, vary, tune={"method.step": (0.1, 0.5, 2)}, out=out)


def test_the_user_chooses_axes_panels_width_and_labels(study, figures):
    labels = {"dpg": "DPG", "delay.bound": "$D$ = {}", "name:_a$": "", "x": "time"}
    study.report(x="ticks", x_scale="log", panels="delay.bound", columns=1, labels=labels)
    ((name, figure),) = figures.items()
    assert (name, figure.get_figwidth(), legend(figure)) == ("ticks", 3.5, ["DPG", "pdhg"])
    assert [(a.get_title("left"), a.get_xscale(), a.get_xlabel()) for a in figure.axes] == [
        ("$D$ = 0", "log", ""),
        ("$D$ = 1", "log", "time"),
    ]
    data, best = columns(study.folder / "figures/ticks.csv"), study.best
    assert set(data["run"]) == {row["folder"] for row in best} and len(best) == 4
    trace = study.traces[study.runs.index(best[0])]
    mine = np.array(data["run"]) == best[0]["folder"]
    assert np.array(data["value"])[mine].astype(float).tolist() == trace["error"].tolist()
    assert lines(figure)[0][1, 1:].tolist() == trace["error"][1:].tolist()  # round 0 has no place


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--x", "seconds"], "rounds, ticks, bytes and gradients"),
        (["--y", "eror"], "not a column of the traces"),
        (["--x-scale", "sqrt"], "linear and log"),
        (["--columns", "3"], "1 and 2"),
        (["--panels", "topology"], "method, delay.bound, name and method.step"),
        (["--label", "admm=ADMM"], "'admm' is not something to label"),
        (["--label", "dpg"], "expected OLD=NEW"),
        (["--label", r"dpg=$\nothing$"], "formula"),
    ],
)
def test_a_bad_choice(study, options, message):
    reply = command("report", study.folder, *options)
    assert reply.code == 2 and message in reply.err


def test_a_bad_choice_costs_no_run():
    assert command("sweep", "market", "--vary", "name=a", "--panels", "method").code == 2
    assert not Path("results").exists()


def test_the_best_of_many_lines_is_drawn(figures):
    steps = [round(0.01 * n, 2) for n in range(1, 24)]
    steps[1] = 0.99  # where even spacing would not look
    scenario = pair(stop={"max_iterations": 10})
    dualprox.sweep(scenario, {"method.step": steps}, out="out").report(x="rounds")
    names = legend(figures["rounds"])
    assert len(names) == 12 and "method.step=0.99" in names
    assert not any("limit" in name for name in names)


def test_a_run_that_is_exact_at_once_is_drawn(figures):
    dualprox.sweep(pair(), {"method.step": [1, 0.5]}, out="out").report(y="residual")
    (_, exact), (_, other) = lines(figures["rounds"])
    assert len(exact) == 2 and 0 < exact[1] < other.min() and "triangle" in words()


def test_a_seed_that_blows_up_shows_beside_the_median(figures, monkeypatch):
    monkeypatch.setattr(registry, "OWN", {})

    @dualprox.register("method", "unlucky")
    class Unlucky(dualprox.Method):
        class Options:
            seed: int = 0

        def step(self):
            self.x = 1 + (self.x - 1) * (3 if self.options.seed == 4 else 0.9)

    scenario = pair(method="unlucky", stop={"tolerance": 0, "max_iterations": 20})
    dualprox.sweep(scenario, {"method.seed": range(5)}, out="out").report(y="residual")
    (rounds, median), (_, blown) = lines(figures["rounds"])
    assert median == pytest.approx(2 * 0.9**rounds)
    assert blown[-1] == figures["rounds"].axes[0].get_ylim()[1] < 1e3 and "cross" in words()


def test_free_reductions_are_declared_in_the_figure_and_the_table(figures):
    budget = {"stop.max_iterations": 20, "stop.tolerance": 0}
    for methods, is_free in ((["admm", "extra"], True), (["extra"], False)):
        study = dualprox.sweep("learning", {"method": methods}, overrides=budget, out="out")
        study.report(x=["rounds", "bytes"])
        assert [row["free_reductions"] > 0 for row in study.runs] == [m == "admm" for m in methods]
        assert all(("free" in each.axes[0].get_xlabel()) == is_free for each in figures.values())
        assert ("reductions of admm are given for free" in words()) == is_free
        assert (r"\footnotesize A method's" in Path("out/summary.tex").read_text()) == is_free
