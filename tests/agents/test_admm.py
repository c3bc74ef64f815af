"""admm and asyn-admm against plain readings of them, and against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from convex_judge import Judge
from day_judge import case_text, judge_day, random_day
from grid_judge import public_case
from jobs import PAPER
from late_problems import late_trial
from sketches import QUICK, agent, total

import dualprox
from dualprox.agents.methods.admm import damping
from dualprox.comms.delays.schedules import Random
from dualprox.comms.wiring import link_codes
from dualprox.runs.run import Job, inspect

BOTH = ["admm", "asyn-admm"]
RHO = 0.7
TEXTBOOK = [
    {"name": "admm", "rho": RHO, "acceleration": False},
    {"name": "asyn-admm", "rho": RHO},
]
SQUARE, LINEAR = np.array([1, 0, 0.2, 0]), np.array([1, 2, -3, 0.5])
ENTRY, DEMAND = np.array([1, 2, -1, 0.5]), 3.0
FOUR = {
    "agents": [
        agent(name, square, linear, lower=0, upper=2)
        for name, square, linear in zip("abcd", SQUARE, LINEAR, strict=True)
    ],
    "shared": [{"terms": dict(zip("abcd", ENTRY, strict=True)), "equals": DEMAND}],
}


def iterates(scenario, count):
    setup = inspect(Job(scenario))
    for k in range(count):
        setup.pace.advance(setup.method, k, k + 1)
        yield setup.method


def respond(target):
    return np.clip((RHO * ENTRY * target - LINEAR) / (2 * SQUARE + RHO * ENTRY**2), 0, 2)


@pytest.mark.parametrize("method", TEXTBOOK, ids=BOTH)
def test_it_is_boyds_exchange_admm(method):
    """Section 7.3.2 of Boyd and others, on the pieces, from an equal split of the demand."""
    pieces, u = np.full(4, DEMAND / 4), 0.0
    for found in iterates(FOUR | {"method": method}, 40):
        x = respond(pieces - (pieces.sum() - DEMAND) / 4 - u)
        pieces = ENTRY * x
        u += (pieces.sum() - DEMAND) / 4
        assert found.x == pytest.approx(x, abs=1e-12)
    assert found.theta == pytest.approx([RHO * u], abs=1e-2)


@pytest.mark.parametrize("method", TEXTBOOK, ids=BOTH)
def test_agents_with_rows_of_their_own_solve_them_exactly(method):
    """Two blocks: copies of the pieces that meet the shared rows, then each agent's program."""
    rng = np.random.default_rng(0)
    blocks, inner = rng.standard_normal((2, 3, 2, 4))
    linear, limit = rng.standard_normal((3, 4)), np.array([-0.5, -0.2])
    agents = [
        agent(name, 0.1, linear[i], lower=-2, upper=2)
        | {"size": 4, "penalty": {"type": "l1", "weight": 0.1}}
        | {"constraints": [{"terms": {name: inner[i]}, "at_least": [0.1, 0.2]}]}
        for i, name in enumerate("abc")
    ]
    shared = [{"terms": dict(zip("abc", blocks, strict=True)), "at_most": limit}]
    x, target = cp.Variable((3, 4)), cp.Parameter((3, 2))
    pieces = cp.vstack([blocks[i] @ x[i] for i in range(3)])
    cost = 0.1 * cp.sum_squares(x) + cp.sum(cp.multiply(linear, x)) + 0.1 * cp.sum(cp.abs(x))
    rules = [cp.abs(x) <= 2, *(inner[i] @ x[i] >= [0.1, 0.2] for i in range(3))]
    local = cp.Problem(cp.Minimize(cost + RHO / 2 * cp.sum_squares(pieces - target)), rules)
    y, u = np.zeros((2, 3, 2))
    copies = np.tile(limit / 3, (3, 1))
    for found in iterates({"agents": agents, "shared": shared, "method": method}, 12):
        target.value = copies - u
        local.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
        assert found.x == pytest.approx(x.value.ravel(), abs=1e-6)
        y, u = pieces.value, u + pieces.value - copies
        copies = y + u - np.maximum((y + u).sum(axis=0) - limit, 0) / 3


