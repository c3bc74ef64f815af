"""The dual gradient method with Nesterov's momentum, for strongly convex costs.

It follows Beck and Teboulle, "A fast dual proximal gradient algorithm for convex minimization and
applications", with the gradient restart of O'Donoghue and Candes. The response minimises f + g over
the set at once, so mu drops out of the iteration.
"""

import math

import numpy as np

from ...comms.arrays import Floats, ratio
from ..group import Group
from ..response import Response, exact_response
from ..steps import local_bounds
from .base import Method, Settings

# The restart test is a global reduction, so it is not made in every round.
_TEST_EVERY = 5


class FastDpg(Method):
    row_state = ("theta", "ahead", "last_ahead", "last_excess")
    number_state = ("k", "t", "most_momentum")
    check_every = _TEST_EVERY
    response: Response

    def __init__(self, group: Group, settings: Settings) -> None:
        super().__init__(group, settings)
        self.response = exact_response(group, settings.accuracy)

    def prepare(self) -> None:
        objective = self.group.objective
        give = ratio(1.0, objective.convexity)
        give[objective.fixed] = 0
        self.theta_step = ratio(1.0, local_bounds(self.group, give)[0], otherwise=1.0)
        self.theta, self.ahead = np.zeros((2, len(self.theta_step)))
        self.last_ahead, self.last_excess = np.zeros((2, len(self.theta_step)))
        self.k, self.t, self.most_momentum = 0, 1.0, 1.0

    def step(self) -> None:
        group, ahead = self.group, self.ahead
        excess = self.response.product(ahead) - group.rhs
        theta = group.project(ahead + self.theta_step * excess)
        move = theta - self.theta
        self.k += 1
        if self.k % _TEST_EVERY == 0:
            self._review(theta, move, excess)
        t = (1 + math.sqrt(1 + 4 * self.t**2)) / 2
        momentum = min((self.t - 1) / t, self.most_momentum)
        self.theta, self.ahead, self.t = theta, theta + momentum * move, t
        self.last_ahead, self.last_excess = ahead, excess

    def _review(self, theta: Floats, move: Floats, excess: Floats) -> None:
        """Restart if the momentum points uphill, and cap it by the curvature just seen."""
        shift = self.ahead - self.last_ahead
        uphill, bend, length = self.group.transport.sum(
            (self.ahead - theta) @ (move / self.theta_step),
            (self.last_excess - excess) @ shift,
            shift @ (shift / self.theta_step),
        )
        if uphill > 0:
            self.t = 1.0
        # For a curvature of q times the bound, Nesterov's best constant momentum is this.
        root = math.sqrt(min(1.0, bend / length)) if bend > 0 and length > 0 else 0.0
        self.most_momentum = (1 - root) / (1 + root)

    def start_from(self, x: Floats, theta: Floats, mu: Floats) -> None:
        self.theta = self.ahead = theta

    def step_sizes(self) -> Floats:
        return self.theta_step
