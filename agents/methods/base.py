"""The interface of a method. The loop, stopping and printing are outside it, in runs/."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from dualprox.comms.messages.path import Path
from dualprox.core.arrays import Floats

from ..group import Group
from ..response import Evaluation, ProximalResponse
from ..samples import Samples
from ..state import Stateful
from ..stationarity import SmoothResponse
from ..toolkit import Agents

Positive = Annotated[float, Field(gt=0)]


def described(values: str) -> Any:
    """Annotates an option with a sentence on its values, for the schema and for refusals."""
    return Field(description=values)


@dataclass(frozen=True)
class Settings:
    """What a run tells its method. Its `path` may be late, by at most `bound` iterations."""

    path: Path
    accuracy: float  # for inner loops
    options: Any = field(default_factory=SimpleNamespace)
    bound: int = 0
    tolerance: float = 0.0
    # For a method that looks at each agent by itself: the costs' constants, and their samples.
    constants: Callable[[], Floats] = lambda: np.zeros(0)
    samples: Callable[[int], Samples | None] = lambda agent: None


@dataclass(frozen=True)
class Displacement:
    """Directions in which x, or theta, is running off. They are guesses at a certificate."""

    x: Floats | None = None
    theta: Floats | None = None
    set_multipliers: Floats | None = None  # for the conic rows, to go with theta


@dataclass(frozen=True)
class Lent:
    """A tight solve's answer, for a method with no multipliers; or its proof that there is none."""

    x: Floats
    theta: Floats
    certificate: Any = None


class Method(Stateful, ABC):
    """An iteration that moves this rank's variables `x` and multipliers `theta` to the optimum.

    Write `step`, with the help of `self.agents` and `self.options`. Every rank calls it together.
    docs/own-methods.md describes the rest.
    """

    name: ClassVar[str]
    # Whether it computes with whatever has arrived. Otherwise it waits, which only costs ticks.
    uses_late_information: ClassVar[bool] = False
    # What its messages go between: the owners of rows and their members, added up on the way or
    # member by member; or all neighbours in the topology.
    sends: ClassVar[Literal["rows", "members", "neighbours"]] = "rows"
    # Whether it accepts one-way links.
    directed: ClassVar[bool] = False
    # Without multipliers of its own, it is lent those of a tight solve, to be judged by.
    has_multipliers: ClassVar[bool] = True
    # Whether it can seek a local optimum where the rows have smooth terms.
    takes_smooth_rows: ClassVar[bool] = False

    class Options:
        """Annotated attributes, with their defaults. They become keys of a scenario's `method`."""

    # The options that may map agents' names to numbers. They arrive as arrays over all agents.
    per_agent_options: ClassVar[tuple[str, ...]] = ()

    row_state: tuple[str, ...] = ("theta",)
    variable_state: tuple[str, ...] = ("x",)
    x: Floats
    theta: Floats
    lent: Lent | None = None
    # Whether `evaluate` gives the exact response to theta, which has no dual residual.
    responds_exactly = False
    # Whether it has no further step to make from a solution, so that it waits there for an event.
    rests_when_solved = False
    # Whether it has found that it can get no nearer to a local optimum. All ranks agree on that.
    is_stuck = False
    # The fewest iterations between two tests of the stopping rule.
    check_every = 10
    # Whether its steps are so dear that the tests never thin out, however long it runs.
    is_always_tested = False
    # Whether the user chose a step that is longer than the local rule allows.
    overstepping = False
    step_advice = "Give a smaller method.step, or leave it out."

    def __init__(self, group: Group, settings: Settings) -> None:
        self.group, self.settings, self.options = group, settings, settings.options
        self.agents = Agents(group, settings.path, settings.accuracy, settings.bound)
        self.x = group.objective.elementwise.clip(np.zeros(group.objective.size))
        if group.part.smooth:
            self.x = group.objective.elementwise.clip(group.part.smooth.start)
        self.theta = np.zeros(len(group.rhs))

    @classmethod
    def create(cls, group: Group, settings: Settings) -> "Method":
        """An object of this class, or of one that makes the same steps faster on this rank."""
        return cls(group, settings)

    def objection(self) -> str | None:
        """Why the method does not suit this problem, and what to use. One rank's word is enough."""
        return None

    def start(self) -> None:
        """Work out the steps and the first state."""
        return

    @abstractmethod
    def step(self) -> None:
        """Make one iteration."""

    def pause(self) -> None:
        """After a run of steps, before the ranks do anything else together."""
        return

    def start_from(self, x: Floats, theta: Floats, mu: Floats) -> None:
        """After `start`, take over an earlier answer."""
        self.x, self.theta = x, theta

    def take_values(self) -> bool:
        """Go on with the group's new linear costs, bounds and right-hand sides, if it can.

        Otherwise a new object is made, which starts from this one's x, theta and mu.
        """
        return False

    @cached_property
    def proximal_response(self) -> ProximalResponse:
        kind = SmoothResponse if self.group.part.smooth else ProximalResponse
        return kind(self.group, self.settings.accuracy)

    def evaluate(self) -> Evaluation:
        """The current point, as the stopping rule judges it and the result reports it."""
        if self.has_multipliers:
            return self.proximal_response.evaluate(self.theta, self.x)
        if self.lent is None:
            return self.proximal_response.evaluate(self.theta, self.x, in_place=True)
        x = np.where(self.group.is_shown, self.x, self.lent.x)  # it has no transfers either
        return self.proximal_response.evaluate(self.lent.theta, x, in_place=True)

    def multipliers(self, x: Floats, price: Floats) -> Floats:
        """mu, given price = A'theta. Most methods recover it from grad f + price + mu = 0."""
        mu = -price - self.group.objective.gradient(x, -price)
        return mu * self.group.objective.has_mu

    def displacement(self) -> Displacement:
        """For a method that sees within a few steps that there may be no solution."""
        return Displacement()

    def psi(self) -> float | None:
        """This rank's share of the paper's Psi(lambda), for a method that iterates on mu."""
        return None

    def step_sizes(self) -> Floats:
        """The steps, if it has any that are worth showing to the user."""
        return np.zeros(0)

    def seems_settled(self, latest: Floats, allowance: Floats) -> bool:
        """A hint, from what the last round brought, that no row is off by more than it may be."""
        step = self.step_sizes()
        if step.shape != self.theta.shape:
            return False
        moved = self.group.project(self.theta + step * (latest - self.group.rhs))
        return bool((np.abs(moved - self.theta) <= step * allowance).all())

    def gradients(self) -> float:
        """How many each agent has evaluated, on average. All ranks call this together."""
        return self.agents.gradients

    def recorded(self) -> dict[str, float]:
        """Further columns of the trace. All ranks call this together, and get the same."""
        return {}

    def facts(self) -> dict[str, float]:
        """Constants worth showing to the user."""
        return {}

    def notes(self) -> list[str]:
        """What the user should know of how the run went. It joins the result's warnings."""
        return []
