"""cvxpy models on ranks: one that every rank has, and one of which each has only its own part."""

import cvxpy as cp
import numpy as np
import pytest
from check_privacy import Recorder
from mpi4py import MPI

import dualprox
from dualprox.comms.ranks import mpi

pytestmark = pytest.mark.mpi(min_size=2)

WORLD = MPI.COMM_WORLD
NAMES = ("gain", "square", "upper", "radius")


class Firm:
    """Its numbers are such that nothing else would equal them."""

    def __init__(self, number):
        values = (1 + np.random.default_rng(number).random(5)) * [3, 0.2, 50, 0.8, 1]
        self.secrets = dict(zip(NAMES, values[:4].tolist(), strict=True))
        gain, square, upper, radius, coefficient = values
        self.gain, self.x = cp.Parameter(nonneg=True, value=gain), cp.Variable(2)
        worth = self.gain * cp.log(self.x[0]) + self.x[1] - square * cp.sum_squares(self.x)
        self.limit = cp.norm(self.x) <= radius
        self.problem = cp.Problem(cp.Maximize(worth), [self.limit, self.x <= upper])
        self.use = coefficient * cp.sum(self.x)


def cap(rank):
    return 1.5 * WORLD.size if rank == 0 else 0


def test_each_rank_knows_only_its_own_model(monkeypatch):
    recorders = []

    def recording(comm, *_):
        recorders.append(Recorder(comm))
        return recorders[-1]

    monkeypatch.setattr(mpi, "MpiTransport", recording)
    # Rank 0 has two agents, and the others one.
    numbers = [[0, WORLD.size], *([rank] for rank in range(1, WORLD.size))]
    mine = {f"firm{number}": Firm(number) for number in numbers[WORLD.rank]}
    part = sum(firm.use for firm in mine.values()) <= cap(WORLD.rank)
    problems = {name: firm.problem for name, firm in mine.items()}
    model = dualprox.from_cvxpy(problems, {"cap": part}, comm=WORLD)
    everyone = {f"firm{number}": Firm(number) for number in range(WORLD.size + 1)}
    total = sum(firm.use for firm in everyone.values()) <= cap(0)
    whole = sum(firm.problem for firm in everyone.values()) + cp.Problem(cp.Maximize(0), [total])
    for factor in (1.0, 1.1):
        for firm in (*mine.values(), *everyone.values()):
            firm.gain.value = factor * firm.secrets["gain"]
        result = model.solve(method="admm", warm_start=True, max_iterations=2000)
        assert (result.status, list(result.agents)) == ("solved", list(mine))
        assert -result.objective == pytest.approx(whole.solve(cp.CLARABEL), rel=1e-4)
        assert part.dual_value == pytest.approx(total.dual_value, rel=1e-2)
        for name, firm in mine.items():
            twin = everyone[name]
            assert firm.x.value == pytest.approx(twin.x.value, abs=1e-3)
            assert firm.limit.dual_value == pytest.approx(twin.limit.dual_value, abs=1e-2)
    secrets = [item for firm in mine.values() for item in firm.secrets.items()]
    assert not [name for name, value in secrets if any(r.has_sent(value) for r in recorders)]
    assert WORLD.rank or any(r.has_sent(cap(0)) for r in recorders), "it misses what does travel"


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        (lambda x: ({"a0": x}, x <= 1), "ranks 0 and 1 both have an agent 'a0'"),
        (lambda x: ({"b": x}, x == 1), "'cap' differs between ranks 0 and 1: only one"),
        (lambda x: ({"b": x}, x[0] <= 1), r"shapes are \(2,\) and \(\)"),
        (lambda x: ({"b": x}, cp.abs(x) >= 1), "'cap' is not convex"),
    ],
)
def test_a_mistake_of_one_rank_is_raised_on_all(odd, words):
    x = cp.Variable(2)
    named, part = odd(x) if WORLD.rank == 1 else ({f"a{WORLD.rank}": x}, x <= 1)
    problems = {name: cp.Problem(cp.Minimize(cp.sum_squares(x))) for name in named}
    with pytest.raises(dualprox.InputError, match=words):
        dualprox.from_cvxpy(problems, {"cap": part}, comm=WORLD).solve()


def test_a_problem_that_every_rank_has_is_split_over_them():
    x, level = cp.Variable(20), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - np.arange(20))), [cp.sum(x) == level])
    model = dualprox.from_cvxpy(problem, groups=WORLD.size)
    for level.value in (190.0, 210.0):
        assert model.solve(comm=WORLD, warm_start=True).ranks == WORLD.size
        assert x.value == pytest.approx(np.arange(20) + (level.value - 190) / 20, abs=1e-3)
