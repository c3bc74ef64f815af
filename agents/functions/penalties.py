"""The penalties g_i that do not split by entry. The l1 norm does, so it is an elementwise term."""

from dataclasses import dataclass

import numpy as np

from dualprox.core.arrays import Floats, Ints, ratio

from .matrices import apply, apply_transposed
from .program import Builder
from .terms import Rows, Term, ball_jacobian, norm_at_most, norms


@dataclass
class L2(Term):
    """weight |x|, with the weights as a column."""

    role = "penalty"
    fits_program = needs_cones = True
    weight: Floats

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        head = builder.rows(x[:, :1], 0.0, 0.0)
        builder.entries(head, builder.variables(x[:, :1], self.weight, -np.inf, np.inf), 1.0)
        norm_at_most(builder, x, 0.0, head)

    def value(self, x: Floats) -> Floats:
        return self.weight[:, 0] * norms(x)

    def recession(self, direction: Floats) -> Floats:
        return self.value(direction)

    def typical_gradient(self, x: Floats) -> Floats:
        return self.weight

    def prox(self, point: Floats, weight: Floats) -> Floats:
        return point * np.maximum(0, 1 - ratio(self.weight / weight, norms(point)[:, None]))

    def envelope_gradient(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        trial = y + weight * z
        return trial * np.minimum(1, ratio(self.weight, norms(trial)[:, None]))

    def envelope_hessian(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        return weight[:, :, None] * ball_jacobian(y + weight * z, self.weight)


@dataclass
class Hinge(Rows):
    """The sum of weight max(0, 1 - row x). A row is a sample times its label."""

    role = "penalty"
    weight: Floats

    def limits(self) -> tuple[Floats, float]:
        return -self.weight, 0.0

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        """Each sample pays for a shortfall that makes up its margin."""
        used = self.weight > 0
        row = builder.matrix_rows(x, self.matrix, self.offset, np.inf, used)
        shortfall = builder.variables(x[np.nonzero(used)[0], 0], self.weight[used], 0.0, np.inf)
        builder.entries(row, shortfall, 1.0)

    def typical_gradient(self, x: Floats) -> Floats:
        return apply_transposed(abs(self.matrix), self.weight) / 4

    def value(self, x: Floats) -> Floats:
        shortfall = np.maximum(0, self.offset - apply(self.matrix, x))
        total: Floats = (self.weight * shortfall).sum(axis=1)
        return total
