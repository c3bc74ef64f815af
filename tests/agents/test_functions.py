"""Each response, prox and projection, against its own optimality condition."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from convex_judge import COSTS, PENALTIES, SETS, function, membership, random_agent

from dualprox.agents.functions.objective import Objective
from dualprox.agents.solvers.minimiser import Minimiser
from dualprox.problems.listed.functions import objective_of
from dualprox.problems.schema.models import Agent

SIZE = 3


def built(agents):
    return Objective.join([objective_of(Agent.model_validate(each), SIZE) for each in agents])


def drawn(rng, *kinds):
    return random_agent("a", rng.uniform(0.3, 1.5, SIZE), rng, *kinds)


@pytest.mark.parametrize("kinds", list(itertools.product(COSTS, PENALTIES, SETS)), ids=str)
def test_the_minimiser_is_optimal(kinds):
    """x is optimal if -slope - weight x is a subgradient at x: F(z) >= F(x) + s'(z - x) for all z.

    With the quadratic term kept on both sides, cvxpy finds the z that comes closest to breaking it.
    """
    rng = np.random.default_rng(list(map(ord, str(kinds))))
    agent = drawn(rng, *kinds)
    objective, weight = built([agent]), rng.uniform(0.2, 5, SIZE)
    minimise = Minimiser(objective, weight, 1e-11)
    slope = 4 * rng.standard_normal(SIZE)
    with np.errstate(all="ignore"):
        minimise(-slope)  # leaves a poor warm start
        x = minimise(slope)
    assert minimise.exact

    z = cp.Variable(SIZE)
    own = function(agent["cost"], z) + function(agent.get("penalty"), z)
    whole, rules = own + slope @ z + weight @ cp.square(z) / 2, membership(agent.get("set"), z)
    lowest = cp.Problem(cp.Minimize(whole), rules).solve(cp.CLARABEL)
    z.value = x
    assert all(np.max(rule.violation()) <= 1e-10 for rule in rules)
    assert whole.value <= lowest + 1e-7 * (1 + abs(lowest))
    assert objective.value(x) == pytest.approx(own.value, abs=1e-10)


@pytest.mark.parametrize(
    "kinds",
    [
        ("logistic", "hinge", "polyhedron"),
        ("piecewise_linear", "l1", "budget"),
        ("matrix", "l2", "ball"),
        ("log_utility", "l2", "box"),
    ],
    ids=str,
)
def test_a_batch_equals_its_agents_one_by_one(kinds):
    rng = np.random.default_rng(1)
    agents = [drawn(rng, *kinds) for _ in range(8)]
    slopes, together = 3 * rng.standard_normal((8, SIZE)), built(agents)
    assert len(together.batches) == 1
    with np.errstate(all="ignore"):
        x = Minimiser(together, 0.7, 1e-12)(slopes.ravel())
        alone = [Minimiser(built([a]), 0.7, 1e-12)(s) for a, s in zip(agents, slopes, strict=True)]
    assert x == pytest.approx(np.concatenate(alone), abs=1e-8)
    values = [built([agent]).value(each) for agent, each in zip(agents, alone, strict=True)]
    assert together.value(x) == pytest.approx(sum(values))


@pytest.mark.parametrize("cost", COSTS)
def test_the_gradient_satisfies_the_prox_condition(cost):
    rng = np.random.default_rng(2)
    objective = built([drawn(rng, cost, None, None)]).cost_part()
    for slope in 3 * rng.standard_normal((5, SIZE)):
        with np.errstate(all="ignore"):
            x = Minimiser(objective, 2.0, 1e-12)(slope)
        assert objective.gradient(x, -slope - 2 * x) == pytest.approx(-slope - 2 * x, abs=1e-7)


def test_a_norm_penalty_gives_exact_zeros():
    agent = {"name": "a", "penalty": {"type": "l2", "weight": 2}}
    minimise = Minimiser(built([agent]), np.array([1.0, 2.0, 3.0]), 1e-12)
    with np.errstate(all="ignore"):
        assert not minimise(np.array([1.0, -1.0, 1.0])).any()
        assert minimise(np.array([2.0, -1.0, 1.0])).all()
