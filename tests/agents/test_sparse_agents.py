"""Agents with large sparse matrices: each solver of theirs against cvxpy, in any units."""

import cvxpy as cp
import numpy as np
import pytest
from microgrids import central, microgrids
from scipy import sparse

import dualprox
from dualprox.agents.functions.quadratics import Quadratic
from dualprox.agents.solvers.minimiser import Minimiser
from dualprox.problems.listed.functions import objective_of
from dualprox.problems.schema.models import Agent


def thin(rng, rows, size):
    draw = {"rng": rng, "data_sampler": rng.standard_normal}
    return sparse.random_array((rows, size), density=3 / size, format="csr", **draw)


def awkward_polyhedron(rng, x, size):
    """Rows with two sides, one, none and equal ones; repeated rows; and fixed variables."""
    inside, matrix = rng.uniform(0.3, 1.5, size), thin(rng, size // 2, size)
    matrix = sparse.vstack([matrix, matrix[:5], -matrix[5:10]], format="csr")
    rooms = rng.choice([0, 0.3, np.inf], (2, matrix.shape[0]))
    low, high = matrix @ inside - rooms[0], matrix @ inside + rooms[1]
    lower, upper = inside - rng.choice([0, 0.3], size), inside + rng.choice([0, 2, np.inf], size)
    rules = [x >= lower, x[upper < np.inf] <= upper[upper < np.inf]]
    rules += [matrix[low > -np.inf] @ x >= low[low > -np.inf]]
    rules += [matrix[high < np.inf] @ x <= high[high < np.inf]]
    sides = {"at_least": low, "at_most": high, "lower": lower, "upper": upper}
    return {"type": "polyhedron", "matrix": matrix, **sides}, rules


def drawn(kind, rng, x, size):
    """An agent, its cost and penalty in cvxpy, and its set."""
    region, rules = awkward_polyhedron(rng, x, size)
    data, labels = thin(rng, size - 20, size), rng.choice([-1, 1], size - 20)
    margin, samples = cp.multiply(labels, data @ x), {"features": data, "labels": labels}
    fit = {"type": "least_squares", "matrix": data, "target": labels}
    agent, value = {
        "polyhedron": ({}, cp.Constant(0)),
        "quadratic": (
            {"cost": {"type": "quadratic", "square": data.T @ data}},
            cp.sum_squares(data @ x),
        ),
        "lasso": (
            {"cost": fit, "penalty": {"type": "l1"}, "set": None},
            cp.sum_squares(data @ x - labels) + cp.norm1(x),
        ),
        "hinge": ({"penalty": {"type": "hinge", **samples}}, cp.sum(cp.pos(1 - margin))),
        "logistic": ({"cost": {"type": "logistic", **samples}}, cp.sum(cp.logistic(-margin))),
        "norm": (
            {"cost": fit, "penalty": {"type": "l2"}},
            cp.sum_squares(data @ x - labels) + cp.norm2(x),
        ),
    }[kind]
    return {"name": "a", "set": region, **agent}, value, [] if "set" in agent else rules


@pytest.mark.parametrize("kind", ["polyhedron", "quadratic", "lasso", "hinge", "logistic", "norm"])
def test_the_minimiser_is_optimal(kind):
    rng, size = np.random.default_rng(len(kind)), 80 if kind == "norm" else 160
    z = cp.Variable(size)
    agent, own, rules = drawn(kind, rng, z, size)
    objective, weight = objective_of(Agent.model_validate(agent), size), rng.uniform(0.2, 5, size)
    assert any(term.is_sparse for term in objective.batches[0].terms)
    minimise, slope = Minimiser(objective, weight, 1e-10), 4 * rng.standard_normal(size)
    with np.errstate(all="ignore"):
        for change in (-1.0, 1.01, 1.0):  # a poor warm start, and then a good one
            x = minimise(change * slope)
            assert minimise.exact
    whole = own + slope @ z + weight @ cp.square(z) / 2
    lowest = cp.Problem(cp.Minimize(whole), rules).solve(cp.CLARABEL)
    z.value = x
    assert all(np.max(rule.violation()) <= 1e-9 for rule in rules)
    assert whole.value <= lowest + 1e-7 * (1 + abs(lowest))
    assert objective.value(x) == pytest.approx(own.value, rel=1e-10)


@pytest.mark.parametrize(("kind", "steps"), [("lasso", 5000), ("logistic", 5000), ("lasso", 3)])
def test_a_cost_that_is_only_multiplied_has_the_same_minimiser(kind, steps, monkeypatch):
    """With too few steps, the factorisation takes over."""
    rng, size = np.random.default_rng(0), 160
    agent = drawn(kind, rng, cp.Variable(size), size)[0] | {"set": {"type": "box", "lower": -1}}
    objective, slope = (
        objective_of(Agent.model_validate(agent), size),
        4 * rng.standard_normal(size),
    )
    with np.errstate(all="ignore"):
        factorised = Minimiser(objective, 0.1, 1e-10)(slope)
    monkeypatch.setattr("dualprox.agents.functions.matrices._MOST_WORK", 0)
    monkeypatch.setattr("dualprox.agents.solvers.descent._MOST_STEPS", steps)
    if steps > 3:
        monkeypatch.delattr("qdldl.Solver")
    minimise = Minimiser(objective, 0.1, 1e-10)
    assert minimise(slope) == pytest.approx(factorised, abs=1e-7)
    assert minimise.exact


@pytest.mark.parametrize(("cost", "spread"), [(1e-9, 1), (1e9, 1), (1, 1e-9), (1, 1e6)])
def test_a_projection_is_the_same_in_any_units(cost, spread):
    rng, size = np.random.default_rng(3), 100
    region = awkward_polyhedron(rng, cp.Variable(size), size)[0]
    slope, answers = 4 * rng.standard_normal(size), []
    for price, units in ((1, np.ones(size)), (cost, spread ** rng.integers(0, 2, size))):
        posed = region | {key: region[key] / units for key in ("lower", "upper")}
        posed["matrix"] = region["matrix"] * units
        objective = objective_of(Agent.model_validate({"name": "a", "set": posed}), size)
        minimise = Minimiser(objective, price * units**2.0, 1e-10)
        answers.append(units * minimise(price * units * slope))
        assert minimise.exact
    assert answers[1] == pytest.approx(answers[0], abs=1e-9)


def test_weights_a_billion_apart_are_solved_exactly():
    """As under admm, where the stored energy is in no shared row."""
    rng, agent = np.random.default_rng(0), microgrids(1)["agents"][0]
    weight = np.repeat([1, 1, 1, 1e-9], 50)
    minimise = Minimiser(objective_of(Agent.model_validate(agent), 200), weight, 1e-10)
    for _ in range(8):
        x = minimise(-weight * rng.uniform(0, 90, 200))
        assert minimise.exact
        assert (agent["set"]["matrix"] @ x <= agent["set"]["at_most"] + 1e-9).all()


@pytest.mark.parametrize("shift", [-1e-6, 0, 1e-6, 0.5])
def test_a_large_sparse_hessian_is_judged_by_its_lowest_eigenvalue(shift):
    """A ring's Laplacian has the lowest eigenvalue 0."""
    eye = sparse.eye_array(600, format="csr")
    difference = eye - eye[np.roll(np.arange(600), 1)]
    term = Quadratic((difference.T @ difference + shift * eye).tocsr())
    assert term.is_convex == (shift >= 0)
    assert max(shift, 0) / 2 <= term.convexity().min() <= max(shift, 0) * (1 + 1e-9)


@pytest.mark.parametrize("plain", [False, True])
def test_pdhg_solves_microgrids(plain):
    problem, balance = central(microgrids(3, 24))
    best = problem.solve(cp.CLARABEL)
    result = dualprox.solve(microgrids(3, 24, plain=plain), overrides={"method": "pdhg"})
    assert (result.status, result.objective) == ("solved", pytest.approx(best, rel=2e-6))
    assert result.iterations <= 400
    assert result.prices["balance"] == pytest.approx(-balance.dual_value, rel=1e-3)


def test_microgrids_that_cannot_meet_the_load_are_proved_infeasible():
    scenario = microgrids(2, 24) | {"method": "pdhg", "stop": {"max_iterations": 3000}}
    scenario["shared"][0]["equals"][12] = 400
    assert dualprox.solve(scenario).status == "infeasible"
