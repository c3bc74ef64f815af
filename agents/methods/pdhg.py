"""The primal-dual hybrid gradient method, for any convex costs.

Halpern averaging, reflection and restarts follow Lu, Peng and Yang, "cuPDLPx" (2025). The steps
are those of Pock and Chambolle, "Diagonal preconditioning for first order primal-dual algorithms in
convex optimization" (2011), which are valid for any positive scale on each variable and row. At
each restart the scales move towards the distances just travelled; that rule is ours, with no proof.
"""

import math

import numpy as np

from dualprox.core.arrays import Floats, ratio

from ..group import Group
from ..solvers.minimiser import Minimiser
from .base import Method, Settings

# With this many matrix entries, the usual thousands of rounds repay loading the compiled loops.
FUSE_FROM = 40_000
_STEP = 0.998
_TEST_EVERY = 10
# Restart when the error is this far below the epoch's first; or that far, and rising; or when the
# epoch has taken this share of all rounds.
_ENOUGH, _STALLED, _LONGEST_EPOCH = 0.2, 0.8, 0.36
# One restart raises a scale by at most this factor.
_MOST_AT_ONCE = 10.0
# Scales slip back towards the first ones, or what has long stood still could never move again.
_MEMORY = 0.9
# How far a weight may move from its first value.
_LIGHTEST = 1e-12
# Added to each squared move, as a share of their mean, so that the scale of an entry that did not
# move shrinks by a bounded factor and not to 0.
_STILL = 1e-2
# A move that is this small beside its counterpart is rounding error.
_NO_MOVE = 1e-10


class Pdhg(Method):
    """Alternate proximal steps on x and theta, each drawn back towards the last restart's anchor.

    `x` and `theta` are the result of a step from `x_point` and `theta_point`.
    """

    name = "pdhg"
    row_state = ("theta", "theta_point", "theta_anchor", "row_scale")
    variable_state = ("x", "x_point", "x_anchor", "scale", "uncoupled_weight")
    number_state = ("k", "epoch", "omega", "first_error", "last_error")
    x_point: Floats
    x_anchor: Floats
    theta_point: Floats
    theta_anchor: Floats

    @classmethod
    def create(cls, group: Group, settings: Settings) -> Method:
        return (FusedPdhg if FusedPdhg.suits(group) and settings.path.coding.is_exact else cls)(
            group, settings
        )

    def start(self) -> None:
        group, units = self.group, self.group.scaling.units
        self.omega, self._coupled = units.weight, units.is_coupled
        self._first_scales = units.rows, units.variables
        self._first_uncoupled = units.proximal_weights
        self.row_scale, self.scale = (scale.copy() for scale in self._first_scales)
        self.uncoupled_weight = self._first_uncoupled.copy()
        self.minimise = Minimiser(group.objective, 1.0, self.settings.accuracy)
        self.k = 0
        self.first_error = self.last_error = math.inf
        self.x_reflected, self.theta_reflected = self.x.copy(), self.theta.copy()
        self.restored()
        self._anchor()

    def step(self) -> None:
        self._advance((self.epoch + 1) / (self.epoch + 2))
        self.k += 1
        self.epoch += 1
        if self.epoch == 1:
            self.first_error = self._error()
        elif self.k % _TEST_EVERY == 0 and self._time_to_restart():
            with self.group.traffic.as_control():
                self._rescale()
            self._anchor()

    def _advance(self, keep: float) -> None:
        group, path = self.group, self.settings.path
        self.x = self.minimise(path.pull(self.theta_point) - self.weight * self.x_point)
        self.x_reflected = 2 * self.x - self.x_point
        excess = path.push(self.x_reflected) - group.rhs
        self.theta = self._dual_prox(self.theta_point + self.theta_step * excess)
        self.theta_reflected = 2 * self.theta - self.theta_point
        self.x_point = self.x_anchor + keep * (self.x_reflected - self.x_anchor)
        self.theta_point = self.theta_anchor + keep * (self.theta_reflected - self.theta_anchor)

    def _dual_prox(self, theta: Floats) -> Floats:
        return self.group.project(theta)

    def _error(self) -> float:
        """The length of the last step, in the norm of the step sizes."""
        dx, dy = self.x_reflected - self.x, self.theta_reflected - self.theta
        share = dx @ (self.weight * dx) + dy @ (dy / self.theta_step)
        return math.sqrt(self.group.transport.sum(share)[0])

    def _time_to_restart(self) -> bool:
        error = self._error()
        rising, self.last_error = error > self.last_error, error
        enough = _STALLED if rising else _ENOUGH
        return error <= enough * self.first_error or self.epoch >= _LONGEST_EPOCH * self.k

    def _anchor(self) -> None:
        self.x_point, self.x_anchor = self.x.copy(), self.x.copy()
        self.theta_point, self.theta_anchor = self.theta.copy(), self.theta.copy()
        self.epoch, self.last_error = 0, math.inf

    def _rescale(self) -> None:
        """Give longer steps to what had far to go, and balance the primal against the dual."""
        group = self.group
        dx, dy = (self.x - self.x_anchor) * self._coupled, self.theta - self.theta_anchor
        x_moves, y_moves = (dx / self.scale) ** 2, (dy / self.row_scale) ** 2
        x_total, y_total, variables, rows = group.transport.sum(
            x_moves.sum(), y_moves.sum(), self._coupled.sum(), len(dy)
        )
        slow = self.weight * (self.x_reflected - self.x) ** 2 > self.last_error**2 / (
            100 * (1 + variables + rows)
        )
        self.uncoupled_weight = np.maximum(
            self.uncoupled_weight / (1 + 15 * slow), self._first_uncoupled * _LIGHTEST
        )
        if _both_moved(x_total * self.omega, y_total / self.omega):
            first_rows, first = self._first_scales
            self.scale = _follow(self.scale, x_moves * variables / x_total, first)
            self.row_scale = _follow(self.row_scale, y_moves * rows / y_total, first_rows)
            self._weigh_links()
        x_length, y_length = group.transport.sum(
            dx**2 @ (self._load / self.scale), dy**2 @ (self._row_load / self.row_scale)
        )
        self.omega *= _weight_change(x_length * self.omega, y_length / self.omega)
        natural = group.scaling.units.weight
        self.omega = min(max(self.omega, natural * _LIGHTEST), natural / _LIGHTEST)
        self._set_steps()

    def _weigh_links(self) -> None:
        exchange, absolute = self.group.exchange, self.group.matrix.absolute
        self._load = exchange.pull(self.row_scale, absolute)
        self._row_load = exchange.push(self.scale, absolute)

    def _set_steps(self) -> None:
        least = self.omega * self._load / (_STEP * self.scale)
        self.weight = np.where(self._coupled, least, np.maximum(least, self.uncoupled_weight))
        self.theta_step = ratio(_STEP * self.omega * self.row_scale, self._row_load, otherwise=1.0)
        self.minimise.weigh(self.weight)

    def restored(self) -> None:
        self._weigh_links()
        self._set_steps()

    def start_from(self, x: Floats, theta: Floats, mu: Floats) -> None:
        self.x, self.theta = x, theta
        self._anchor()

    def step_sizes(self) -> Floats:
        return self.theta_step


