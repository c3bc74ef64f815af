"""The baselines, against dense readings of their papers and against cvxpy."""

import networkx as nx
import numpy as np
import pytest
from convex_judge import Judge, random_cost

import dualprox
from dualprox.runs.run import Job, inspect

GRAPH = nx.Graph([(0, 1), (1, 2), (2, 3), (1, 3), (1, 4)])
RNG = np.random.default_rng(1)
FEATURES, LABELS = RNG.standard_normal((5, 6, 2)), RNG.choice([-1, 1], (5, 6))


def agreeing(agents, graph=GRAPH):
    """Consensus written out row by row, which the judge can read too."""
    agents = [{"name": f"a{n}", "size": 2, "constraints": []} | a for n, a in enumerate(agents)]
    for one, other in graph.edges:
        agents[other]["constraints"].append({"terms": {f"a{one}": 1, f"a{other}": -1}, "equals": 0})
    return {"agents": agents}


def logistic(**more):
    cost = {"type": "logistic", "ridge": 0.1}
    pairs = zip(FEATURES, LABELS, strict=True)
    return agreeing({"cost": cost | {"features": f, "labels": y}} | more for f, y in pairs)


def gradient(x):
    signed = FEATURES * LABELS[:, :, None]
    return 0.2 * x - np.einsum(
        "ijk,ij->ik", signed, 1 / (1 + np.exp(signed @ x[:, :, None]))[..., 0]
    )


def metropolis():
    mix = np.zeros((5, 5))
    for i, j in GRAPH.edges:
        mix[i, j] = mix[j, i] = 1 / (1 + max(GRAPH.degree[i], GRAPH.degree[j]))
    return mix + np.diag(1 - mix.sum(axis=1))


def iterates(scenario, name, step):
    method = inspect(Job(scenario, {"method": {"name": name, "step": step}})).method
    for _ in range(40):
        method.step()
        yield method


def test_extra_equals_a_dense_reading():
    alpha, mix = 0.2, metropolis()
    tilde = (np.eye(5) + mix) / 2

    def prox(point):
        return np.clip(np.sign(point) * np.maximum(np.abs(point) - alpha * 0.05, 0), -0.1, 2)

    before = np.zeros((5, 2))
    half = mix @ before - alpha * gradient(before)
    limits = {
        "penalty": {"type": "l1", "weight": 0.05},
        "set": {"type": "box", "lower": -0.1, "upper": 2},
    }
    for method in iterates(logistic(**limits), "extra", alpha):
        x = prox(half)
        assert method.x == pytest.approx(x.ravel(), abs=1e-12)
        half = mix @ x + half - tilde @ before - alpha * (gradient(x) - gradient(before))
        before = x


def test_tracking_equals_a_dense_reading():
    alpha, mix, x = 0.05, metropolis(), np.zeros((5, 2))
    y = gradient(x)
    for method in iterates(logistic(), "tracking", alpha):
        x, before = mix @ x - alpha * y, x
        y = mix @ y + gradient(x) - gradient(before)
        assert np.r_[method.x, method.y] == pytest.approx(np.r_[x, y].ravel(), abs=1e-12)


def dispatch():
    """Three linear costs and one curved one, under an equality and an inequality."""
    costs = (
        {"type": "quadratic", "square": s, "linear": c} for s, c in zip(SQUARE, SLOPE, strict=True)
    )
    box = {"type": "box", "lower": 0, "upper": 2}
    agents = [{"name": f"a{n}", "cost": cost, "set": box} for n, cost in enumerate(costs)]
    terms = [{f"a{n}": value for n, value in enumerate(row)} for row in ROWS.tolist()]
    return {
        "agents": agents,
        "shared": [{"terms": terms[0], "equals": 4.3}, {"terms": terms[1], "at_most": 1.1}],
    }


SQUARE, SLOPE = np.array([0, 0, 0, 0.7]), np.array([1.01, 2.03, 3.07, 0.5])
ROWS = np.array([[1.0, 1, 1, 1], [1, 0.2, 0, -0.3]])


def test_subgradient_equals_a_dense_reading():
    theta, responses = np.zeros(2), []
    for k, method in enumerate(iterates(dispatch(), "subgradient", 0.3), 1):
        slope = SLOPE + theta @ ROWS
        responses.append(np.r_[2.0 * (slope[:3] < 0), np.clip(-slope[3] / 1.4, 0, 2)])
        theta = theta + 0.3 / np.sqrt(k) * (ROWS @ responses[-1] - [4.3, 1.1])
        theta[1] = max(theta[1], 0)
        mean = np.average(responses, axis=0, weights=np.arange(1, k + 1))
        assert method.theta == pytest.approx(theta, abs=1e-12)
        assert method.x == pytest.approx(np.r_[mean[:3], responses[-1][3]], abs=1e-12)


