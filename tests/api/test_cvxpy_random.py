"""Random compositions of cvxpy's atoms, in every form of model, against a central solve."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy_models import central, flat, holders

import dualprox

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Each takes an affine 2 x 2 expression, is convex, and is finite where its entries are near 0.
CONVEX = [
    lambda e: cp.norm1(e),
    lambda e: cp.norm(e, "fro"),
    lambda e: cp.max(cp.norm(e, axis=0)),
    lambda e: cp.pnorm(cp.vec(e, order="F"), 3),
    lambda e: cp.sum(cp.huber(e, 0.3)),
    lambda e: cp.sum(cp.exp(e)),
    lambda e: cp.log_sum_exp(e),
    lambda e: cp.sum(cp.logistic(e)),
    lambda e: -cp.sum(cp.log(e + 2)),
    lambda e: -cp.sum(cp.entr(e + 2)),
    lambda e: cp.sum(cp.kl_div(e[0] + 2, e[1] + 2)),
    lambda e: -cp.sum(cp.sqrt(e + 2)),
    lambda e: cp.sum(cp.inv_pos(e + 2)),
    lambda e: cp.sum(cp.power(e + 2, 1.7, approx=False)),
    lambda e: -cp.geo_mean(cp.vec(e, order="F") + 2, approx=False),
    lambda e: cp.quad_over_lin(e[0], e[1, 1] + 2),
    lambda e: cp.quad_form(e[1], np.array([[2.0, 1], [1, 1]])),
    lambda e: cp.sum_largest(cp.cumsum(e, axis=1), 2),
    lambda e: cp.sum(cp.power(e, 1)),
    lambda e: cp.lambda_max(e + e.T),
    lambda e: -cp.log_det(e + e.T + 4 * np.eye(2)),
    lambda e: cp.normNuc(e),
]
# Each is convex and rising.
OUTER = [lambda f: f, lambda f: f, lambda f: cp.square(cp.pos(f)), lambda f: cp.maximum(f, 2 * f)]
ATTRIBUTES = [{}, {}, {"nonneg": True}, {"symmetric": True}, {"bounds": [-0.4, 0.6]}, {"PSD": True}]


class Draw:
    """A strongly convex model, in which 0 meets every inequality with room to spare."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        # The last few of each list need semidefinite cones, which `newton` does not take.
        self.atoms, attributes = (
            (CONVEX, ATTRIBUTES) if seed % 2 else (CONVEX[:-3], ATTRIBUTES[:-1])
        )
        self.shift = cp.Parameter((2, 2), value=np.zeros((2, 2)))
        self.weight = cp.Parameter(nonneg=True, value=1.0)
        self.own = [cp.Variable((2, 2), **self.rng.choice(attributes)) for _ in range(3)]
        self.common = cp.Variable((2, 2), **self.rng.choice(ATTRIBUTES[:4]))
        self.groups = [[v, self.common] if self.rng.random() < 0.4 else [v] for v in self.own]
        for variable in (*self.own, self.common):
            variable.value = np.zeros((2, 2))
        self.agents = [self.agent(group) for group in self.groups]
        a, b, c = self.own
        self.shared = [
            self.limit(self.convex([a]) + self.convex([b, c])),
            self.rng.normal(size=2) @ (a - b + c)[0] == 0,
        ]

    def convex(self, variables):
        rng = self.rng
        affine = sum(rng.normal(0, 0.7, (2, 2)) @ v for v in variables) + rng.normal(0, 0.2, (2, 2))
        inner = rng.choice(self.atoms)(affine + self.shift if rng.random() < 0.5 else affine)
        return rng.choice(OUTER)(inner)

    def limit(self, expression):
        return expression <= expression.value + self.rng.uniform(0.3, 1)

    def agent(self, variables):
        cost = sum(cp.sum_squares(v - self.rng.normal(size=(2, 2))) for v in variables)
        cost = cost + self.weight * self.convex(variables)
        objective = cp.Minimize(cost) if self.rng.random() < 0.5 else cp.Maximize(-cost)
        return cp.Problem(objective, [self.limit(self.convex(variables))])

    def move(self):
        self.shift.value, self.weight.value = self.rng.normal(0, 0.01, (2, 2)), 0.5


def compare(seed, method="auto"):
    draw = Draw(seed)
    whole = central(draw.agents, draw.shared)
    if seed % 3 == 0:
        model = dualprox.from_cvxpy(draw.agents, draw.shared)
    else:
        costs = [
            p.objective.expr * (1 if p.objective.NAME == "minimize" else -1) for p in draw.agents
        ]
        problem = cp.Problem(cp.Minimize(sum(costs)), whole.constraints)
        model = dualprox.from_cvxpy(problem, groups=draw.groups if seed % 3 == 1 else 3)
    for _ in range(2):
        result = model.solve(method=method, warm_start=True, max_iterations=400)
        assert result.status == "solved", (result.method, result.message)
        ours = list(map(flat, holders(whole)))
        best = whole.solve(cp.CLARABEL, ignore_dpp=True)
        assert result.objective == pytest.approx(best, rel=2e-5, abs=2e-5)
        for found, wanted in zip(ours, map(flat, holders(whole)), strict=True):
            assert found == pytest.approx(wanted, rel=5e-3, abs=5e-3)
        draw.move()
    return result


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 7])
def test_values_and_dual_values_are_those_of_a_central_solve(seed):
    compare(seed)