def _follow(scale: Floats, relative_move: Floats, first: Floats) -> Floats:
    """Half way, in logarithms, from a scale to the distance moved; `relative_move` is squared."""
    change = np.minimum((relative_move + _STILL) ** 0.25, _MOST_AT_ONCE)
    return np.asarray(first * (scale * change / first) ** _MEMORY)


def _both_moved(primal: float, dual: float) -> bool:
    """Of two squared distances. One that is only rounding says nothing of the proper scales."""
    return min(primal, dual) > _NO_MOVE**2 * max(primal, dual)


def _weight_change(primal: float, dual: float) -> float:
    """Half way to the primal weight that would make these two squared distances equal."""
    if not 0 < primal + dual < math.inf:
        return 1.0
    if not _both_moved(primal, dual):
        return 4.0 if dual > primal else 0.25
    return float(np.clip((dual / primal) ** 0.25, 1e-3, 1e3))


class FusedPdhg(Pdhg):
    """The same step in compiled loops, for elementwise terms and exact messages."""

    def __init__(self, group: Group, settings: Settings) -> None:
        from .. import kernels

        super().__init__(group, settings)
        self.kernels = kernels
        self._push, self._pull = map(kernels.product, (group.matrix, group.matrix.transposed))
        # Empty calls load the machine code now, as part of set-up.
        for kernel, arrays in ((kernels.primal_step, 10), (kernels.dual_step, 9)):
            kernel(0.0, *np.zeros((arrays, 0)))

    @staticmethod
    def suits(group: Group) -> bool:
        objective = group.objective
        return group.entry_count >= FUSE_FROM and not (objective.batches or objective.has_l1)

    def _advance(self, keep: float) -> None:
        group, kernels, elementwise = self.group, self.kernels, self.group.objective.elementwise
        slope = self._pull(group.exchange.share(self.theta_point))
        terms = (
            self.weight,
            self.minimise.factor,
            elementwise.linear,
            elementwise.lower,
            elementwise.upper,
        )
        primal = self.x_anchor, self.x_point, self.x, self.x_reflected
        kernels.primal_step(keep, slope, *terms, *primal)
        total = group.exchange.collect(self._push(self.x_reflected))
        rows = group.rhs, self.theta_step, group.theta_low, group.theta_high
        dual = self.theta_anchor, self.theta_point, self.theta, self.theta_reflected
        kernels.dual_step(keep, total, *rows, *dual)
