"""Everyday cvxpy models, each as agents and shared constraints, and their central form."""

import cvxpy as cp
import numpy as np

TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
MODELS = {}


def central(problems, shared):
    costs = [
        p.objective.expr * (-1 if isinstance(p.objective, cp.Maximize) else 1) for p in problems
    ]
    rules = [rule for problem in problems for rule in problem.constraints]
    return cp.Problem(cp.Minimize(cp.sum(cp.hstack(costs))), [*rules, *shared])


def holders(whole):
    """Whatever a solve gives a value: the variables, and the constraints' dual variables."""
    return whole.variables(), [dual for rule in whole.constraints for dual in rule.dual_variables]


def flat(leaves):
    return np.concatenate([[], *(np.ravel(leaf.value) for leaf in leaves)])


def model(make):
    MODELS[make.__name__.replace("_", " ")] = lambda: make(np.random.default_rng(0))
    return make


@model
def log_utilities_on_a_network(rng):
    rates, load = [cp.Variable(5) for _ in range(4)], 0
    for rate in rates:
        routes = rng.random((8, 5)) < 0.3
        routes[rng.integers(8, size=5), np.arange(5)] = True
        load = load + routes.astype(float) @ rate
    agents = [cp.Problem(cp.Maximize(rng.uniform(1, 3, 5) @ cp.log(rate))) for rate in rates]
    return agents, [load <= rng.uniform(1, 2, 8)]


@model
def proportional_fairness(rng):
    shares = [cp.Variable(4, nonneg=True) for _ in range(5)]
    agents = [cp.Problem(cp.Maximize(cp.log(rng.uniform(0.2, 2, 4) @ each))) for each in shares]
    return agents, [sum(shares) <= 1]


@model
def water_filling(rng):
    powers = [cp.Variable(6) for _ in range(3)]
    agents = [
        cp.Problem(cp.Maximize(cp.sum(cp.log(rng.uniform(0.2, 2, 6) + power))), [power >= 0])
        for power in powers
    ]
    return agents, [sum(cp.sum(power) for power in powers) == 6]


@model
def logistic_regression(rng):
    weights, truth, agents = cp.Variable(5), rng.normal(size=5), []
    for _ in range(3):
        features = rng.normal(size=(20, 5))
        labels = np.sign(features @ truth + rng.normal(size=20))
        loss = cp.sum(cp.logistic(-cp.multiply(labels, features @ weights)))
        agents.append(cp.Problem(cp.Minimize(loss + 0.1 * cp.norm1(weights))))
    return agents, []


@model
def portfolios_with_risk_limits(rng):
    factors, gain = rng.normal(0, 0.1, (8, 8)), rng.uniform(0.02, 0.12, 8)
    holdings = [cp.Variable(8) for _ in range(3)]
    agents = [
        cp.Problem(
            cp.Maximize(gain @ w - 0.02 * cp.sum_squares(w)),
            [cp.sum(w) == 1, w >= 0, cp.quad_form(w, factors.T @ factors) <= risk**2],
        )
        for w, risk in zip(holdings, (0.09, 0.12, 0.2), strict=True)
    ]
    return agents, [cp.norm(factors @ sum(holdings)) <= 0.3, sum(holdings) <= 0.8]


@model
def sensor_localisation(rng):
    truth, anchors = rng.uniform(0, 10, (5, 2)), np.array([[0, 0], [10, 0], [0, 10], [10, 10]])
    places, agents = [cp.Variable(2) for _ in truth], []
    for place, true in zip(places, truth, strict=True):
        ranges = 0.9 * np.linalg.norm(anchors - true, axis=1)
        misses = cp.hstack([cp.norm(place - anchor) for anchor in anchors]) - ranges
        agents.append(cp.Problem(cp.Minimize(cp.sum_squares(cp.pos(misses)))))
    apart = 0.9 * np.linalg.norm(np.diff(truth, axis=0), axis=1)
    return agents, [cp.norm(places[k] - places[k + 1]) <= apart[k] for k in range(4)]


