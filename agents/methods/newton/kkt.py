"""Newton's equations for the whole network, solved rank by rank.

    (H + D) dz + A'dy = f,        A dz - (M + delta) dy = r

M is the cones' scaling on their rows, and 0 on the others. Below it is left out.
Each rank factorises K = [[H + D, A', C'], [A, -delta, 0], [C, 0, -1]], where A is now its inner
rows, C its part of the interface ones, and delta the dual regularisation. Without the last block,
the curvature that it sends would be unbounded wherever only a neighbour holds a variable in place,
such as an area's voltage angles. K is quasi-definite, so any order of pivots will do (Vanderbei,
"Symmetric quasidefinite matrices", 1995).
"""

from typing import Any

import numpy as np
from scipy import sparse

from dualprox.core.arrays import Floats, Ints

from ...ldl import Ldl
from .coordinator import Coordinator
from .curvature import InverseBlock
from .form import StandardForm


class Kkt:
    """A variable that is in one row at most, such as a slack, is eliminated before the rest.

    Left to the ordering, its row often goes first, on a pivot as small as the dual regularisation.
    """

    shift = 0.0  # what the last factorisation had to add to the diagonal of H

    def __init__(self, form: StandardForm, coordinator: Coordinator) -> None:
        self.form, self.coordinator = form, coordinator
        self._hessian_diagonal = form.hessian.diagonal()
        neighbours = np.diff(form.hessian.indptr) - (self._hessian_diagonal != 0)
        is_singleton = (np.diff(form.transposed.indptr) <= 1) & (neighbours == 0)
        self._singleton, self._others = np.flatnonzero(is_singleton), np.flatnonzero(~is_singleton)
        self._cut(form.transposed, form.hessian)
        self._factors = Ldl()
        self._inverse_block: InverseBlock | None = None
        self._unsent: Floats | None = None
        self._delta, self._singleton_pivots = 0.0, np.ones(len(self._singleton))

    def _cut(self, columns: Any, hessian: Any) -> None:
        """Make the parts of K from A' and H."""
        self._singleton_columns = columns[self._singleton]
        self._singleton_rows = self._singleton_columns.T.tocsr()
        self._singleton_squares = self._singleton_rows.power(2)
        hessian = hessian[self._others][:, self._others]
        first, second, self._further = self.form.cones.pattern(self.form.cone_rows)
        # The cones' further rows come between the variables and the rows.
        self._size = len(self._others) + self._further
        cells = self._size + first, self._size + second
        self._upper, self._cells = _upper_triangle(
            hessian, columns[self._others], self._size, cells
        )

    def factorise(
        self, diagonal: Floats, delta: float, cones: Floats, shares: Floats | float = 1.0
    ) -> None:
        """`cones` has the entries of -M."""
        upper, form, pivots = self._upper, self.form, self._hessian_diagonal + diagonal
        self._singleton_pivots = pivots[self._singleton]
        rows = np.repeat([delta, 1.0], [form.inner, form.interface])
        rows *= shares
        rows += self._singleton_squares @ (1 / self._singleton_pivots)
        # Each column of the upper triangle ends on the diagonal.
        upper.data[self._cells] = 0
        further = np.zeros(self._further)
        upper.data[upper.indptr[1:] - 1] = np.concatenate([pivots[self._others], further, -rows])
        upper.data[self._cells] += cones
        self._delta, self._unsent = delta, np.zeros((0, 0))
        if not self._factors.factorise(upper):  # the ranks see that the solve is poor
            self._unsent = np.full((form.interface, form.interface), np.nan)
        elif form.interface:
            lower, pivots, order = self._factors.lower, self._factors.pivots, self._factors.order
            self._inverse_block = self._inverse_block or InverseBlock(lower, order, form.interface)
            self._unsent = self._inverse_block(lower, pivots)

    def solve(self, f: Floats, r: Floats) -> tuple[Floats, Floats]:
        """dz and dy. On an interface row, r is this rank's piece of the right-hand side."""
        inner, size, singleton = self.form.inner, self._size, f[self._singleton]
        right = np.zeros(size + len(r))
        right[: len(self._others)], right[size : size + inner] = f[self._others], r[:inner]
        right[size:] -= self._singleton_rows @ (singleton / self._singleton_pivots)
        both = self._factors.solve(right)
        last = slice(size + inner, None)
        push, y = self.coordinator.solve(both[last], r[inner:], self._unsent, self._delta)
        self._unsent = None
        if push.size:
            right[last] += push
            both = self._factors.solve(right)
        dz, dy = np.empty(len(f)), both[size:]
        dz[self._others] = both[: len(self._others)]
        dz[self._singleton] = (singleton - self._singleton_columns @ dy) / self._singleton_pivots
        dy[inner:] = y  # the same on every rank, to the last bit
        return dz, dy


def _upper_triangle(
    hessian: Any, columns: Any, size: int, cells: tuple[Ints, Ints]
) -> tuple[Any, Ints]:
    """Of K, in compressed columns, with a place for the whole diagonal and for some more cells.

    The rows start at `size`. Also returns the places of those cells.
    """
    above, entries = sparse.triu(hessian, 1, "coo"), columns.tocoo()
    order = size + columns.shape[1]
    diagonal, top, bottom = np.arange(order), np.minimum(*cells), np.maximum(*cells)
    values = np.concatenate([above.data, entries.data, np.ones(order + len(top))])
    first = np.concatenate([above.row, entries.row, diagonal, top])
    second = np.concatenate([above.col, size + entries.col, diagonal, bottom])
    upper = sparse.csc_matrix((values, (first, second)), shape=(order, order))
    if not top.size:
        return upper, top
    keys = np.repeat(diagonal, np.diff(upper.indptr)) * order + upper.indices
    return upper, np.searchsorted(keys, bottom * order + top)
