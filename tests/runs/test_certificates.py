"""`infeasible` and `unbounded` are found quickly, and never said of a problem with an answer."""

import numpy as np
import pytest
from convex_judge import Judge, in_other_units, random_scenario
from sketches import QUICK, agent, total

import dualprox


def outcome(agents, shared, **more):
    stop = {"max_iterations": 20_000}
    return dualprox.solve({"agents": agents, "shared": shared, "stop": stop, **more})


@pytest.mark.parametrize("topology", ["complete", "ring"])
@pytest.mark.parametrize("method", ["auto", "pdhg", "dpg", "asyn-dpg", "admm", "asyn-admm"])
@pytest.mark.parametrize("demand", [400, 300.01])
def test_supply_short_of_demand(demand, method, topology):
    changes = {"shared.balance.equals": demand, "method": method, "topology": topology}
    result = dualprox.solve("market", overrides=changes | {"delay.bound": 3})
    assert result.status == "infeasible"
    assert result.certificate.constraints == ["balance"]
    assert result.iterations < 1000


def test_supply_that_only_just_meets_demand_is_solved():
    result = dualprox.solve("market", overrides={"shared.balance.equals": 300})
    assert result.status == "solved"
    assert result.x == pytest.approx([150, 150, 0, 0, 0], abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "pdhg", "dpg"])
def test_only_the_rows_in_conflict_are_named(method):
    shared = [
        total("ab", 1, "at_most", "low"),
        total("bc", 5, name="innocent"),
        total("ab", 2, "at_least", "high"),
    ]
    result = outcome([agent(name, 1) for name in "abc"], shared, method=method)
    assert result.status == "infeasible"
    assert sorted(result.certificate.constraints) == ["high", "low"]


@pytest.mark.parametrize("seed", range(12))
def test_rows_out_of_reach_of_any_set(seed):
    scenario = random_scenario(seed, sets=["box", "budget", "ball", "polyhedron"])
    terms = {each["name"]: np.arange(1.0, 1 + each["size"])[None] for each in scenario["agents"]}
    scenario["shared"].append({"name": "far", "terms": terms, "at_least": 150.0})
    assert Judge(scenario).solve().status == "infeasible"
    result = dualprox.solve(in_other_units(scenario, seed)[0] | {"stop": {"max_iterations": 3000}})
    assert result.status == "infeasible"
    assert "far" in result.certificate.constraints


@pytest.mark.parametrize("topology", ["complete", "path"])
@pytest.mark.parametrize("method", ["auto", "dpg"])
def test_a_ray_along_a_constraint(method, topology):
    agents = [agent("a", 0, -2, lower=0), agent("b", 1), agent("c", 1), agent("d", 0, 1, lower=0)]
    trade = {"name": "trade", "terms": {"a": 1, "b": 1, "c": 1, "d": -1}, "equals": 3}
    result = outcome(agents, [trade], method=method, topology=topology)
    assert result.status == "unbounded"
    assert result.certificate == {"constraints": ["trade"], "agents": ["a", "d"]}


FALLING = {"type": "quadratic", "linear": [-1, -1]}
RAYS = {
    "bare": {"cost": FALLING},
    "l1": {"cost": FALLING, "penalty": {"type": "l1", "weight": 0.9}},
    "l2": {"cost": FALLING, "penalty": {"type": "l2", "weight": 1.3}},
    "singular": {"cost": FALLING | {"square": [[1, -1], [-1, 1]]}},
    "polyhedron": {"cost": FALLING, "set": {"type": "polyhedron", "matrix": [1, -2], "at_most": 1}},
    "budget": {"cost": FALLING | {"linear": [1, 2]}, "set": {"type": "budget", "total": 1}},
    "piecewise": {"cost": {"type": "piecewise_linear", "points": [[0, 3], [1, 1], [2, 0]]}},
    "logarithm": {"cost": {"type": "log_utility", "weight": 1}},
}


@pytest.mark.parametrize("kind", RAYS)
def test_a_ray_within_one_agent(kind):
    result = outcome([agent("a", 1), {"name": "b", **RAYS[kind]}], [total("a", 1)])
    assert (result.status, result.certificate.agents) == ("unbounded", ["b"])


def test_a_problem_with_no_feasible_point_is_not_called_unbounded():
    agents = [agent("a", 0, -1), agent("b", 0, -1)]
    apart = [{"terms": {"a": 1, "b": -1}, "equals": gap} for gap in (1, 2)]
    assert outcome(agents, apart).status == "infeasible"


@pytest.mark.parametrize("linear", [1, -1])
def test_an_answer_that_is_far_away_is_still_found(linear):
    agents = [agent("a", 0, linear, lower=0), agent("b", 0, 1, lower=0, upper=1)]
    result = outcome(agents, [{"terms": {"a": 1e-7, "b": 1}, "equals": 50}])
    assert result.status == "solved"
    assert result.agents["a"].x == pytest.approx([4.9e8 if linear > 0 else 5e8], rel=1e-5)


def moved(seed):
    """Right-hand sides moved at random, and some boxes opened."""
    rng, scenario = np.random.default_rng(seed), random_scenario(seed, **QUICK)
    for each in scenario["agents"]:
        if "set" in each and rng.random() < 0.4:
            del each["set"]["upper"]
    shared = scenario["shared"][0]
    for sense in shared.keys() - {"name", "terms"}:
        shared[sense] = shared[sense] + 8 * rng.standard_normal(len(shared[sense]))
    return scenario


def test_the_status_is_the_judges():
    outcomes = set()
    for seed in range(30):
        verdict = Judge(moved(seed)).solve()
        result = dualprox.solve(moved(seed) | {"stop": {"max_iterations": 5000}})
        outcomes.add(verdict.status)
        assert result.status == verdict.status, seed
        if verdict.status == "solved":
            assert result.objective == pytest.approx(verdict.objective, rel=1e-5, abs=1e-5), seed
    assert outcomes == {"solved", "infeasible", "unbounded"}