def test_asyn_admm_steps_from_the_target_that_was_answered():
    delay = {"type": "random", "bound": 4, "seed": 2, "per_link": True}
    schedule, links = Random(4, 2, True), link_codes(0, np.arange(4))
    targets = [np.full(4, DEMAND / 4)]
    for k, found in enumerate(iterates(FOUR | {"method": TEXTBOOK[1], "delay": delay}, 40)):
        lags = np.minimum(schedule.link_lags(k, links), k) * [0, 1, 1, 1]  # a owns the row
        answered = np.array([targets[k - lag][member] for member, lag in enumerate(lags)])
        pieces = ENTRY * respond(answered)
        excess = ((2 * pieces - answered).sum() - DEMAND) / 4
        targets.append(pieces - excess)
        assert found.theta == pytest.approx([RHO * excess], abs=1e-12)


def test_nothing_crosses_a_cut():
    """Whatever d's costs, nobody else can tell once its one link is down, nor d what they pay."""
    delay = {"type": "network", "cuts": [{"link": ["a", "d"], "from": 1}]}
    points = []
    for d_upper, b_upper in ((2, 2), (0.6, 2), (2, 0.5)):
        agents = [*FOUR["agents"]]
        agents[1] = agent("b", 0, 2, lower=0, upper=b_upper)
        agents[3] = agent("d", 0, 0.2, lower=0, upper=d_upper)
        scenario = FOUR | {"agents": agents, "topology": "star", "method": TEXTBOOK[1]}
        points.append([found.x for found in iterates(scenario | {"delay": delay}, 30)][-1])
    assert points[0][:3] == pytest.approx(points[1][:3], abs=1e-12)
    assert points[0][3] == pytest.approx(points[2][3], abs=1e-12)
    assert points[0][1] != pytest.approx(points[2][1], abs=0.1)


def swinging(delay, ticks):
    """Nearly free variables that three rows pin down, each row with another owner."""
    matrix = [[-3, 2, 3], [-2, -1, 1], [-2, -3, -2]]
    rows = ({"terms": dict(zip("abc", row, strict=True)), "equals": 1} for row in matrix)
    agents = [agent(n, 5e-4) | {"constraints": [row]} for n, row in zip("abc", rows, strict=True)]
    keys = {"method": {"name": "asyn-admm", "rho": 1}, "stop": {"max_iterations": ticks}}
    return dualprox.solve({"agents": agents, "topology": "complete", "delay": delay} | keys)


def test_it_damps_itself_where_it_would_diverge_and_says_so(monkeypatch):
    delay = {"type": "trace", "values": [1, 4]}
    damped = swinging(delay, 15_000)
    assert damped.status == "solved"
    assert "stopped making progress" in damped.warnings[0]
    monkeypatch.setattr(damping, "_LEAST_RELAXATION", 1.0)
    undamped = swinging(delay, 6000)
    assert (undamped.residual > 10, undamped.warnings) == (True, [])


@pytest.mark.parametrize("delay", ["none", {"type": "worst", "bound": 2}], ids=str)
def test_it_does_not_damp_what_is_only_slow_or_has_converged(delay):
    changes = {"delay": delay, "stop": {"tolerance": 0, "max_iterations": 1200}}
    assert not dualprox.solve("market", overrides=changes | {"method": "asyn-admm"}).warnings


@pytest.mark.parametrize("method", BOTH)
def test_a_price_of_exactly_zero_does_not_keep_it_from_stopping(method):
    grid = {"case": public_case("pglib_opf_case39_epri"), "agents": "area"}
    result = dualprox.solve({"grid": grid, "method": method, "stop": {"max_iterations": 600}})
    assert result.status == "solved"
    assert result.iterations <= (123 if method == "admm" else 600)


def test_a_step_of_asyn_admm_makes_no_reduction():
    setup = inspect(Job("market", {"method": "asyn-admm", "delay.bound": 2}))
    before = setup.transport.reductions
    setup.pace.advance(setup.method, 0, 100)
    assert setup.transport.reductions == before


@pytest.mark.parametrize("seed", range(6))
def test_asyn_admm_solves_the_catalogue_under_any_delay(seed):
    assert late_trial(seed, **(QUICK if seed < 5 else {})).outcome == "solved"


@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize("seed", range(3))
def test_days_on_a_grid_by_areas(seed, method, tmp_path):
    case, options = random_day(seed)
    (tmp_path / "case.m").write_text(case_text(case))
    grid = options | {"case": tmp_path / "case.m", "agents": "area"}
    result = dualprox.solve({"grid": grid, "method": method, "stop": {"max_iterations": 5000}})
    verdict = judge_day(case, **options)
    assert result.status == verdict.status
    if verdict.status == "solved":
        assert result.objective == pytest.approx(verdict.objective, rel=2e-6)


