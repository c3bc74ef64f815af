"""The method of Wang and Hu, "Composite Optimization with Coupling Constraints via Dual
Proximal Gradient Method with Applications to Asynchronous Networks" (2021).

This is Algorithm 1. Algorithm 2 differs only in how old the gradient is, which is the business of
`settings.path`, and in the bound on that age, which shortens the step.
"""

from typing import Annotated, Literal

import numpy as np

from dualprox.comms.wiring import owner_of
from dualprox.core.arrays import Floats, largest, ratio

from ..group import Group
from ..response import Evaluation, exact_response
from ..solvers.minimiser import Minimiser
from ..steps import local_bounds, paper_constant
from .base import Method, Positive, Settings, described

# Rounds between moves of the proximal centre, for each unit of D + 1.
_CENTRE_ROUNDS = 10


_STEPS = (
    "A step is local, paper, a number above 0, or a map from each agent's name to such a number."
)


class Dpg(Method):
    """Proximal gradient steps on the dual, in the multipliers theta and mu."""

    name = "dpg"

    class Options:
        step: Annotated[
            Literal["local", "paper"] | Positive | dict[str, Positive], described(_STEPS)
        ] = "local"

    per_agent_options = ("step",)
    step_advice = "Use method.step: local."
    row_state = ("theta",)
    variable_state = ("mu", "z", "centre")
    number_state = ("k",)

    def __init__(self, group: Group, settings: Settings) -> None:
        super().__init__(group, settings)
        self.cost, self.rest = group.objective.cost_part(), group.objective.other_part()
        self.flat = self.cost.convexity <= 0
        self.proximal = bool(group.transport.max(self.flat.any())[0])
        self.response = None if self.proximal else exact_response(group, settings.accuracy)
        self.responds_exactly = not self.proximal
        self.h: float | None = None

    def start(self) -> None:
        group, accuracy, size = self.group, self.settings.accuracy, self.cost.size
        # rho/2 (x - centre)^2 lends curvature to the variables that lack it.
        self.rho = np.where(self.flat, self.agents.natural_weights if self.proximal else 0.0, 0.0)
        self.theta_step, self.mu_step = self._steps()
        self.minimise_cost = Minimiser(self.cost, self.rho, accuracy)
        self.minimise_rest = Minimiser(self.rest, self.mu_step, accuracy)
        self.k = 0
        self.theta, self.mu = np.zeros(len(group.rhs)), np.zeros(size)
        # z stays a point at which mu is a subgradient of g + I. For mu = 0, that is its minimum.
        self.z = Minimiser(self.rest, 1e-6 * self.mu_step, accuracy)(self.mu)
        self.centre = self.z.copy()
        self._centre_every = _CENTRE_ROUNDS * (self.settings.bound + 1)

    def step(self) -> None:
        x, product = self.settings.path.round(self.theta, self._respond)
        # Nothing here works in place: on arrays of one entry, NumPy's in-place path is far slower.
        self.theta = self.group.project(self.theta + self.theta_step * (product - self.group.rhs))
        # The Moreau form: mu = varrho - c prox(varrho / c).
        varrho = self.mu + self.mu_step * x
        self.z = self.minimise_rest(-varrho)
        self.mu = varrho - self.mu_step * self.z
        self.k += 1
        if self.proximal and self.k % self._centre_every == 0:
            self.centre = self.z

    def _respond(self, price: Floats) -> Floats:
        slope = price + self.mu
        return self.minimise_cost(slope - self.rho * self.centre if self.proximal else slope)

    def _steps(self) -> tuple[Floats, Floats]:
        group, step, rounds = self.group, self.options.step, self.settings.bound + 1
        inverse_curvature = 1 / (self.cost.convexity + self.rho)
        theta_bound, mu_bound = local_bounds(group, inverse_curvature, group.objective.has_mu)
        if isinstance(step, str) and step == "local":
            return ratio(1 / rounds, theta_bound, otherwise=1.0), 1 / (rounds * mu_bound)
        if isinstance(step, str):
            sigma = self.cost.curvatures(lambda piece: piece.least_curvature()) + self.rho
            self.h = paper_constant(group, sigma)
            step = 1 / (self.h * rounds**2)
        if isinstance(step, np.ndarray):
            steps = step[owner_of(group.part.rows.keys)], step[group.variable_owner()]
        else:
            steps = np.full(len(theta_bound), step), np.full(len(mu_bound), step)
        if self.h is None:
            longest = max(largest(steps[0] * theta_bound), largest(steps[1] * mu_bound))
            self.overstepping = group.transport.max(longest * rounds)[0] > 1
        return steps

    def start_from(self, x: Floats, theta: Floats, mu: Floats) -> None:
        self.theta, self.centre = theta, x
        # One prox makes mu and z a matching pair, even if the problem has changed.
        varrho = mu + self.mu_step * x
        self.z = self.minimise_rest(-varrho)
        self.mu = varrho - self.mu_step * self.z

    def step_sizes(self) -> Floats:
        return self.theta_step

    def evaluate(self) -> Evaluation:
        if self.response:
            return self.response.evaluate(self.theta)
        self.x = self.z
        return self.proximal_response.evaluate(self.theta, self.z)

    def multipliers(self, x: Floats, price: Floats) -> Floats:
        return self.mu * self.group.objective.has_mu

    def psi(self) -> float | None:
        if self.proximal:
            return None
        price = self.group.exchange.pull(self.theta) + self.mu
        x = self.minimise_cost(price)
        smooth = self.group.rhs @ self.theta - price @ x - self.cost.value(x)
        return float(smooth + self.mu @ self.z - self.rest.value(self.z))

    def facts(self) -> dict[str, float]:
        return {} if self.h is None else {"h": self.h}
