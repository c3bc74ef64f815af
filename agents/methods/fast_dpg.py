"""The dual gradient method with Nesterov's momentum, for strongly convex costs.

It follows Beck and Teboulle, "A fast dual proximal gradient algorithm for convex minimization and
applications" (2014), with the gradient restart of O'Donoghue and Candes, "Adaptive restart for
accelerated gradient schemes" (2015). The response minimises f + g over the set at once, so mu drops
out of the iteration.
"""

import math

import numpy as np

from dualprox.core.arrays import Floats

from ..group import Group
from ..response import Evaluation, exact_response
from .base import Method, Settings

# A review is a global reduction, so it is not made in every round.
_TEST_EVERY = 5
# A leap is a secant step along the last move. It needs this squared cosine between that move and
# the gradient, and this share of the greatest possible curvature.
_IN_LINE, _FLAT = 0.999, 1e-2


class FastDpg(Method):
    """Gradient steps on theta alone, taken from a point `ahead` of it."""

    name = "fast-dpg"
    row_state = ("theta", "ahead", "last_ahead", "last_excess")
    variable_state = ()
    number_state = ("k", "t", "most_momentum", "leap_below")
    responds_exactly = True
    check_every = _TEST_EVERY

    def __init__(self, group: Group, settings: Settings) -> None:
        super().__init__(group, settings)
        self.response = exact_response(group, settings.accuracy, settings.path.coding.is_exact)

    def objection(self) -> str | None:
        group, others = self.group, "Use pdhg, or leave the choice to auto."
        for shared in group.part.shared:
            if shared.hub is None:
                return (
                    "fast-dpg needs strongly convex costs, but on this topology the shared "
                    f"constraint {shared.name!r} needs transfers, which cost nothing. {others}"
                )
        if flat := self.agents.who((group.objective.convexity <= 0) & ~group.objective.fixed):
            return f"fast-dpg needs strongly convex costs, and that of {flat!r} is not. {others}"
        return None

    def start(self) -> None:
        self.theta_step = self.agents.safe_steps()
        self.theta, self.ahead = np.zeros((2, len(self.theta_step)))
        self.last_ahead, self.last_excess = np.zeros((2, len(self.theta_step)))
        self.k, self.t, self.most_momentum, self.leap_below = 0, 1.0, 1.0, math.inf

    def step(self) -> None:
        ahead = self.ahead
        excess = self.response.product(ahead, self.settings.path) - self.group.rhs
        theta = self.group.project(ahead + self.theta_step * excess)
        self.k += 1
        if self.k % _TEST_EVERY == 0:
            theta = self._review(theta, excess)
        t = (1 + math.sqrt(1 + 4 * self.t**2)) / 2
        momentum = min((self.t - 1) / t, self.most_momentum)
        self.theta, self.ahead, self.t = theta, theta + momentum * (theta - self.theta), t
        self.last_ahead, self.last_excess = ahead, excess

    def _review(self, theta: Floats, excess: Floats) -> Floats:
        """Adapt to the curvature between the last two gradients, and return the next theta."""
        descent, shift = theta - self.ahead, self.ahead - self.last_ahead
        slope = descent / self.theta_step
        downhill, steepness, along, curvature, length = self.group.transport.sum(
            slope.dot(theta - self.theta),
            slope.dot(descent),
            slope.dot(shift),
            (self.last_excess - excess).dot(shift),
            shift.dot(shift / self.theta_step),
        )
        if downhill < 0:
            self.t = 1.0
        # For a curvature of q times the bound, Nesterov's best constant momentum is this.
        q = min(1.0, curvature / length) if curvature > 0 and length > 0 else 0.0
        self.most_momentum = (1 - math.sqrt(q)) / (1 + math.sqrt(q))
        in_line = along * along > _IN_LINE * steepness * length
        if not (q > _FLAT and in_line and steepness < self.leap_below):
            return theta
        # One direction is left, as with a single price: go to the secant's root. A leap may cross
        # a kink and do harm, so the next is allowed only once the gradient has halved.
        self.t, self.leap_below = 1.0, steepness / 4
        return self.group.project(self.ahead + along / curvature * shift)

    def start_from(self, x: Floats, theta: Floats, mu: Floats) -> None:
        self.theta = self.ahead = theta

    def evaluate(self) -> Evaluation:
        return self.response.evaluate(self.theta)

    def step_sizes(self) -> Floats:
        return self.theta_step
