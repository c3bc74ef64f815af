"""A search for the point that violates the rows least, for a run whose residual does not fall.

The multipliers of an infeasible problem do run off along a certificate, but rounding may stop them
before they show it clearly. This problem is well conditioned, and its solution is the certificate.
"""

import numpy as np

from dualprox.core.arrays import Floats

from .interior import InteriorPoint
from .regularisation import Regularisation

# The violations give every row a pivot of 1, so next to no regularisation is needed.
_LIGHT, _HEAVY = 1e-12, 1e20
# A violation this far below the run's lowest shows that the run was only slow.
_FAR_BELOW = 1e-4
# Products of slacks and multipliers, in all and beside the squared violation: when the violation is
# worth testing as a certificate, and when more steps would not make it a better one.
_CLEAR, _FINAL = 0.1, 1e-12
_LEVELLING_SOLVES = 3


class FeasibilitySearch:
    """`guess` is a y that may prove the problem infeasible, once the search has one."""

    def __init__(self, run: InteriorPoint) -> None:
        self._negligible = _FAR_BELOW * run.progress.lowest_primal
        self._form, self._size = run.form.least_violation(), len(run.form.linear)
        weights = Regularisation(_LIGHT, _LIGHT)
        self._method = InteriorPoint(self._form, run.kkt.coordinator, weights)
        self.guess: Floats | None = None
        self.is_over = False

    def step(self) -> None:
        method = self._method
        method.step()
        _, y, slack, multiplier = method.point
        shares = [(y * y) @ self._form.is_ours, slack @ multiplier]
        square, products = method.kkt.coordinator.reduce(shares)[0].tolist()
        if products < _CLEAR * square:
            # Inside the cones y is safe from rounding, which a levelled one would not be.
            self.guess = y if self._form.has_cones else self._levelled(y)
        is_feasible = square + products <= self._negligible**2
        is_final = products < _FINAL * square and method.progress.steps > 2
        self.is_over = is_feasible or is_final or method.progress.has_stalled

    def _levelled(self, y: Floats) -> Floats:
        """The nearest y that puts no slope on a variable which could follow it without end."""
        form, kkt = self._form, self._method.kkt
        is_open = np.isinf(np.where(form.transposed @ y > 0, form.lower, form.upper))
        weights = np.where(is_open, _LIGHT, _HEAVY)
        is_open[self._size :] = False  # the violations, whose cost measures what is nearest
        kkt.factorise(weights, _LIGHT, np.zeros(0))
        for _ in range(_LEVELLING_SOLVES):
            y = y + kkt.solve(-(form.transposed @ y) * is_open, np.zeros(len(y)))[1]
        return y