def test_subgradient_reaches_the_optimum_with_its_own_step():
    scenario = dispatch() | {"method": "subgradient", "stop": {"tolerance": 1e-2}}
    result, best = dualprox.solve(scenario), Judge(scenario, {f"a{n}": 1 for n in range(4)}).solve()
    assert (result.status, result.objective) == ("solved", pytest.approx(best.objective, rel=1e-2))
    market = dualprox.solve(
        "paper-market", overrides={"method": "subgradient", "stop.tolerance": 1e-2}
    )
    assert market.status == "solved"
    assert market.objective == pytest.approx(dualprox.solve("paper-market").objective, rel=1e-2)


@pytest.mark.parametrize("name", ["extra", "tracking"])
@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(4), nx.star_graph(4), nx.complete_bipartite_graph(3, 3)]
)
def test_the_default_step_gives_the_optimum_and_its_prices(name, graph):
    rng = np.random.default_rng(len(graph))
    kinds = ["matrix", "least_squares", "logistic", "singular", "utility", "linear"]
    scenario = agreeing(
        ({"cost": random_cost(kind, 2, rng)} for kind in kinds[: len(graph)]), graph
    )
    if name == "extra":
        scenario["agents"][0] |= {"penalty": {"type": "l2", "weight": 0.3}}
        scenario["agents"][1] |= {"set": {"type": "box", "lower": 0.2, "upper": 0.6}}
    scenario["agents"][-1]["constraints"][0]["name"] = "link"
    result, best = dualprox.solve(scenario | {"method": name}), Judge(scenario).solve()
    assert (result.status, result.objective) == ("solved", pytest.approx(best.objective, rel=1e-5))
    assert result.ticks == result.iterations
    if nx.is_tree(graph):  # round a cycle the prices are not unique
        assert result.prices["link"] == pytest.approx(best.prices["link"], abs=1e-3)


def test_tracking_sends_two_vectors_in_each_message():
    scenario = logistic() | {"stop": {"max_iterations": 10}}
    extra, tracking = (
        dualprox.solve(scenario | {"method": m}).traffic for m in ("extra", "tracking")
    )
    assert tracking.messages == extra.messages == 10 * 2 * 5
    assert tracking.bytes == 2 * extra.bytes == 2 * 16 * extra.messages


@pytest.mark.parametrize("name", ["extra", "tracking", "subgradient"])
def test_a_run_resumes_and_starts_warm(name, tmp_path):
    scenario = logistic() | {"method": name}
    whole = dualprox.solve(scenario | {"stop": {"max_iterations": 30}})
    dualprox.solve(scenario | {"stop": {"max_iterations": 13}}, out=tmp_path / "run")
    resumed = dualprox.resume(tmp_path / "run", overrides={"stop.max_iterations": 30})
    assert resumed.x == pytest.approx(whole.x, abs=1e-9)
    best = dualprox.solve(logistic() | {"stop": {"tolerance": 1e-9}})
    warm = dualprox.solve(
        scenario | {"stop": {"tolerance": 0, "max_iterations": 5}}, warm_start=best
    )
    assert warm.x == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize("name", ["extra", "tracking"])
def test_a_step_that_is_too_long_is_called_so(name):
    result = dualprox.solve("consensus-ring", overrides={"method": {"name": name, "step": 50}})
    assert result.status == "diverged"
    assert "step is too long" in result.message


KINKED = {"cost": {"type": "piecewise_linear", "points": [[0, 1], [1, 0], [2, 1]]}}


@pytest.mark.parametrize(
    ("scenario", "name", "words"),
    [
        ("market", "extra", "needs `consensus: true`"),
        ("paper-market", "tracking", "needs `consensus: true`"),
        (logistic(**KINKED), "extra", "that of 'a0' has a kink"),
        (logistic(**KINKED), "tracking", "smooth costs"),
        ("lasso", "tracking", "'site1' has one. Use extra"),
        (logistic(**KINKED), "subgradient", "bounded responses, but 'a0'"),
        (dispatch() | {"topology": "path"}, "subgradient", "a transfer"),
    ],
)
def test_a_problem_that_does_not_suit_is_refused(scenario, name, words):
    with pytest.raises(dualprox.InputError, match=words):
        dualprox.solve(scenario, overrides={"method": name})


@pytest.mark.parametrize(("topology", "lowest"), [("complete", 0), ("star", 0), ("ring", -1 / 3)])
def test_the_default_step_is_from_the_true_eigenvalue(topology, lowest):
    agents = [{"name": f"a{n}", "cost": {"type": "quadratic", "square": 1}} for n in range(8)]
    scenario = {"agents": agents, "consensus": True, "topology": topology}
    steps = [
        inspect(Job(scenario, {"method": name})).method.alpha for name in ("extra", "tracking")
    ]
    assert steps == pytest.approx([0.9 * (1 + lowest) / 2, (1 + lowest) ** 2 / 8], rel=1e-5)