@model
def entropic_transport(rng):
    plans = [cp.Variable((2, 5)) for _ in range(3)]
    agents = [
        cp.Problem(
            cp.Minimize(cp.sum(cp.multiply(rng.random((2, 5)), plan) - 0.3 * cp.entr(plan))),
            [cp.sum(plan, axis=1) == 1],
        )
        for plan in plans
    ]
    # The last destination takes up to its limit, so that the prices are unique.
    arrivals = sum(cp.sum(plan, axis=0) for plan in plans)
    return agents, [arrivals[:4] == np.array([1.0, 2, 0.5, 1]), arrivals[4] <= 2]


@model
def two_stage_program(rng):
    built, cost, agents = cp.Variable(3, nonneg=True), np.array([1.0, 1.5, 2.0]), []
    for _ in range(5):
        made, short = cp.Variable(3, nonneg=True), cp.Variable(nonneg=True)
        running = cp.sum_squares(cp.multiply(rng.uniform(0.3, 1, 3), made)) + 8 * short
        rules = [made <= built, cp.sum(made) + short == rng.uniform(3, 8)]
        agents.append(cp.Problem(cp.Minimize((cost @ built + running) / 5), rules))
    return agents, []


@model
def control_with_a_terminal_ellipsoid(rng):
    step, push = np.array([[1, 0.5], [0, 1]]), np.array([[0.125], [0.5]])
    inputs, agents = [cp.Variable((1, 8)) for _ in range(3)], []
    for u in inputs:
        x = cp.Variable((2, 9))
        rules = [x[:, 0] == rng.uniform(0.5, 1, 2), x[:, 1:] == step @ x[:, :-1] + push @ u]
        rules += [cp.abs(u) <= 1, cp.quad_form(x[:, -1], np.array([[2, 0.5], [0.5, 1]])) <= 0.01]
        agents.append(cp.Problem(cp.Minimize(0.1 * cp.sum_squares(x) + cp.sum_squares(u)), rules))
    return agents, [sum(inputs) >= -1.6]


@model
def power_cost(rng):
    outputs = [cp.Variable(4) for _ in range(4)]
    agents = [
        cp.Problem(cp.Minimize(rng.uniform(1, 3, 4) @ cp.power(p, a, approx=False)), [p <= 3])
        for p, a in zip(outputs, (1.3, 1.5, 1.7, 2.5), strict=True)
    ]
    return agents, [sum(outputs) == rng.uniform(4, 9, 4)]


@model
def semidefinite_covariances(rng):
    parts, agents = [cp.Variable((3, 3), symmetric=True) for _ in range(3)], []
    for part in parts:
        seen = rng.normal(size=(3, 3))
        agents.append(cp.Problem(cp.Minimize(cp.sum_squares(part - seen - seen.T)), [part >> 0]))
    return agents, [sum(parts) << 2 * np.eye(3), sum(cp.trace(part) for part in parts) <= 3]


@model
def multi_commodity_flow(rng):
    nodes = 8
    arcs = [(k, (k + hop) % nodes) for k in range(nodes) for hop in (1, 3, -1)]
    incidence = np.zeros((nodes, len(arcs)))
    for arc, ends in enumerate(arcs):
        incidence[ends, arc] = 1, -1
    flows, agents = [cp.Variable(len(arcs), nonneg=True) for _ in range(4)], []
    for flow in flows:
        # Every node has some demand, so that the prices are unique.
        supply = -rng.uniform(0.1, 0.5, nodes)
        supply[rng.integers(nodes)] -= supply.sum()
        # The first node's balance follows from the others'.
        balance = incidence[1:] @ flow == supply[1:]
        agents.append(cp.Problem(cp.Minimize(rng.uniform(1, 3, len(arcs)) @ flow), [balance]))
    return agents, [sum(flows) <= rng.uniform(1.2, 1.8, len(arcs))]
