"""What a run records: at which iterations, and its error against a reference."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from dualprox.agents.group import Group
from dualprox.core.arrays import Floats
from dualprox.problems.problem import Table

from .assembly import Setup
from .solution import Fields

# Recording an iteration costs as much as making several. So by default only the first are all
# recorded, and only in a small problem; later, the stopping rule's tests come often enough.
_FIRST_ROUNDS = 100
# A quick solve from Python takes a few milliseconds in all, and may be one of thousands.
_FIRST_ROUNDS_IN_MEMORY = 10
_SMALL = 20_000  # numbers in the problem's data


@dataclass(frozen=True)
class Reference:
    """A tight solution. `x` is this rank's share, and the scales make the errors relative."""

    x: Floats
    objective: float
    x_scale: float
    cost_scale: float
    unique: bool = True

    def squared_distance(self, group: Group, x: Floats) -> float:
        difference = group.shown(x) - self.x
        return float(difference @ difference)

    def error(self, squared_distance: float, objective: float) -> float:
        """Given the total of `squared_distance` over the ranks."""
        if self.unique:
            return math.sqrt(squared_distance) / self.x_scale
        return abs(objective - self.objective) / self.cost_scale

    def facts(self, trace: Table) -> Fields:
        """What a result says of it."""
        error = trace["error"][-1] if "error" in trace else None
        return Fields(
            objective=self.objective, error=error, error_in="x" if self.unique else "cost"
        )


class Sampler:
    """Picks the iterations to record between tests, and keeps what that costs out of the totals."""

    def __init__(self, setup: Setup, writes_files: bool) -> None:
        self._group, results = setup.group, setup.spec.results
        self._every, self._until = results.every or 1, math.inf
        self.messages = self.reductions = 0  # spent on recording
        if setup.pace.picks_its_pauses:
            self._until = 0
        elif results.every is None:
            with self.uncounted():
                self._until = _default_rounds(setup, writes_files or results.reference)

    def next_sample(self, k: int, since_change: int) -> float:
        return (k // self._every + 1) * self._every if since_change < self._until else math.inf

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """What is sent in this block is the observer's doing, and not the method's."""
        traffic, transport = self._group.traffic, self._group.transport
        messages, reductions = traffic.control_messages, transport.reductions
        yield
        self.messages += traffic.control_messages - messages
        self.reductions += transport.reductions - reductions


def _default_rounds(setup: Setup, studied: bool) -> int:
    # Each sample shows every rank some figures, which a private run keeps to the fewest.
    if setup.spec.results.private or (not studied and (setup.transport.size > 1 or setup.stays_up)):
        return 0
    objective = setup.group.objective
    data = sum(np.size(each) for term in objective.terms for each in vars(term).values())
    (size,) = setup.transport.sum(objective.size + setup.group.entry_count + data)
    if size > _SMALL:
        return 0
    return _FIRST_ROUNDS if studied else _FIRST_ROUNDS_IN_MEMORY
