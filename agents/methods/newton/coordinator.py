"""The coordinator, on rank 0: it adds up the ranks' pieces of the rows that cross ranks.

Rank l's copy of those rows' multipliers answers a push w_l by v_l + T_l w_l, and moves its piece of
the rows by w_l plus that. The coordinator finds the pushes at which all copies agree, on y, and the
rows hold:

    v_l + T_l w_l = y on rank l's rows,        sum over l of (w_l + y - r_l) = delta y
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from dualprox.comms.transport import Numbers
from dualprox.core.arrays import Floats, Ints, starts_of

from ...coupling import Coupling
from ...group import Group

# A dense factorisation is this many times faster than a sparse one, for each entry.
_DENSE_GAIN = 8
_ALWAYS_DENSE = 300


class Coordinator:
    """Every rank holds one and makes the same calls. Each call is one round trip."""

    def __init__(self, group: Group, interface: Ints) -> None:
        self.transport, self._traffic = group.transport, group.traffic
        self._rows_by_agent = Coupling.of(group).counts
        # A row's owner gives it a label that no other row has.
        labels = np.arange(len(group.rhs), dtype=float) * self.transport.size + self.transport.rank
        everyone = self.transport.gather(group.exchange.share(labels)[interface])
        if everyone:
            self._starts = starts_of(np.array([len(each) for each in everyone]))
            rows, row = np.unique(np.concatenate(everyone), return_inverse=True)
            copies = np.arange(len(row))
            # From a value for each row to one for each rank's copy of it.
            self._copy: Any = sparse.csr_array(
                (np.ones(len(row)), (copies, row)), shape=(len(row), len(rows))
            )
            self._add = self._copy.T.tocsr()
            self._holders: Any = np.bincount(row, minlength=len(rows))

    def _count(self, for_each_row: int, besides: int = 0, curvature: bool = False) -> None:
        """Book a round trip as if every agent were a rank, with the numbers that it would carry."""
        rows = self._rows_by_agent
        numbers = for_each_row * rows.sum() + besides * len(rows) + curvature * (rows @ rows)
        self._traffic.add(2 * len(rows), 8 * int(numbers), passes=2)

    def _ask(self, question: Any, answer: Callable[[list[Any]], list[Any]]) -> Any:
        questions = self.transport.gather(question)
        return self.transport.deliver(dict(enumerate(answer(questions))) if questions else {})[0]

    def _by_rank(self, values: Floats) -> list[Floats]:
        return np.split(values, self._starts[1:-1])

    def reduce(self, sums: Numbers = (), maxima: Numbers = ()) -> tuple[Floats, Floats]:
        self._count(0, 2 * (len(sums) + len(maxima)))
        return self.transport.reduce(sums, maxima)

    def add_up(self, pieces: Floats, sums: Floats) -> tuple[Floats, Floats]:
        """The totals of this rank's interface rows, column by column, and sums over all ranks."""

        def answer(questions: list[Any]) -> list[Any]:
            pieces, sums = zip(*questions, strict=True)
            totals = self._copy @ (self._add @ np.concatenate(pieces))
            return [(theirs, np.sum(sums, axis=0)) for theirs in self._by_rank(totals)]

        self._count(2 * pieces.shape[1], 2 * sums.size)
        totals, sums = self._ask((pieces, sums), answer)
        return totals, sums

    def compare(self, residuals: Floats, sums: Numbers, maxima: Numbers) -> tuple[Floats, Floats]:
        """A reduction whose first sums also take in the squares of the interface rows' totals.

        `residuals` has a column of pieces for each of those sums.
        """

        def answer(questions: list[Any]) -> list[Any]:
            pieces, sums, maxima = zip(*questions, strict=True)
            squares = ((self._add @ np.concatenate(pieces)) ** 2).sum(axis=0)
            totals = np.sum(sums, axis=0)
            totals[: len(squares)] += squares
            return [(totals, np.max(maxima, axis=0))] * len(questions)

        self._count(residuals.shape[1], 2 * (len(sums) + len(maxima)))
        totals, tops = self._ask((residuals, sums, maxima), answer)
        return totals, tops

    def solve(
        self, copy: Floats, piece: Floats, curvature: Floats | None, delta: float
    ) -> tuple[Floats, Floats]:
        """w and y, from v and r. T comes along with the first solve after a factorisation."""

        def answer(questions: list[Any]) -> list[Any]:
            copies, pieces, curvatures = zip(*questions, strict=True)
            if curvature is not None:
                self._factorise(curvatures, self._holders - delta)
            push, y = self._solve(np.concatenate(copies), self._add @ np.concatenate(pieces))
            return list(zip(self._by_rank(push), self._by_rank(self._copy @ y), strict=True))

        self._count(4, curvature=curvature is not None)
        push, y = self._ask((copy, piece, curvature), answer)
        return push, y

    def has_inertia(self, excess: int, curvature: Floats | None, delta: float) -> bool:
        """Factorise, and say whether Newton's matrix has a positive eigenvalue for each variable.

        `excess` is by how many this rank's block has too many. Inertias add up over a block and its
        Schur complement (Haynsworth), so one rank's shortfall may be made good by the others.
        A rank whose factorisation has failed has no curvature.
        """

        def answer(questions: list[Any]) -> list[Any]:
            excesses, curvatures = zip(*questions, strict=True)
            if any(each is None for each in curvatures):
                self._solve: System = _unsolved
                return [False] * len(questions)
            self._solve, negative = _symmetric_system(curvatures, self._copy, self._holders - delta)
            copies, rows = self._copy.shape
            return [sum(excesses) + negative == copies - rows] * len(questions)

        self._count(0, 2, curvature=True)
        return bool(self._ask((excess, curvature), answer))

    def _factorise(self, curvatures: tuple[Floats, ...], holders: Floats) -> None:
        size, entries = self._starts[-1], sum(each.size for each in curvatures)
        is_dense = size**2 <= max(_ALWAYS_DENSE**2, _DENSE_GAIN * entries)
        system = _dense_system if is_dense else _sparse_system
        self._solve = system(curvatures, self._copy, holders) if size else lambda v, r: (v, r)


