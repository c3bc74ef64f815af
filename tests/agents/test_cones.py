"""Sets of cones, under every kind of method, against a central Clarabel."""

import numpy as np
import pytest
from conic_judge import KINDS, central, random_problem

import dualprox


def assert_multipliers_balance(scenario, result):
    """Within its box, each agent's gradient and prices are what its cones hold against."""
    for agent in scenario["agents"]:
        own, cost, cones = result.agents[agent["name"]], agent["cost"], agent["set"]
        prices = sum(
            row["terms"][agent["name"]][0] * result.prices[row["name"]]
            for row in scenario["shared"]
        )
        gradient = 2 * cost["square"] * own.x + cost["linear"] - prices
        if "lower" not in cones:
            assert cones["matrix"].T @ own.cones == pytest.approx(gradient, abs=1e-4)


@pytest.mark.parametrize(("method", "seed"), [("admm", 0), ("admm", 4), ("admm", 5), ("pdhg", 4)])
def test_the_local_solver_takes_all_four_cones(method, seed):
    scenario = random_problem(seed, (*KINDS, "semidefinite"))
    problem, prices = central(scenario)
    result = dualprox.solve(scenario, overrides={"method": method})
    assert result.status == "solved"
    assert result.objective == pytest.approx(problem.value, rel=1e-5)
    for name, price in prices.items():
        assert np.atleast_1d(result.prices[name]) == pytest.approx(price, abs=1e-3)
    assert_multipliers_balance(scenario, result)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"second_order": [2]}, "take 2 rows, but the matrix has 3"),
        ({"second_order": [1.5, 1.5]}, "whole numbers"),
        ({"power": [1]}, "strictly between 0 and 1"),
        ({"exponential": 1, "offset": [1, 2]}, "one value for each row"),
    ],
)
def test_cones_that_do_not_fit_their_rows_are_refused(keys, words):
    agent = {"name": "a", "set": {"type": "cones", "matrix": np.eye(3), **keys}}
    with pytest.raises(dualprox.InputError, match=words):
        dualprox.solve({"agents": [agent]})
