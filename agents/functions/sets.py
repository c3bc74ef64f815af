"""The sets Omega_i that are more than a box, and less than a polyhedron."""

from dataclasses import dataclass

import numpy as np

from dualprox.core.arrays import Floats, Ints, ratio

from .program import Builder
from .terms import Rows, Term, ball_jacobian, norm_at_most, norms


@dataclass
class Budget(Rows):
    """The entries add up to `offset`; the matrix is a row of ones. Its box is kept apart."""

    role = "set"

    def limits(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        builder.entries(builder.rows(x[:, :1], self.offset, self.offset), x, 1.0)

    def has_positive_point(self, lower: Floats, upper: Floats) -> bool:
        return bool(self.offset.item() > np.maximum(lower, 0).sum())


@dataclass
class Ball(Term):
    """|x - centre| <= radius, with the radii as a column."""

    role = "set"
    fits_program = needs_cones = True
    centre: Floats
    radius: Floats

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        norm_at_most(builder, x, self.centre, builder.rows(x[:, :1], -self.radius, -self.radius))

    def width(self) -> Floats:
        return 2 * self.radius

    def shift(self) -> Floats:
        return self.centre

    def has_positive_point(self, lower: Floats, upper: Floats) -> bool:
        return bool(norms(np.minimum(self.centre, 0)).item() < self.radius.item())

    def prox(self, point: Floats, weight: Floats) -> Floats:
        away = point - self.centre
        return self.centre + away * np.minimum(1, ratio(self.radius, norms(away)[:, None]))

    def envelope_gradient(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        """Exactly 0 inside, which a difference from the projection would not be."""
        away = z + y / weight - self.centre
        length = norms(away)[:, None]
        return weight * away * ratio(np.maximum(length - self.radius, 0), length)

    def envelope_hessian(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        inward = ball_jacobian(z + y / weight - self.centre, self.radius)
        return weight[:, :, None] * (np.eye(z.shape[1]) - inward)