@pytest.mark.parametrize("method", BOTH)
def test_the_default_weights_follow_the_units_of_the_costs(method):
    def scaled(factor):
        agents = [
            agent(name, factor * square, factor * linear, lower=0, upper=2)
            for name, square, linear in zip("abcd", SQUARE, LINEAR, strict=True)
        ]
        scenario = FOUR | {"agents": agents, "topology": "path", "method": method}
        return np.array([found.x for found in iterates(scenario, 20)])

    assert scaled(2.0**30) == pytest.approx(scaled(1), abs=1e-6)


@pytest.mark.parametrize(
    ("method", "topology", "bound", "most"),
    [("asyn-admm", "star", 15, 600), ("asyn-admm", "ring", 15, 1000), ("admm", "ring", 0, 50)],
)
def test_ticks_on_the_papers_market(method, topology, bound, most):
    changes = {"method": method, "topology": topology, "delay.bound": bound}
    result = dualprox.solve("market", overrides=changes)
    assert (result.status, result.max_staleness) == ("solved", bound)
    assert result.ticks <= most
    assert result.objective == pytest.approx(PAPER["objective"], rel=1e-6)


@pytest.mark.parametrize("delay", ["free", {"type": "network", "loss": 0.4}], ids=str)
def test_auto_picks_asyn_admm_where_waiting_costs(delay):
    result = dualprox.solve("market", overrides={"delay": delay})
    assert (result.method, result.status) == ("asyn-admm", "solved")


def test_behind_a_cut_that_never_heals_it_ends_once_it_is_at_rest():
    delay = {"type": "network", "cuts": [{"link": ["user1", "user2"], "from": 10}]}
    result = dualprox.solve("market", overrides={"delay": delay})
    assert (result.status, result.iterations < 2000) == ("iteration_limit", True)
    assert "between user1 and user2 is cut" in result.message


def test_an_answer_near_zero_on_the_edge_of_a_distant_ball():
    """The inner loop's rounding error is then of the size of the centre, not of x."""
    assert late_trial(347).outcome == "solved"


def own_rows(*rows):
    """An agent with three variables and two rows of its own, and a partner."""
    constraints = [{"terms": {"a": [row]}, "equals": value} for row, value in rows]
    first = agent("a", 0, [1, 1, -1], lower=0) | {"size": 3, "constraints": constraints}
    shared = [{"terms": {"a": [[1, 0, 0]], "b": 1}, "equals": 1}]
    return {"agents": [first, agent("b", 1)], "shared": shared}


@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize(
    ("scenario", "status"),
    [
        (own_rows(([1, 1, 0], 2), ([0, 1, 1], 3)), "solved"),
        (own_rows(([1, 1, 1], 2), ([0, 1, 1], 3)), "infeasible"),
        (own_rows(([1, 1, 0], 2), ([1, -1, 0], 0)), "unbounded"),
        (FOUR | {"shared": [total("abcd", 9.0)]}, "infeasible"),
    ],
)
def test_problems_with_no_solution_are_told_apart(scenario, status, method):
    assert Judge(scenario).solve().status == status
    result = dualprox.solve(scenario | {"method": method, "stop": {"max_iterations": 3000}})
    assert result.status == status


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"name": "admm", "rho": 0}, "0 is not a valid rho. Give a number above 0"),
        ({"name": "admm", "acceleration": 2}, "true or false"),
        ({"name": "asyn-admm", "acceleration": True}, "no option acceleration.*use admm"),
    ],
)
def test_bad_options_are_refused(keys, words):
    with pytest.raises(dualprox.InputError, match=words):
        dualprox.solve(FOUR | {"method": keys})


def test_an_agents_own_rows_give_the_same_rounds_however_they_are_written():
    faces, other = np.array([[1, -1, 0], [0, 1, -1]]), agent("b", 2, 1)
    own = {
        "name": "a",
        "size": 3,
        "cost": {"type": "quadratic", "square": 1, "linear": [-4, -2, 1]},
    }
    forms = [
        {"set": {"type": "polyhedron", "matrix": faces, "at_most": 0.5}},
        {"constraints": [{"terms": {"a": faces}, "at_most": 0.5}]},
    ]
    rest = {"shared": [{"terms": {"a": [1, 2, 1], "b": 1}, "at_most": 1}]}
    rest |= {"method": {"name": "admm", "rho": 1}, "stop": {"max_iterations": 3, "tolerance": 0}}
    as_set, as_rows = (dualprox.solve({"agents": [own | form, other], **rest}) for form in forms)
    assert as_set.x == pytest.approx(as_rows.x, abs=1e-9)
    assert (faces @ as_set.agents["a"].x <= 0.5 + 1e-9).all()
