"""The steps of a problem with cones: those of the homogeneous embedding, and centring at the end.

An ordinary step stalls on curved cones if the solution is far larger than the point. The embedding
multiplies the data by a variable tau, and adds the equation gap + kappa = 0, with tau kappa = mu
(Andersen and Ye, "On a homogeneous algorithm for the monotone complementarity problem", 1999).

The point is divided by tau after every step. What is left of a move, beside its growth of the whole
point, then solves the ordinary equations with other right sides, so it costs one more solve.
"""

from dataclasses import dataclass

import numpy as np

from dualprox.core.arrays import Floats

from .direction import LEAST_MU, SHORT, Corrector, Direction, Equations
from .form import StandardForm
from .kkt import Kkt
from .point import Point

# The share of the way to the boundary, for a very short step and for a full one. A cone that comes
# too near its boundary keeps all later steps short.
_TIMID, _BOLD = 0.6, 0.98


@dataclass
class Embedding:
    """tau, by which the point has been divided, and kappa, which is divided likewise."""

    tau: float = 1.0
    kappa: float = 0.0


class Centring(Equations):
    """A step to the central path at the same mu.

    Along a curved boundary, an ordinary step leaves an error as large as the root of mu. On the
    central path it is of the order of mu itself.
    """

    def _corrector(self) -> Corrector:
        _, _, slack, multiplier = self.point
        mu = float(self.kkt.coordinator.reduce([slack @ multiplier])[0][0]) / self.form.degree
        aim = self._cones.aim(mu, 0 * slack, 0 * multiplier)
        return Corrector(mu, 1.0, *self._solved(1.0, aim), 1.0, aim)

    def advance(self, direction: Direction) -> Point:
        step = _step(direction)
        return self.point.moved(direction.move, step, step)


def _step(direction: Direction) -> float:
    inverse = float(np.max(direction.inverse_steps))
    share = _TIMID + (_BOLD - _TIMID) / max(inverse, 1.0)
    return share / max(inverse, share)


class HomogeneousEquations(Equations):
    """`_growth` and `_d_kappa` belong to the latest direction."""

    def __init__(self, form: StandardForm, kkt: Kkt, point: Point, embedding: Embedding) -> None:
        super().__init__(form, kkt, point)
        self._embedding, self._growth, self._d_kappa = embedding, 0.0, 0.0
        # The gap is slack'multiplier, and this much for the residuals.
        self._excess = self._against_residuals(point)

    def _against_residuals(self, move: Point) -> float:
        bounds = move.multiplier[self.form.cones.bounds] @ self._bound_residual
        return float(move.z @ self._dual_residual + move.y @ self._primal_residual + bounds)

    def _gap_change(self, factor: float, aim: Floats, solved: tuple[Floats, Floats]) -> float:
        """This rank's share, to first order."""
        move = self._completed(*solved, factor, aim)
        products = self.point.multiplier @ aim
        return float(products + self._against_residuals(move) - factor * self._excess)

    def _corrector(self) -> Corrector:
        _, _, slack, multiplier = self.point
        reduce = self.kkt.coordinator.reduce
        self._per_growth, solved = self._solved(1.0, -2 * slack), self._solved(1.0, -slack)
        shares = (
            self._gap_change(1.0, -2 * slack, self._per_growth),
            self._gap_change(1.0, -slack, solved),
        )
        products, excess, per_growth, change = reduce([slack @ multiplier, self._excess, *shares])[
            0
        ]
        self._embedding.kappa = kappa = self._embedding.kappa or products / self.form.degree
        self._gap, self._slope = products + excess + kappa, per_growth + products + excess - kappa
        mu = float(products + kappa) / (self.form.degree + 1)

        move = self._completed(*self._grown(1.0, -slack, solved, change, 0.0))
        step = 1 / reduce([], [1.0, *self._inverse_steps(move)])[1].max()
        centring, trust = max(1 - step, 0.01) ** 3, step if step < SHORT else 1.0
        target = max(centring * mu, LEAST_MU)
        ds, dw = self._with_growth(move)
        aim = self._cones.aim(target, trust * ds, dw)
        solved = self._solved(1 - centring, aim)
        (change,) = reduce([self._gap_change(1 - centring, aim, solved)])[0]
        target -= trust * self._growth * self._d_kappa
        return Corrector(mu, centring, *self._grown(1 - centring, aim, solved, change, target))

    def _grown(
        self,
        factor: float,
        aim: Floats,
        solved: tuple[Floats, Floats],
        change: float,
        target: float,
    ) -> tuple[Floats, Floats, float, Floats]:
        """Add the growth at which the gap falls by this factor, and tau kappa is on target."""
        kappa = self._embedding.kappa
        growth = -float((factor * self._gap + target - kappa + change) / self._slope)
        self._growth, self._d_kappa = growth, target - kappa * (1 + growth)
        dz, dy = (a + growth * b for a, b in zip(solved, self._per_growth, strict=True))
        return dz, dy, factor + growth, aim - 2 * growth * self.point.slack

    def _with_growth(self, move: Point) -> tuple[Floats, Floats]:
        _, _, slack, multiplier = self.point
        return move.slack + self._growth * slack, move.multiplier + self._growth * multiplier

    def _inverse_steps(self, move: Point) -> list[float]:
        primal, dual = self._cones.inverse_steps(*self._with_growth(move))
        return [max(primal, -self._growth), max(dual, -self._d_kappa / self._embedding.kappa)]

    def advance(self, direction: Direction) -> Point:
        step, embedding = _step(direction), self._embedding
        grown = 1 + step * self._growth
        embedding.tau *= grown
        embedding.kappa = (embedding.kappa + step * self._d_kappa) / grown
        return self.point.moved(direction.move, step / grown, step / grown)
