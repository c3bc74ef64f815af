"""Recognising a run that moves away from the answer, and saying what to do about it."""

import math

from dualprox.agents.methods.base import Method

from .stopping import Residuals

# Growth beyond the start: that of any run which has blown up, and of one whose step is too long.
_HOPELESS, _TELLING = 1e32, 1e12

UNRESOLVED = (
    "Double precision cannot resolve this problem to the tolerance: a cost is so flat in some "
    "direction that rounding hides its minimum. Add a ridge or bounds, drop a column that nearly "
    "repeats others, give a sum of squares as least_squares, or raise stop.tolerance."
)


class Divergence:
    """Follows the size of the cost and the residual, and Psi, which a valid step keeps lowering."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self._first_size = 0.0
        self._lowest_psi, self._lowest_at = math.inf, 0

    def reason(self, residuals: Residuals, k: int) -> str | None:
        """Why the run has diverged, if it has."""
        method = self.method
        if residuals.finite and not (self._has_grown(residuals) or self._cycles(residuals, k)):
            return None
        if method.overstepping:
            return f"The iterates do not settle: the step is too long. {method.step_advice}"
        return (
            f"The iterates of {method.name} overflowed, grew without bound, or became NaN. "
            "Check the data for extreme values, and the step and the results of any method or "
            "function of your own."
        )

    def _has_grown(self, residuals: Residuals) -> bool:
        size = abs(residuals.objective) + residuals.residual + max(residuals.psi or 0.0, 0.0)
        scale = self.method.group.scaling.sizes.cost
        self._first_size = self._first_size or size + (scale if scale < math.inf else 1.0)
        return size > (_TELLING if self.method.overstepping else _HOPELESS) * self._first_size

    def _cycles(self, residuals: Residuals, k: int) -> bool:
        """Bounds can hold the iterates in a cycle for ever, without letting them overflow."""
        if residuals.psi is None or not self.method.overstepping:
            return False
        if residuals.psi < self._lowest_psi - self._first_size / _TELLING:
            self._lowest_psi, self._lowest_at = residuals.psi, k
        is_stuck = k > 2 * self._lowest_at + 1000 * (self.method.settings.bound + 1)
        return (
            is_stuck
            and min(residuals.accuracy, residuals.gap / (abs(residuals.objective) or 1)) > 1e-4
        )
