"""The one sparse program, and its builder. The catalogue, grids and cvxpy all write this form."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints

from .cones import Cones
from .matrices import Matrices, entries
from .smooth import SmoothTerms

Numbers = Floats | float
Triplets = tuple[Ints, Ints, Floats]  # rows, columns and values; those that share a cell add up
RowName = Callable[..., str]  # of a row's index in its block, with one argument for each axis


@dataclass(frozen=True)
class RowNames:
    """Each block of rows: its shape and its words. A name is made only when it is asked for."""

    blocks: list[tuple[tuple[int, ...], RowName | None]] = field(default_factory=list)

    def __getitem__(self, row: int) -> str:
        place = row
        for shape, name in self.blocks:
            if name and 0 <= place < prod(shape):
                return name(*map(int, np.unravel_index(place, shape)))
            place -= prod(shape)
        return f"row {row}"


@dataclass(frozen=True)
class QuadraticProgram:
    """z' hessian z / 2 + linear'z + constant, with bounds on z and on rows z.

    A row that `cones` lists has equal limits, and it is its excess over them that lies in the cone.
    The two matrices are in compressed rows, unless the builder was asked for triplets.
    """

    hessian: Any  # both triangles
    linear: Floats
    constant: float
    lower: Floats
    upper: Floats
    rows: Any
    row_lower: Floats
    row_upper: Floats
    # For each entry of z, and for each row: a number that tells whose it is. That is its agent,
    # or, in an objective's program, an entry of x that belongs to the same agent.
    variable_origin: Ints
    row_origin: Ints
    row_names: RowNames = field(default_factory=RowNames)
    smooth: list[SmoothTerms] = field(default_factory=list)  # further terms of the rows
    cones: Cones = field(default_factory=Cones)
    # The rows of the agents' conic sets, in the order of `Objective.conic_rows`.
    set_rows: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def with_rows(self, matrix: Any, lower: Floats, upper: Floats) -> "QuadraticProgram":
        """With further rows on the first entries of z. They come last."""
        from scipy.sparse import vstack

        given = matrix.tocoo()
        added = _compressed((given.row, given.col, given.data), len(lower), len(self.linear))
        first_column = np.append(added.indices, 0)[added.indptr[:-1]]
        return replace(
            self,
            rows=vstack([self.rows, added], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
            row_origin=np.concatenate([self.row_origin, first_column]),
        )


class Builder:
    """Collects a program, block by block. Variables and rows keep the order in which they come.

    The arguments of each call broadcast against each other.
    """

    def __init__(self) -> None:
        self._constant = 0.0
        self._size = self._height = 0
        self._variables: list[list[Any]] = []
        self._rows: list[list[Any]] = []
        self._entries: list[list[Any]] = []
        self._hessian: list[list[Any]] = []
        self._names = RowNames()
        self._smooth: list[SmoothTerms] = []
        self._cones: list[Cones] = []
        self._set_rows: list[list[Any]] = []

    def variables(self, origin: Ints, linear: Numbers, lower: Numbers, upper: Numbers) -> Ints:
        """New variables, numbered in the shape of `origin`."""
        self._variables.append(_flat(origin, linear, lower, upper))
        self._size += origin.size
        return np.arange(self._size - origin.size, self._size).reshape(origin.shape)

    def rows(
        self, origin: Ints, lower: Numbers, upper: Numbers, name: RowName | None = None
    ) -> Ints:
        """New rows, numbered in the shape of `origin`."""
        self._rows.append(_flat(origin, lower, upper))
        self._names.blocks.append((origin.shape, name))
        self._height += origin.size
        return np.arange(self._height - origin.size, self._height).reshape(origin.shape)

    def entries(self, row: Ints, variable: Ints, value: Numbers) -> None:
        self._entries.append(_nonzero(row, variable, value))

    def matrix_rows(
        self, x: Ints, matrix: Matrices, lower: Numbers, upper: Numbers, used: Bools
    ) -> Ints:
        """Those of each agent's rows that are `used`, in a flat list. Others may pad a batch."""
        lower, upper = (np.broadcast_to(side, used.shape)[used] for side in (lower, upper))
        numbers = np.full(used.shape, -1)
        numbers[used] = self.rows(x[np.nonzero(used)[0], 0], lower, upper)
        row, variable, value = entries(matrix, numbers, x)
        self.entries(row, variable, value * (row >= 0))
        return np.asarray(numbers[used])

    def cones(self, cones: Cones) -> None:
        """Put some rows into cones. Give such a row minus its constant term as both its limits."""
        self._cones.append(cones)

    def mark_set_rows(self, rows: Ints) -> None:
        self._set_rows.append([rows])

    def smooth(self, terms: SmoothTerms) -> None:
        """Add to some rows terms that need not be linear, or convex."""
        self._smooth.append(terms)

    def add_constant(self, value: float) -> None:
        self._constant += value

    def hessian(self, first: Ints, second: Ints, value: Numbers) -> None:
        self._hessian.append(_nonzero(first, second, value))

    def program(self, as_triplets: bool = False) -> QuadraticProgram:
        """With triplets for its matrices, SciPy need not load."""

        def matrix(parts: list[list[Any]], height: int) -> Any:
            triplets = tuple(_joined(parts, 2, 1))
            return triplets if as_triplets else _compressed(triplets, height, self._size)

        origin, linear, lower, upper = _joined(self._variables, 1, 3)
        row_origin, row_lower, row_upper = _joined(self._rows, 1, 2)
        hessian, rows = matrix(self._hessian, self._size), matrix(self._entries, self._height)
        cost, limits = (hessian, linear, self._constant), (row_lower, row_upper)
        plain = QuadraticProgram(
            *cost, lower, upper, rows, *limits, origin, row_origin, self._names, self._smooth
        )
        (set_rows,) = _joined(self._set_rows, 1, 0)
        return replace(plain, cones=Cones.join(self._cones), set_rows=set_rows)


def _compressed(triplets: Triplets, height: int, width: int) -> Any:
    from scipy.sparse import csr_array

    row, column, value = triplets
    return csr_array((value, (row, column)), shape=(height, width))


def _flat(*arrays: Any) -> list[Any]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]


def _nonzero(row: Ints, column: Ints, value: Numbers) -> list[Any]:
    arrays = np.broadcast_arrays(row, column, value)
    present = arrays[2] != 0
    return [array[present] for array in arrays]


def _joined(parts: list[list[Any]], integers: int, floats: int) -> list[Any]:
    empty = [np.zeros(0, dtype=np.int64)] * integers + [np.zeros(0)] * floats
    return [np.concatenate(column) for column in zip(empty, *parts, strict=True)]
