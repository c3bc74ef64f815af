"""Inertia correction: a multiple of the identity on the Hessian, so that a step goes downhill.

Newton's step leads to a minimum only if its matrix has as many positive eigenvalues as there are
variables. The schedule is that of Wächter and Biegler, "On the implementation of an interior-point
filter line-search algorithm for large-scale nonlinear programming", 2006, section 3.1.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from dualprox.core.arrays import Floats

from .kkt import Kkt

_FIRST, _LEAST, _MOST = 1e-4, 1e-12, 1e20


class IndefiniteKkt(Kkt):
    """For an H that may be indefinite, and an A and an H whose values change with every step."""

    last_shift = 0.0

    def _cut(self, columns: Any, hessian: Any) -> None:
        """From matrices that hold their entries' numbers, to learn where each value goes."""
        super()._cut(_numbered(columns, 0), _numbered(hessian, columns.nnz))
        parts = self._singleton_columns, self._singleton_rows, self._upper
        self._sources = [(part, part.data.astype(np.int64)) for part in parts]

    def factorise(
        self, diagonal: Floats, delta: float, cones: Floats, shares: Floats | float = 1.0
    ) -> None:
        """Each try is a round trip, which takes the curvature to the coordinator."""
        self._read_values()
        for shift in _shifts(self.last_shift):
            self.shift = shift
            super().factorise(diagonal + shift, delta, cones, shares)
            positive = (self._factors.pivots > 0).sum() + (self._singleton_pivots > 0).sum()
            curvature, self._unsent = self._unsent if self._factors.is_sound else None, None
            if self.coordinator.has_inertia(int(positive) - len(diagonal), curvature, delta):
                break
        self.last_shift = self.shift or self.last_shift

    def _read_values(self) -> None:
        values = np.concatenate([[0.0], self.form.transposed.data, self.form.hessian.data])
        for part, source in self._sources:
            part.data[...] = values[source]
        self._hessian_diagonal = self.form.hessian.diagonal()
        self._singleton_squares = self._singleton_rows.power(2)


def _numbered(matrix: Any, before: int) -> Any:
    numbers = before + 1.0 + np.arange(matrix.nnz)
    return sparse.csr_array((numbers, matrix.indices, matrix.indptr), shape=matrix.shape)


def _shifts(last: float) -> Iterator[float]:
    """The multiples to try in turn, given the last one above 0 that was needed."""
    yield 0.0
    shift = max(last / 3, _LEAST) if last else _FIRST
    while shift < _MOST:
        yield shift
        shift *= 8 if last else 100