System = Callable[[Floats, Floats], tuple[Floats, Floats]]


def _unsolved(v: Floats, r: Floats) -> tuple[Floats, Floats]:
    return v * np.nan, r * np.nan


def _dense_system(curvatures: tuple[Floats, ...], copy: Any, holders: Floats) -> System:
    """For a few ranks with many rows each. y is eliminated, which links all of a row's copies."""
    factors, pivots, _ = lapack.dgetrf(_linked(curvatures, copy, holders).T, overwrite_a=True)
    return _with_y(lambda right: lapack.dgetrs(factors, pivots, right, trans=1)[0], copy, holders)


def _symmetric_system(
    curvatures: tuple[Floats, ...], copy: Any, holders: Floats
) -> tuple[System, int]:
    """The dense system by Bunch and Kaufman's factors, which count its negative eigenvalues."""
    if not (size := copy.shape[0]):
        return (lambda v, r: (v, r)), 0
    matrix = _linked(curvatures, copy, holders).T
    factors, pivots, _ = lapack.dsytrf(matrix, lwork=64 * size, overwrite_a=True)
    # A block of two pivots, which LAPACK marks as negative, has one eigenvalue of each sign.
    negative = (factors.diagonal()[pivots > 0] < 0).sum() + (pivots < 0).sum() // 2
    solve = _with_y(lambda right: lapack.dsytrs(factors, pivots, right)[0], copy, holders)
    return solve, int(negative)


def _linked(curvatures: tuple[Floats, ...], copy: Any, holders: Floats) -> Floats:
    row, start = copy.indices, 0  # of each copy
    matrix: Floats = (row[:, None] == row) / holders[row]
    for block in curvatures:
        own = slice(start, start := start + len(block))
        matrix[own, own] += block
    return matrix


def _with_y(pushes: Callable[[Floats], Floats], copy: Any, holders: Floats) -> System:
    def solve(v: Floats, r: Floats) -> tuple[Floats, Floats]:
        push = pushes((r / holders)[copy.indices] - v)
        return push, (r - np.bincount(copy.indices, push)) / holders

    return solve


def _sparse_system(curvatures: tuple[Floats, ...], copy: Any, holders: Floats) -> System:
    """For many ranks. y stays, so that no two ranks' blocks touch."""
    from scipy.sparse.linalg import splu

    blocks: Any = sparse.block_diag([sparse.coo_array(each) for each in curvatures])
    matrix = sparse.block_array([[blocks, -copy], [copy.T, sparse.diags_array(holders)]])
    try:
        factors = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
    except RuntimeError:  # singular to rounding; the ranks see that the solve is poor
        return _unsolved

    def solve(v: Floats, r: Floats) -> tuple[Floats, Floats]:
        both = factors.solve(np.concatenate([-v, r]))
        return both[: len(v)], both[len(v) :]

    return solve
