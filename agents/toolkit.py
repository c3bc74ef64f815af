"""What a method may ask of the agents. These names are public: docs/own-methods.md lists them."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, SupportsFloat

import numpy as np

from dualprox.comms.averaging import averaging
from dualprox.comms.messages.path import Path, links_of
from dualprox.comms.messages.route import Route
from dualprox.core.arrays import Bools, Floats, ratio

from .group import Group
from .mixing import Mixing, metropolis
from .scaling import Data
from .solvers.minimiser import Minimiser
from .steps import local_bounds


class Agents:
    """The agents of one rank, for the problem: minimise f + g over the sets, with A x against b.

    An array holds a value for each of their variables, end to end, or for each row that they own.
    Whatever talks to other agents must be called by all ranks together.
    """

    def __init__(self, group: Group, path: Path, accuracy: float, bound: int) -> None:
        self._group, self._path, self._accuracy = group, path, accuracy
        self.size, self.rhs = group.objective.size, group.rhs
        self.delay_bound = bound
        self.exchanges = self.gradients = 0

    @property
    def convexity(self) -> Floats:
        """For each variable, a curvature that its cost is sure to have."""
        return self._group.objective.convexity

    @cached_property
    def smoothness(self) -> Floats:
        """For each variable, a curvature that its cost never passes; infinite if none is known."""
        return self._group.objective.curvatures(lambda piece: piece.smoothness())

    @property
    def has_penalty_or_set(self) -> Bools:
        return self._group.objective.has_mu

    @property
    def ranges(self) -> Floats:
        """For each variable, about how far its set lets it move."""
        return Data.of(self._group.objective).width

    @cached_property
    def mixing(self) -> Mixing | None:
        """Metropolis weights by row, if every row says that two variables are equal."""
        with self._group.traffic.as_control():
            return metropolis(self._group)

    def who(self, marked: Bools) -> str | None:
        """The name of the first agent here that has a marked variable."""
        if not marked.any():
            return None
        return self._group.name_of(self._group.owner_of_variable(int(marked.argmax())))

    def in_same_messages(self) -> AbstractContextManager[None]:
        """What is sent in this block shares the step's other messages, and adds only bytes."""
        return self._group.traffic.in_same_messages()

    @property
    def natural_weights(self) -> Floats:
        """For each variable, a proximal weight that suits the units of the problem."""
        return self._group.scaling.units.proximal_weights

    def minimise(
        self, price: Floats, weight: Floats | float = 0.0, centre: Floats | None = None
    ) -> Floats:
        """argmin f + g + price'x + weight/2 (x - centre)^2, over each agent's set."""
        if not np.all((self.convexity + weight > 0) | self._group.objective.fixed):
            raise ValueError(
                "a cost that is not strongly convex needs a weight above 0, and so does a transfer."
            )
        self._whole.weigh(weight)
        price = self._by_variable(price)
        return self._whole(price if centre is None else price - weight * centre)

    def gradient(self, x: Floats) -> Floats:
        """The gradient of the costs f; at a kink, a subgradient."""
        self.gradients += 1
        return self._group.objective.gradient(self._by_variable(x), np.zeros(self.size))

    def prox(self, point: Floats, step: Floats | float) -> Floats:
        """argmin g + (x - point)^2 / (2 step), over each agent's set."""
        self._without_costs.weigh(1 / step)
        return self._without_costs(-self._by_variable(point) / step)

    def pull(self, theta: Floats) -> Floats:
        """A'theta: the owners send their multipliers, and each variable gets its price."""
        return self._path.pull(self._by_row(theta))

    def push(self, x: Floats) -> Floats:
        """A x: the agents send their pieces, and each owner adds them up."""
        return self._path.push(self._by_variable(x))

    def exchange(self, theta: Floats, respond: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """x = respond(pull(theta)), and push(x). Late information comes through this alone."""
        self.exchanges += 1
        return self._path.round(self._by_row(theta), lambda p: self._by_variable(respond(p)))

    def project(self, theta: Floats) -> Floats:
        """The nearest multipliers that have the signs that the inequalities require."""
        return self._group.project(self._by_row(theta))

    def safe_steps(self, weight: Floats | float = 0.0) -> Floats:
        """For each row, a step at which dual ascent on `minimise` with this weight converges."""
        inverse_curvature = ratio(1.0, self.convexity + weight)
        inverse_curvature[self._group.objective.fixed] = 0
        return ratio(1.0, local_bounds(self._group, inverse_curvature)[0], otherwise=1.0)

    def average(self, x: Floats) -> Floats:
        """Each agent's mean of its own and its neighbours' values, with Metropolis weights."""
        return self._averaging.push(self._by_variable(x))

    def sum(self, value: Floats | SupportsFloat) -> float:
        """The total of a number, or of an array's entries, over all ranks."""
        return self._group.transport.sum(np.asarray(value, dtype=float).sum())[0]

    def max(self, value: Floats | SupportsFloat) -> float:
        """The largest of a number, or of an array's entries, over all ranks."""
        return self._group.transport.max(np.asarray(value, dtype=float).max(initial=-np.inf))[0]

    @cached_property
    def _whole(self) -> Minimiser:
        return Minimiser(self._group.objective, 1.0, self._accuracy)

    @cached_property
    def _without_costs(self) -> Minimiser:
        return Minimiser(self._group.objective.other_part(), 1.0, self._accuracy)

    @cached_property
    def _averaging(self) -> Route:
        group, sizes = self._group, np.diff(self._group.part.starts)
        longest, shortest = np.abs(group.transport.max(sizes.max(), -sizes.min()))
        if longest != shortest:
            raise ValueError("an average over neighbours needs agents that are all of one size.")
        wiring = averaging(
            group.transport, group.placement, group.graph, group.part.agents, int(longest)
        )
        return self._path.over(wiring.exchange, links_of(wiring, group.variable_owner))

    def _by_variable(self, values: Any) -> Floats:
        return shaped(values, self.size, "variable")

    def _by_row(self, values: Any) -> Floats:
        return shaped(values, len(self.rhs), "row")


def shaped(values: Any, length: int, each: str) -> Floats:
    """NumPy would stretch a single value over all the entries, and hide the mistake."""
    if np.shape(values) != (length,):
        given = "None" if values is None else f"the shape {np.shape(values)}"
        raise ValueError(
            f"expected a value for each {each}, in the shape ({length},), not {given}."
        )
    return np.asarray(values, dtype=float)
