"""What `auto` picks."""

import numpy as np
import pytest
from convex_judge import Judge
from microgrids import microgrids
from scipy import sparse
from sketches import agent, total
from threads import on_threads

import dualprox
from dualprox.agents.methods.newton import size
from dualprox.problems.source import open_source
from dualprox.runs import outcome
from dualprox.runs.assembly import assemble


def picked(scenario, changes=None, ranks=1):
    def choose(transport):
        return assemble(open_source(scenario, changes or {}), transport).method.name

    (name,) = set(on_threads(ranks, choose))
    return name


def overlapping(rows, square=0.0, **box):
    """Two agents in rows that overlap at random."""
    rng = np.random.default_rng(0)
    cost = {"type": "quadratic", "square": square, "linear": 1.0}
    agents = [{"name": n, "size": rows, "cost": cost, "set": {"type": "box", **box}} for n in "ab"]
    places = {n: tuple(rng.integers(rows, size=(2, 3 * rows))) for n in "ab"}
    terms = {n: sparse.csr_array((np.ones(3 * rows), places[n]), (rows, rows)) for n in "ab"}
    return {"agents": agents, "shared": [{"terms": terms, "equals": np.ones(rows)}]}


AREAS = {"grid.agents": 2}
CUT_FOR_GOOD = {"link": ["uc1", "uc2"], "from": 10_000}
PRIVATE = {"results.private": True}


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("scenario", "changes", "method"),
    [
        ("grid", AREAS, "newton"),
        ("grid", {"grid.agents": "bus"}, "pdhg"),
        ("day", {"grid.agents": "bus"}, "pdhg"),
        ("grid", AREAS | PRIVATE, "pdhg"),
        ("grid", AREAS | {"delay": {"type": "worst", "bound": 1}}, "pdhg"),
        ("grid", AREAS | {"delay": {"type": "network"}}, "admm"),
        ("market", {"delay": {"type": "network", "loss": 0.01}}, "admm"),
        ("market", {"delay": {"type": "network", "outage": {"share": 0.2}}}, "asyn-admm"),
        ("market", {"delay": {"type": "network", "slow": {"uc1": 9}}}, "asyn-admm"),
        ("market", {"delay": {"type": "network", "cuts": [CUT_FOR_GOOD]}}, "asyn-admm"),
        ("market", {"topology": "star"}, "fast-dpg"),
        ({"agents": [agent("a", 1), agent("b", 1e-16)], "shared": [total("ab", 1)]}, {}, "pdhg"),
        (microgrids(5, 4), {}, "newton"),
        (microgrids(5, 4), {"topology": "ring"}, "pdhg"),
        (overlapping(30, lower=0), {}, "newton"),
        (overlapping(30, square=1), PRIVATE, "fast-dpg"),
        (overlapping(30, square=1, lower=0), PRIVATE, "pdhg"),
        (overlapping(5000, lower=0), {}, "pdhg"),
    ],
)
def test_the_rule(scenario, changes, method, ranks):
    assert picked(scenario, changes, ranks) == method


def test_auto_never_picks_what_the_coordinator_would_refuse(monkeypatch):
    monkeypatch.setattr(size, "MOST_CURVATURE", 1)
    assert picked("grid", AREAS, 2) == "pdhg"


def test_one_agent_whose_factors_would_fill_in_keeps_to_gradient_steps():
    scenario = overlapping(10_000, lower=0)
    terms = scenario.pop("shared")[0]["terms"]
    own = {"terms": {"a": terms["a"] + terms["b"]}, "equals": np.ones(10_000)}
    assert picked({"agents": [scenario["agents"][0] | {"constraints": [own]}]}) == "pdhg"


def test_only_a_slow_run_by_bus_ends_with_a_hint(monkeypatch):
    by_bus = {"grid.agents": "bus"}
    assert not dualprox.solve("grid", overrides=by_bus).warnings
    monkeypatch.setattr(outcome, "_SLOW", 1)
    (hint,) = dualprox.solve("grid", overrides=by_bus).warnings
    assert "grid.agents: area" in hint
    assert not dualprox.solve("grid", overrides=AREAS).warnings
    assert not dualprox.solve("grid", overrides=by_bus | {"method": "pdhg"}).warnings


@pytest.mark.parametrize("loss", ["least_squares", "hinge"])
def test_a_fit_to_columns_in_wild_units_takes_a_few_steps(loss):
    """An intercept, a year and a trend are nearly dependent."""
    rng, year = np.random.default_rng(0), np.arange(1980.0, 2004.0)
    features = np.c_[np.ones(24), year, 3 * year + rng.standard_normal(24), 400 * rng.random(24)]
    target = 0.01 * features[:, 3] - 2 + rng.standard_normal(24)
    agents = []
    for name, rows in zip("abcd", np.split(np.arange(24), 4), strict=True):
        fit = {"type": loss, "matrix": features[rows], "target": target[rows]}
        margin = {"type": loss, "features": features[rows], "labels": np.sign(target[rows])}
        ridge = {"type": "quadratic", "square": 0.1}
        own = {"cost": ridge, "penalty": margin} if loss == "hinge" else {"cost": fit}
        agents.append({"name": name, "size": 4, **own})
    result = dualprox.solve({"agents": agents, "consensus": True, "stop": {"max_iterations": 40}})
    agree = [{"terms": {"a": 1, name: -1}, "equals": 0} for name in "bcd"]
    best = Judge({"agents": agents, "shared": agree}).solve().objective
    assert (result.method, result.status) == ("newton", "solved")
    assert result.objective == pytest.approx(best, rel=1e-5)
