"""The set of points whose rows lie in cones, and all such rows of a rank taken together."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints, ratio, spans, starts_of

from .cones import Cones
from .matrices import Matrices
from .program import Builder
from .terms import Term


@dataclass
class ConicRows:
    """matrix x + offset lies in the cones. A row in none is 0 if `is_zero`, else 0 or more.

    Multipliers y are those of the Lagrangian cost + y'(matrix x + offset), as theta is. So -y lies
    in the dual cones.
    """

    matrix: Any  # in compressed rows
    offset: Floats
    is_zero: Bools
    cones: Cones

    @cached_property
    def absolute(self) -> Any:
        return abs(self.matrix)

    @cached_property
    def is_linear(self) -> Bools:
        marked = np.ones(len(self.offset), dtype=bool)
        marked[self.cones.rows] = False
        return marked

    def shortfall(self, values: Floats, unit: Floats) -> Floats:
        """For each row, how many units it, or its cone, is from where it has to be."""
        off = np.where(self.is_zero, np.abs(values), np.maximum(-values, 0))
        off = np.where(off == 0, 0.0, ratio(off, unit, otherwise=np.inf))
        off[self.cones.rows] = np.repeat(self.cones.shortfall(values, unit), self.cones.sizes)
        return off

    def admissible(self, y: Floats, firmly: bool = False) -> Floats:
        """y, with 0 for every row or cone in which it is not a multiplier, up to rounding."""
        wrong = ~self.is_zero & (y > 0)
        test = self.cones.hold_firmly if firmly else self.cones.hold
        wrong[self.cones.rows] = np.repeat(~test(self.cones.from_dual(-y)), self.cones.sizes)
        return np.where(wrong, 0.0, y)


@dataclass
class Conic(Term):
    """Each agent's matrix x + offset lies in a product of cones. Its box is kept apart.

    The first `zero` rows are 0, the rows that `cones` lists lie in those, and the others are 0 or
    more. The agents of a batch have the same cones, and their matrices on one diagonal.
    """

    role = "set"
    fits_program = needs_cones = True
    matrix: Any
    offset: Floats
    zero: int
    cones: Cones

    def kind(self) -> object:
        layout = (getattr(self.cones, each.name).tobytes() for each in fields(self.cones))
        return Conic, self.offset.shape[1], self.zero, *layout

    @classmethod
    def stack(cls, terms: list[Self]) -> Self:
        from scipy.sparse import csr_array

        matrices = [term.matrix for term in terms]
        offset = np.concatenate([term.offset for term in terms])
        first = starts_of(np.array([each.shape[1] for each in matrices]))
        columns = np.concatenate([m.indices + at for m, at in zip(matrices, first, strict=False)])
        starts = starts_of(np.concatenate([np.diff(each.indptr) for each in matrices]))
        parts = np.concatenate([each.data for each in matrices]), columns, starts
        return replace(terms[0], matrix=csr_array(parts, (offset.size, first[-1])), offset=offset)

    def of_agents(self, agents: Ints) -> Self:
        count, height = self.offset.shape
        if np.array_equal(agents, np.arange(count)):
            return self
        size = self.matrix.shape[1] // count
        rows, columns = (spans(agents * n, np.full(len(agents), n)) for n in (height, size))
        return replace(self, matrix=self.matrix[rows][:, columns], offset=self.offset[agents])

    def rows(self) -> Matrices:
        return self.matrix

    @cached_property
    def flat(self) -> ConicRows:
        """The whole batch, on its variables laid end to end."""
        numbers = np.arange(self.offset.size).reshape(self.offset.shape)
        is_zero = (numbers % self.offset.shape[1] < self.zero).ravel()
        return ConicRows(self.matrix, self.offset.ravel(), is_zero, self.cones.renumbered(numbers))

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        flat, listed = self.flat, self.matrix.tocoo()
        upper = np.where(flat.is_linear & ~flat.is_zero, np.inf, -flat.offset)
        row = builder.rows(np.repeat(x[:, 0], self.offset.shape[1]), -flat.offset, upper)
        builder.entries(row[listed.row], x.ravel()[listed.col], listed.data)
        builder.cones(flat.cones.renumbered(row))
        builder.mark_set_rows(row)

    def width(self) -> Floats:
        """How far the flat faces, and the balls, lie from the origin along each axis.

        The other constants in a cone, such as the 1 of a logarithm, say nothing of the size of x.
        """
        flat = self.flat
        sides = np.abs(flat.offset) * flat.is_linear
        cone = np.repeat(np.arange(len(flat.cones.lengths)), flat.cones.lengths)
        heads = flat.cones.second_order[starts_of(flat.cones.lengths)[:-1]]
        radii = np.abs(flat.offset[heads]) * (np.diff(self.matrix.indptr)[heads] == 0)
        sides[flat.cones.second_order] = radii[cone]
        reach = ratio((self.matrix != 0).T @ sides, flat.absolute.T @ (sides > 0).astype(float))
        return np.where(reach > 0, 2 * reach, np.inf).reshape(len(self.offset), -1)


def joined_rows(batches: list[tuple[Ints, Conic]], size: int) -> ConicRows:
    """The rows of some batches, each given with its variables, on a vector of this size."""
    from scipy.sparse import csr_array

    flats = [term.flat for _, term in batches]
    first = starts_of(np.array([len(flat.offset) for flat in flats]))
    matrix = (
        np.concatenate([flat.matrix.data for flat in flats]),
        np.concatenate([index.ravel()[term.matrix.indices] for index, term in batches]),
        starts_of(np.concatenate([np.diff(flat.matrix.indptr) for flat in flats])),
    )
    ranges = map(np.arange, first[:-1], first[1:])
    return ConicRows(
        csr_array(matrix, shape=(first[-1], size)),
        np.concatenate([flat.offset for flat in flats]),
        np.concatenate([flat.is_zero for flat in flats]),
        Cones.join([f.cones.renumbered(rows) for f, rows in zip(flats, ranges, strict=True)]),
    )
