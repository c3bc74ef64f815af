"""The quadratic costs that do not split by entry: by their Hessian, or as a sum of squares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dualprox.core.arrays import Floats, Ints, ratio

from .matrices import (
    Matrices,
    apply,
    apply_transposed,
    column_sums,
    dense,
    diagonal,
    entries,
    fills_in,
    is_sparse,
    norms_above,
    triangular_factor,
)
from .program import Builder
from .spectra import SINGULAR, UNKNOWN_WEAKEST, sparse_spectrum, weakest_by_trial
from .terms import EPSILON, LEVEL, Term, changes

# Up to this size a sparse matrix has all its eigenvalues worked out, as a dense one has.
_WHOLE_SPECTRUM = 500
# A nearly singular sparse matrix of up to this many cells is worth a dense factorisation.
_MOST_CELLS_TO_FACTOR = 1_000_000


@dataclass
class Quadratic(Term):
    """x' hessian x / 2."""

    role = "cost"
    smooth = fits_program = True
    hessian: Matrices

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        builder.hessian(*entries(self.hessian, x, x))

    def value(self, x: Floats) -> Floats:
        total: Floats = (x * apply(self.hessian, x)).sum(axis=1) / 2
        return total

    def rounding(self, x: Floats) -> Floats:
        size = np.abs(x) * apply(abs(self.hessian), np.abs(x))
        return np.asarray(EPSILON / 2 * size.sum(axis=1))

    def envelope_gradient(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        return apply(self.hessian, z)

    def envelope_hessian(self, z: Floats, y: Floats, weight: Floats) -> Matrices:
        return self.hessian

    def smoothness(self) -> Floats:
        return norms_above(self.hessian)

    def typical_curvature(self) -> Floats:
        return diagonal(self.hessian)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """The lowest eigenvalue, and the lowest that is not rounding error, as columns.

        They are those of the Hessian scaled to a unit diagonal, which no choice of units changes.
        """
        scale = ratio(1.0, np.sqrt(np.abs(self.typical_curvature())), otherwise=1.0)
        if self.is_sparse and scale.size > _WHOLE_SPECTRUM:
            return sparse_spectrum(self.hessian.multiply(scale).multiply(scale.T).tocsr())
        scaled = dense(self.hessian) * scale[:, :, None] * scale[:, None, :]
        values = np.asarray(np.linalg.eigvalsh(scaled), dtype=float)
        noise = np.maximum(
            4 * EPSILON * np.sqrt(scale.shape[1]) * values[:, -1:], -4 * values[:, :1]
        )
        return values[:, :1], np.where(values > noise, values, 1.0).min(axis=1, keepdims=True)

    @property
    def is_convex(self) -> bool:
        return bool((self._spectrum[0] >= -SINGULAR).all())

    def weakest_curvature(self) -> Floats:
        return self._spectrum[1]

    def convexity(self) -> Floats:
        return _reliable(self._spectrum[0]) * self.typical_curvature()

    def least_curvature(self) -> Floats:
        sure = self.convexity().min(axis=1, keepdims=True)
        if self.is_sparse and self.hessian.shape[0] > _WHOLE_SPECTRUM:
            return np.asarray(sure)
        # Across very different units, rounding can push it below the bound that is known.
        lowest = np.linalg.eigvalsh(dense(self.hessian))[:, :1]
        return np.where(sure > 0, np.maximum(lowest, sure), 0.0)

    def recession(self, direction: Floats) -> Floats:
        level = ~changes(self.hessian, direction).any(axis=1)
        # A direction that is only nearly flat has a slope this small too, but it curves.
        flat = self.value(direction) <= 4 * self.rounding(direction)
        singular = self._spectrum[0][:, 0] <= SINGULAR
        return np.where(level & flat & singular, 0.0, super().recession(direction))


def _reliable(lowest: Floats) -> Floats:
    return np.where(lowest > SINGULAR, lowest, 0.0)


@dataclass
class LeastSquares(Term):
    """|matrix x - target|^2 + misfit. It is never multiplied out, which would lose half the digits.

    `lowest` and `weakest` are the least curvature, and the least above 0, beside a unit diagonal.
    """

    role = "cost"
    smooth = fits_program = True
    matrix: Matrices
    target: Floats
    misfit: Floats
    lowest: Floats
    weakest: Floats

    @classmethod
    def fitting(cls, matrix: Matrices, target: Floats) -> "LeastSquares":
        """For one agent. A sparse matrix stays as it is, unless it is nearly singular and small."""
        if not is_sparse(matrix):
            return cls._factored(matrix, target)
        (height, size), lengths = matrix.shape, np.sqrt(column_sums(matrix**2))
        unit = matrix.multiply(ratio(1.0, lengths, otherwise=1.0)).tocsr()
        if height * size > _MOST_CELLS_TO_FACTOR and fills_in(matrix):
            unknown = np.zeros((1, 1)), np.array([[UNKNOWN_WEAKEST]])
            return cls(matrix, target[None], np.zeros(1), *unknown)
        short_side = Quadratic((unit.T @ unit if height >= size else unit @ unit.T).tocsr())
        lowest, weakest = short_side._spectrum
        if lowest.item() < SINGULAR and height * size <= _MOST_CELLS_TO_FACTOR:
            factored = cls._factored(dense(matrix), target)
            lowest, weakest = factored.lowest, factored.weakest
            if weakest.item() < UNKNOWN_WEAKEST and size**2 <= _MOST_CELLS_TO_FACTOR:
                return factored
        elif lowest.item() < SINGULAR:
            weakest = np.array([[weakest_by_trial(unit)]])
        return cls(matrix, target[None], np.zeros(1), lowest * (height >= size), weakest)

    @classmethod
    def _factored(cls, matrix: Floats, target: Floats) -> "LeastSquares":
        """The same function, with one row for each singular value that is not rounding error."""
        lengths = np.sqrt(column_sums(matrix**2))
        unit = matrix[0] * ratio(1.0, lengths, otherwise=1.0)
        upper = triangular_factor(np.column_stack([unit, target]))
        left, values, right = np.linalg.svd(upper[:, :-1], full_matrices=False)
        rank = max(1, int((values > EPSILON * np.sqrt(sum(unit.shape)) * values[0]).sum()))
        reached = upper[:, -1] @ left[:, :rank]
        rest, weakest = upper[:, -1] - left[:, :rank] @ reached, np.array([[values[rank - 1] ** 2]])
        rows = values[:rank, None] * right[:rank] * lengths
        lowest = weakest * (rank == lengths.size)
        return cls(rows[None], reached[None], np.array([rest @ rest]), lowest, weakest)

    def rows(self) -> Matrices:
        return self.matrix

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        """Each row's residual is a variable."""
        used = (apply(abs(self.matrix), np.ones(x.shape)) > 0) | (self.target != 0)
        row = builder.matrix_rows(x, self.matrix, self.target, self.target, used)
        residual = builder.variables(x[np.nonzero(used)[0], 0], 0.0, -np.inf, np.inf)
        builder.entries(row, residual, -1.0)
        builder.hessian(residual, residual, 2.0)
        builder.add_constant(float(self.misfit.sum()))

    def value(self, x: Floats) -> Floats:
        return np.asarray(((apply(self.matrix, x) - self.target) ** 2).sum(axis=1) + self.misfit)

    def rounding(self, x: Floats) -> Floats:
        # Each column was rounded as a whole when the matrix was factored.
        error = EPSILON * (np.sqrt(self.typical_curvature() / 2) * np.abs(x)).sum(axis=1)
        return np.asarray(error * (error + 2 * np.sqrt(self.value(x))))

    def envelope_gradient(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        return 2 * (z - self.target)

    def envelope_hessian(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        return np.full(z.shape, 2.0)

    def smoothness(self) -> Floats:
        return 2 * norms_above(self.matrix) ** 2

    def typical_curvature(self) -> Floats:
        return 2 * column_sums(self.matrix**2)

    def typical_gradient(self, x: Floats) -> Floats:
        return 2 * np.abs(apply_transposed(self.matrix, self.target))

    def weakest_curvature(self) -> Floats:
        return self.weakest

    def convexity(self) -> Floats:
        return _reliable(self.lowest) * self.typical_curvature()

    def least_curvature(self) -> Floats:
        sure = self.convexity().min(axis=1, keepdims=True)
        if self.is_sparse and self.matrix.shape[1] > _WHOLE_SPECTRUM:
            return np.asarray(sure)
        lowest = 2 * np.linalg.svd(dense(self.matrix), compute_uv=False)[:, -1:] ** 2
        return np.where(sure > 0, np.maximum(lowest, sure), 0.0)

    def recession(self, direction: Floats) -> Floats:
        # Dense rows are orthogonal. Sparse ones may be nearly parallel, and hide a slow rise.
        level = LEVEL * np.maximum(np.sqrt(self.weakest), 1e-3) if self.is_sparse else LEVEL
        flat = ~changes(self.matrix, direction, level).any(axis=1) & (self.lowest[:, 0] <= 0)
        return np.where(flat, 0.0, super().recession(direction))
