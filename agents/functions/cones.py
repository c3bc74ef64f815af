"""Which rows lie in which cones, and how far a vector is from lying in them.

second-order   (t, u) with |u| <= t
semidefinite   a matrix's upper triangle, column by column, times sqrt(2) off the diagonal
exponential    (x, y, z) with y exp(x / y) <= z and y > 0, and the limits of those
power          (x, y, z) with |z| <= x^a y^(1 - a) and x, y >= 0
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints, spans, starts_of

_ROWS = ("second_order", "semidefinite", "exponential", "power")
_ROUNDING, _FIRMLY = 1e-14, 1e-10


def _none() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Cones:
    """For each kind, the numbers of its rows, one cone after another."""

    second_order: Ints = field(default_factory=_none)
    semidefinite: Ints = field(default_factory=_none)
    exponential: Ints = field(default_factory=_none)
    power: Ints = field(default_factory=_none)
    lengths: Ints = field(default_factory=_none)  # of each second-order cone
    orders: Ints = field(default_factory=_none)  # of each semidefinite matrix
    exponents: Floats = field(default_factory=lambda: np.zeros(0))  # a, of each power cone

    @classmethod
    def in_turn(
        cls, first: int, lengths: Ints, orders: Ints, exponential: int, exponents: Floats
    ) -> "Cones":
        """Cones of the four kinds, in that order, on the rows from `first` on."""
        counts = lengths.sum(), _triangle(orders).sum(), 3 * exponential, 3 * len(exponents)
        a, b, c, d = np.split(first + np.arange(sum(counts)), np.cumsum(counts[:-1]))
        return cls(a, b, c, d, lengths, orders, exponents)

    @classmethod
    def join(cls, parts: Sequence["Cones"]) -> "Cones":
        parts = [cls(), *parts]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def renumbered(self, numbers: Ints) -> "Cones":
        """Row r becomes numbers[r]. With a matrix, each of its lines makes a copy of the cones."""
        numbers = np.atleast_2d(numbers)
        lengths, orders = (np.tile(each, len(numbers)) for each in (self.lengths, self.orders))
        a, b, c, d = (numbers[:, getattr(self, name)].ravel() for name in _ROWS)
        return Cones(a, b, c, d, lengths, orders, np.tile(self.exponents, len(numbers)))

    @cached_property
    def rows(self) -> Ints:
        return np.concatenate([getattr(self, name) for name in _ROWS])

    @cached_property
    def sizes(self) -> Ints:
        """How many rows each cone has, in the order of `rows`."""
        triples = np.full((len(self.exponential) + len(self.power)) // 3, 3)
        return np.concatenate([self.lengths, _triangle(self.orders), triples])

    def pooled(self, values: Floats, how: np.ufunc = np.maximum) -> Floats:
        """Give all the rows of a cone one value, such as their largest. Other rows keep theirs."""
        values = values.copy()
        if self.rows.size:
            each = how.reduceat(values[self.rows], starts_of(self.sizes)[:-1])
            values[self.rows] = np.repeat(each, self.sizes)
        return values

    def shortfall(self, values: Floats, unit: Floats) -> Floats:
        """For each cone, a t such that moving no row by more than t units would bring it inside.

        It is 0 inside. Each row has a unit of its own, since a cone's entries may differ vastly.
        """
        unit = np.maximum(unit, 1e-300)
        with np.errstate(all="ignore"):
            parts = [
                _second_order(values[self.second_order], unit[self.second_order], self.lengths),
                self._semidefinite(values, unit),
                _exponential(*(_triples(each, self.exponential) for each in (values, unit))),
                _power(_triples(values, self.power), _triples(unit, self.power), self.exponents),
            ]
        return np.maximum(np.nan_to_num(np.concatenate(parts), nan=np.inf), 0.0)

    def hold(self, values: Floats) -> Bools:
        """For each cone, whether the values lie in it but for their own rounding."""
        return self.shortfall(values, np.abs(values)) <= _ROUNDING

    def hold_firmly(self, values: Floats) -> Bools:
        """Whether they would also if the terms that cancel in the test were a little off.

        A proof needs that. (t + 1, t - 1, 2 x) holds x^2 <= t, and a direction that leaves it by
        one rounding in t would move x by the root of that.
        """
        values, heads = values.copy(), starts_of(self.lengths)[:-1]
        for _, rows, (first, second) in self._matrices():
            values[rows[:, first == second]] *= 1 - _FIRMLY
        firm, own = self.hold(values), values[self.second_order]
        if heads.size:
            is_long = self.lengths > 1
            head, beside = own[heads], np.abs(own[heads + is_long]) * is_long
            own[heads] = own[heads + is_long] = 0
            room = np.maximum(head - beside - _FIRMLY * head, 0) * (head + beside)
            firm[: len(heads)] &= np.add.reduceat(own**2, heads) <= room
        return firm

    def from_dual(self, values: Floats) -> Floats:
        """A linear map that takes the dual cones onto these."""
        image = values.copy()
        u, v, w = _triples(values, self.exponential)
        image[self.exponential] = np.column_stack([-v, -u, np.e * w]).ravel()
        image[self.power[0::3]] /= self.exponents
        image[self.power[1::3]] /= 1 - self.exponents
        return image

    def _semidefinite(self, values: Floats, unit: Floats) -> Floats:
        """The diagonal rises, each entry in its own unit."""
        result = np.zeros(len(self.orders))
        for which, rows, (first, second) in self._matrices():
            diagonal, order = first == second, second[-1] + 1
            root = np.sqrt(unit[rows[:, diagonal]])
            entries = values[rows] * np.where(diagonal, 1, 0.5**0.5) / root[:, first]
            matrices = np.zeros((len(rows), order, order))
            matrices[:, second, first] = np.nan_to_num(entries / root[:, second], nan=-1e100)
            result[which] = -np.linalg.eigvalsh(np.clip(matrices, -1e100, 1e100))[:, 0]
        return result

    def _matrices(self) -> Iterator[tuple[Ints, Ints, tuple[Ints, Ints]]]:
        """For each order: its cones, a line of rows for each, and the cells of those rows."""
        starts = starts_of(_triangle(self.orders))
        for order in np.unique(self.orders).tolist():
            which, (second, first) = np.flatnonzero(self.orders == order), np.tril_indices(order)
            places = spans(starts[which], np.full(len(which), len(first)))
            yield which, self.semidefinite[places].reshape(len(which), -1), (first, second)


def _triangle(orders: Ints) -> Ints:
    return orders * (orders + 1) // 2


def _triples(values: Floats, rows: Ints) -> Floats:
    return values[rows.reshape(-1, 3).T]


def _second_order(values: Floats, unit: Floats, lengths: Ints) -> Floats:
    if not lengths.size:
        return np.zeros(0)
    heads, squares = starts_of(lengths)[:-1], values**2
    squares[heads] = 0
    return np.asarray((np.sqrt(np.add.reduceat(squares, heads)) - values[heads]) / unit[heads])


def _exponential(values: Floats, unit: Floats) -> Floats:
    """The least of three moves: raise z, lower x, or go to the face y = 0."""
    x, y, z = values
    raised = np.where(y > 0, (y * np.exp(x / y) - z) / unit[2], np.inf)
    lowered = np.where((y > 0) & (z > 0), (x - y * np.log(z / y)) / unit[0], np.inf)
    face = (np.array([x, np.abs(y), -z]) / unit).max(axis=0, initial=0)
    return np.asarray(np.minimum(np.minimum(raised, lowered), face))


def _power(values: Floats, unit: Floats, a: Floats) -> Floats:
    """First make x and y positive. Then the least of three moves: shrink z, or raise x or y."""
    (x, y), z = np.maximum(values[:2], 0), np.abs(values[2])
    shrunk = (z - x**a * y ** (1 - a)) / unit[2]
    by_x = ((z / y ** (1 - a)) ** (1 / a) - x) / unit[0]
    by_y = ((z / x**a) ** (1 / (1 - a)) - y) / unit[1]
    moves = np.fmin(shrunk, np.fmin(by_x, by_y))
    return np.asarray(np.maximum(moves, (-values[:2] / unit[:2]).max(axis=0, initial=0)))
