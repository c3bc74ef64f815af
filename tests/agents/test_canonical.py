"""A lifted objective, solved by cvxpy, against cvxpy's own reading of the scenario."""

import cvxpy as cp
import numpy as np
import pytest
from convex_judge import COSTS, Judge, random_scenario

from dualprox.agents.functions.canonical import canonicalise, outside_program
from dualprox.runs.run import Job, inspect

QUADRATIC = {
    "costs": [cost for cost in COSTS if cost not in ("logistic", "log_utility")],
    "penalties": [None, "l1", "hinge"],
    "sets": [None, "box", "budget", "polyhedron"],
}


def uncoupled(seed, **kinds):
    scenario = random_scenario(seed, **kinds, topologies=["auto"])
    del scenario["shared"], scenario["agents"][0]["constraints"]
    return scenario, inspect(Job({**scenario, "method": "pdhg"})).group.objective


@pytest.mark.parametrize("seed", range(12))
def test_the_program_has_the_objectives_minimum(seed):
    scenario, objective = uncoupled(seed, **QUADRATIC)
    assert outside_program(objective) is None
    program = canonicalise(objective)
    z = cp.Variable(len(program.linear), bounds=[program.lower, program.upper])
    cost = cp.quad_form(z, cp.psd_wrap(program.hessian)) / 2 + program.linear @ z
    rules = []
    for sign, side in ((-1, program.row_lower), (1, program.row_upper)):
        if (closed := np.flatnonzero(np.isfinite(side))).size:
            rules.append(sign * (program.rows[closed] @ z - side[closed]) <= 0)
    least = cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL) + program.constant
    assert least == pytest.approx(Judge(scenario).solve().objective, abs=1e-6)
    assert least == pytest.approx(objective.value(z.value[: objective.size]), abs=1e-6)


def test_a_ball_becomes_a_cone():
    assert canonicalise(uncoupled(0, **{**QUADRATIC, "sets": ["ball"]})[1]).cones.lengths.size
