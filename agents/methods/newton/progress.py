"""What the figures of successive steps show: a stall, or iterates that run off.

Every rank has the same figures, so all draw the same conclusions.
"""

import math
from dataclasses import dataclass

from .regularisation import Errors

# A stall is this many steps in which nothing falls below this share of its lowest value so far.
_PATIENCE, _FALL = 15, 0.8
_MOST_STEPS = 200
# The rows may have no solution if neither mu nor their residual falls for this long,
# while y tries to move this many times its own length.
_PRIMAL_PATIENCE, _LEAP = 6, 2.0
_ROUNDING = 1e-10
# A move this many times longer than the first point is worth testing as a certificate.
_FAR = 1e3


@dataclass
class StepHistory:
    """The lowest residuals so far, and for how many steps none has fallen."""

    steps: int = 0
    idle: int = 0
    primal_idle: int = 0
    lowest_mu: float = math.inf
    lowest_primal: float = math.inf
    lowest_dual: float = math.inf
    first_z: float = 0.0
    first_y: float = 0.0
    z_runs_off: bool = False
    y_runs_off: bool = False
    y_leaps: bool = True

    @property
    def has_stalled(self) -> bool:
        return self.idle >= _PATIENCE or self.steps >= _MOST_STEPS

    @property
    def may_be_infeasible(self) -> bool:
        is_stuck = self.primal_idle >= _PRIMAL_PATIENCE and self.y_leaps
        return is_stuck or (self.has_stalled and self.primal_idle > 0)

    def note_step(self, rows: Errors, variables: Errors, tau: float = 1.0) -> None:
        """In the homogeneous embedding it is the figures times tau that have to fall."""
        self.steps += 1
        before = [self.lowest_mu, self.lowest_primal, self.lowest_dual]
        figures = zip(
            (rows.mu * tau**2, rows.residual * tau, variables.residual * tau), before, strict=True
        )
        lowest = [now if now < _FALL * low else low for now, low in figures]
        self.idle = self.idle + 1 if lowest == before else 0
        is_stuck = lowest[:2] == before[:2] and rows.residual > _ROUNDING * (1 + rows.size)
        self.primal_idle = self.primal_idle + 1 if is_stuck else 0
        self.lowest_mu, self.lowest_primal, self.lowest_dual = lowest
        self.first_z = self.first_z or 1 + rows.size
        self.first_y = self.first_y or 1 + variables.size
        self.z_runs_off = max(rows.size, rows.move) > _FAR * self.first_z
        self.y_runs_off = max(variables.size, variables.move) > _FAR * self.first_y
        self.y_leaps = variables.move > _LEAP * variables.size

    def note_breakdown(self) -> None:
        self.idle = _PATIENCE
