"""Smooth terms in rows, which need not be convex: row i is then (A x)_i + g_i(x).

The terms of a row read only its owner's variables, so whatever crosses between agents is linear.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from dualprox.core.arrays import Floats, Ints


@dataclass(frozen=True)
class SmoothTerms(ABC):
    """Many small functions of one form. The last axis of every array is the item.

    Item k reads x[variables[:, k]] and adds to rows[:, k], so the derivatives have a fixed pattern.
    """

    rows: Ints
    variables: Ints
    data: Floats

    @abstractmethod
    def values(self, x: Floats) -> Floats:
        """In the shape of `rows`, from x in the shape of `variables`."""

    @abstractmethod
    def jacobian(self, x: Floats) -> Floats:
        """By row, variable and item."""

    @abstractmethod
    def hessian(self, x: Floats, y: Floats) -> Floats:
        """Of y'values, by variable, variable and item."""

    def renumbered(self, rows: Ints, variables: Ints) -> Self:
        """With new numbers for the old ones. The items whose rows get -1 are left out."""
        keep = rows[self.rows[0]] >= 0
        numbers = rows[self.rows[:, keep]], variables[self.variables[:, keep]]
        return replace(self, rows=numbers[0], variables=numbers[1], data=self.data[..., keep])


class Squares(SmoothTerms):
    """For one row, the sum of data times x^2."""

    def values(self, x: Floats) -> Floats:
        return np.asarray((self.data * x * x).sum(axis=0, keepdims=True))

    def jacobian(self, x: Floats) -> Floats:
        return 2 * (self.data * x)[None]

    def hessian(self, x: Floats, y: Floats) -> Floats:
        return 2 * self.data * y * np.eye(len(x))[:, :, None]


@dataclass(frozen=True)
class Smooth:
    """g, for `height` rows. Derivatives come as flat values, and those of one cell add up."""

    terms: list[SmoothTerms]
    height: int
    start: Floats  # the x at which a search for a local optimum begins

    @cached_property
    def rows(self) -> Ints:
        return _flat([each.rows for each in self.terms], np.int64)

    @cached_property
    def jacobian_pattern(self) -> tuple[Ints, Ints]:
        return _cells([(each.rows, each.variables) for each in self.terms])

    @cached_property
    def hessian_pattern(self) -> tuple[Ints, Ints]:
        """Both triangles."""
        return _cells([(each.variables, each.variables) for each in self.terms])

    def values(self, x: Floats) -> Floats:
        values = _flat([each.values(x[each.variables]) for each in self.terms])
        return _totals(self.rows, values, self.height)

    def jacobian(self, x: Floats) -> Floats:
        return _flat([each.jacobian(x[each.variables]) for each in self.terms])

    def hessian(self, x: Floats, y: Floats) -> Floats:
        """Of y'g."""
        return _flat([each.hessian(x[each.variables], y[each.rows]) for each in self.terms])

    def gradient(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Of y'g, and for each variable the total size of the terms that add up to it."""
        row, variable = self.jacobian_pattern
        terms = self.jacobian(x) * y[row]
        return _totals(variable, terms, len(x)), _totals(variable, np.abs(terms), len(x))


def _totals(places: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(places, values, size).astype(float, copy=False)


def _flat(arrays: list[np.ndarray], dtype: type = float) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=dtype), *(each.ravel() for each in arrays)])


def _cells(pairs: list[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
    spread = [np.broadcast_arrays(first[:, None], second[None]) for first, second in pairs]
    return _flat([s[0] for s in spread], np.int64), _flat([s[1] for s in spread], np.int64)
