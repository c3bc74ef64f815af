"""Where to look for a proof that there is no solution, and how to name what one has found.

The iterates of such a problem run off, and their displacement is a guess at the proof. Nothing is
reported until agents/proofs.py has verified it.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dualprox.agents.group import Group
from dualprox.agents.methods.base import Displacement, Method
from dualprox.agents.methods.least_violation import LeastViolation
from dualprox.agents.proofs import Verifier
from dualprox.core.arrays import Floats, largest
from dualprox.core.wording import listed
from dualprox.problems.problem import Candidate, Problem

from .signals import Timekeeper
from .solution import cone_multipliers
from .stopping import Monitor, Residuals

FIRST_LOOK, _MOST_BETWEEN_LOOKS = 30, 2000
_SEARCH_ROUNDS = 200
_MOST_NAMES = 20


@dataclass(frozen=True)
class Certificate:
    """A proof that there is no solution: which kind, and the constraints and agents in it."""

    status: str
    constraints: list[str]
    agents: list[str]
    cause: str = ""  # a sentence in the problem's own terms, if its kind has one
    cones: dict[str, list[int]] = field(default_factory=dict)  # agent -> the rows of its set in it
    # Of a proof of infeasibility, on this rank: the weights of its rows, and of its conic rows.
    weights: tuple[Floats, Floats] | None = None


@dataclass(frozen=True)
class _Look:
    """The run at an earlier iteration, from which its displacement is measured."""

    k: int
    theta: Floats
    residuals: Residuals


def unsettled(cause: str) -> str:
    """The warning for a candidate that the verifier has turned down."""
    return (
        f"the tolerance cannot settle whether this problem has a solution. {cause} "
        "That is too close to prove, as rounding in the data could be its cause."
    )


class Certifier:
    """Watches a run for the displacement that means there is no solution."""

    def __init__(self, problem: Problem, group: Group, timekeeper: Timekeeper) -> None:
        self.problem, self.group, self.timekeeper = problem, group, timekeeper
        self._conflict, self._next_look = problem.conflict, FIRST_LOOK
        self._last: _Look | None = None
        self._was_feasible = False
        self._ray: Certificate | None = None

    @cached_property
    def _verifier(self) -> Verifier:
        return Verifier(self.group, lambda: self.timekeeper.agreed().halt)

    @cached_property
    def _search(self) -> tuple[LeastViolation, Monitor]:
        method = LeastViolation(self.group)
        return method, Monitor(method.group, method, tolerance=0.0, private=True)

    def accepts(self, candidate: Candidate, x: Floats) -> bool:
        """Whether an application's candidate is a proof. A ray needs x to be feasible."""
        group = self.group
        if candidate.ray is not None:
            ray = np.zeros(len(x))
            ray[group.is_shown] = candidate.ray
            return self._verifier.ray(ray) is not None
        y, is_shared = np.zeros(len(group.rhs)), group.shared_row >= 0
        if candidate.own is not None:
            y[~is_shared] = candidate.own
        if candidate.shared is not None:
            y[is_shared] = candidate.shared[group.shared_row[is_shared]]
        return self._verifier.infeasibility(y, x) is not None

    def from_data(self, residuals: Residuals, warnings: list[str]) -> Certificate | None:
        """Test, once, the conflict that the application has seen in its data."""
        conflict, self._conflict = self._conflict, None
        if conflict is None:
            return None
        if self.accepts(conflict.candidate, residuals.evaluation.x):
            return Certificate("infeasible", conflict.constraints, [], conflict.cause)
        warnings.append(unsettled(conflict.cause))
        return None

    def look(self, k: int, method: Method, residuals: Residuals) -> Certificate | None:
        if method.lent and isinstance(method.lent.certificate, Certificate):
            return method.lent.certificate
        if self.group.part.smooth:  # the verifier's proofs hold only for linear rows
            return None
        self._was_feasible |= residuals.feasible
        if proof := self._test_guess(method.displacement(), residuals):
            return proof
        return self._test_history(k, method.theta, residuals) if k >= self._next_look else None

    def _test_guess(self, guess: Displacement, residuals: Residuals) -> Certificate | None:
        if guess.theta is not None and (
            proof := self._infeasible(guess.theta, residuals, guess.set_multipliers)
        ):
            return proof
        if guess.x is None:
            return None
        self._ray = self._ray or self._unbounded(guess.x)
        if self._ray and not self._was_feasible:
            return self._seek_feasible_point(_SEARCH_ROUNDS)
        return self._ray

    def _test_history(self, k: int, theta: Floats, residuals: Residuals) -> Certificate | None:
        """Now and then, if the run is getting no closer, test its move since the last look."""
        self._next_look = k + min(k // 4, _MOST_BETWEEN_LOOKS)
        last, self._last = self._last, _Look(k, theta.copy(), residuals)
        if last is None:
            return self._empty_set(residuals)
        stalled = not self._was_feasible and residuals.residual > last.residuals.residual / 2
        if stalled and (proof := self._infeasible(theta - last.theta, residuals)):
            return proof
        falling = residuals.dual_residual > 0 and residuals.objective < last.residuals.objective
        if falling and self._ray is None:
            self._ray = self._unbounded(residuals.evaluation.x - last.residuals.evaluation.x)
        if not self._was_feasible and (self._ray or (stalled and self._escaping(k, theta, last))):
            return self._seek_feasible_point(2 * (k - last.k))
        return self._ray

    def _empty_set(self, residuals: Residuals) -> Certificate | None:
        """Nothing runs off where an agent's own cones have no point. Its solver just fails."""
        if (
            self._was_feasible
            or not self.group.transport.max(bool(self.group.objective.conic_batches))[0]
        ):
            return None
        return self._infeasible(np.zeros(len(self.group.rhs)), residuals)

    def _seek_feasible_point(self, rounds: int) -> Certificate | None:
        """A ray proves nothing without a feasible point to start from."""
        method, monitor = self._search
        self.timekeeper.repeat(method.step, rounds)
        found = monitor.measure()
        self._was_feasible = found.feasible
        return self._ray if found.feasible else self._infeasible(method.theta.copy(), found)

    def _escaping(self, k: int, theta: Floats, last: _Look) -> bool:
        """Whether the multipliers, past the start, still grow about as fast as k or faster."""
        now, before = self.group.transport.max(largest(theta), largest(last.theta))
        return k > 4 * FIRST_LOOK and now - before > 0.4 * before * (k - last.k) / k

    def _infeasible(
        self, guess: Floats, residuals: Residuals, in_sets: Floats | None = None
    ) -> Certificate | None:
        if (found := self._verifier.infeasibility(guess, residuals.evaluation.x, in_sets)) is None:
            return None
        group, (y, in_sets) = self.group, np.split(found, [len(guess)])
        rows = self._name_rows(np.abs(y) / group.scaling.units.rows)
        cause = self._blame_bounds(group.exchange.pull(y))
        return Certificate(
            "infeasible", rows, [], cause, self._name_set_rows(in_sets), (y, in_sets)
        )

    def _name_set_rows(self, in_sets: Floats) -> dict[str, list[int]]:
        mine = cone_multipliers(self.group, in_sets).items()
        used = [(name, np.flatnonzero(y).tolist()) for name, y in mine if y.any()]
        everyone = self.group.transport.all_gather(used[:_MOST_NAMES])
        return dict(sorted(item for items in everyone for item in items)[:_MOST_NAMES])

    def _unbounded(self, guess: Floats) -> Certificate | None:
        if (ray := self._verifier.ray(guess)) is None:
            return None
        terms = self.group.exchange.push(np.abs(ray), self.group.matrix.absolute)
        return Certificate("unbounded", self._name_rows(terms), self._name_agents(ray))

    def _name_rows(self, weight: Floats) -> list[str]:
        rows = np.argsort(-weight, kind="stable")[: min(_MOST_NAMES, np.count_nonzero(weight))]
        names = self.problem.name_rows(self.group.part.rows.keys[rows])
        return self._heaviest(list(zip(weight[rows].tolist(), names, strict=True)))

    def _blame_bounds(self, slope: Floats) -> str:
        """A proof uses a variable's bound wherever y'A is not zero."""
        if self.problem.name_bounds is None:
            return ""
        weight = np.abs(slope) / (self.group.transport.max(largest(slope))[0] or 1.0)
        names = self._heaviest(self.problem.name_bounds(weight))
        return f"What stands in the way is {listed(names)}." if names else ""

    def _name_agents(self, ray: Floats) -> list[str]:
        moving = np.flatnonzero(self.group.without_transfers(ray))[:_MOST_NAMES].tolist()
        agents = map(self.group.owner_of_variable, moving)
        return self._heaviest([(-agent, self.problem.names[agent]) for agent in agents])

    def _heaviest(self, mine: list[tuple[float, str]]) -> list[str]:
        everyone = [item for items in self.group.transport.all_gather(mine) for item in items]
        ranked = sorted(everyone, key=lambda item: -item[0])
        return list(dict.fromkeys(name for _, name in ranked))[:_MOST_NAMES]
