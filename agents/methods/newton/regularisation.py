"""The two small weights on the diagonal that let Newton's equations be factorised without pivoting.

They are proximal terms around the current point, so they slow a step and do not move the solution
(Friedlander and Orban, "A primal-dual regularized interior-point method for convex quadratic
programs", 2012). Each falls while it is what holds a residual up, and rises when rounding does.
That rule is ours, and has no proof.
"""

from dataclasses import dataclass

_LEAST, _MOST = 1e-14, 1e-6
# As shares of the point's length: a residual that is not worth a refinement, and pure rounding.
_SMALL, _ROUNDING = 1e-9, 1e-14
# Rounding that leaves this share of a residual calls for more weight in the next step.
_NOTICEABLE = 0.1


@dataclass(frozen=True)
class Errors:
    """The lengths of vectors on one side of the equations: the rows', or the variables'."""

    mu: float
    residual: float  # before the step
    left: float  # after a full step
    rounding: float  # the part of that which the weight does not explain
    size: float  # of z for the rows, and of y for the variables
    move: float  # of its move

    def _scale(self, floor: float) -> float:
        """A residual far below the barrier, or below the point's own rounding, does no harm."""
        return max(self.residual, self.mu / 10, floor * (1 + self.size))

    @property
    def relative(self) -> float:
        return self.left / self._scale(_SMALL)

    @property
    def relative_rounding(self) -> float:
        return self.rounding / self._scale(_SMALL)

    @property
    def is_held_up(self) -> bool:
        return self.left > max(self._scale(_ROUNDING) / 20, 3 * self.rounding)


@dataclass
class Regularisation:
    """The two weights, which adapt from step to step."""

    primal: float = 1e-7  # on the variables
    dual: float = 1e-7  # on the rows

    def adapt(self, rows: Errors, variables: Errors, refined: float) -> bool:
        """Learn from a solve, given its error after refinement. Say whether to factorise again."""
        rounding = rows.relative_rounding + variables.relative_rounding
        if not (rounding < 1 or refined < 1) and min(self.primal, self.dual) < _MOST:
            self.primal, self.dual = (min(10 * each, _MOST) for each in (self.primal, self.dual))
            return True
        self.primal = _next(self.primal, variables, rows)
        self.dual = _next(self.dual, rows, variables)
        return False


def _next(weight: float, own: Errors, other: Errors) -> float:
    """A weight holds up its own side's residual, and its inverse magnifies the other's rounding."""
    if own.is_held_up and own.left > other.rounding:
        return max(weight / 10, _LEAST)
    return min(10 * weight, _MOST) if other.relative_rounding > _NOTICEABLE else weight
