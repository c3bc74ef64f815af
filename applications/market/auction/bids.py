"""Bids, and how much each would trade at a given price."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from dualprox.agents.functions.elementwise import Elementwise
from dualprox.core.arrays import Bools, Floats, Ints

# Blocks of this many bids stay in the processor's cache.
_BLOCK = 2**14


@dataclass(frozen=True)
class Bids:
    """One variable for each bid: its cost and bounds, its side, and its period, from 0.

    In a market with zones, each zone and period counts as a period here: one for each balance.
    """

    terms: Elementwise
    supplies: Bools
    period: Ints

    def at(self, index: Ints | slice) -> "Bids":
        return Bids(self.terms.at(index), self.supplies[index], self.period[index])

    def blocks(self) -> Iterator[tuple[slice, "Bids"]]:
        for first in range(0, len(self.supplies) or 1, _BLOCK):
            here = slice(first, first + _BLOCK)
            yield here, self.at(here)


@dataclass(frozen=True)
class NetSupply:
    """Bids as rising functions of the price p: (p - marginal) / curvature, within low..high.

    Consumption counts as negative supply. With no curvature, the function is a step at `marginal`.
    """

    marginal: Floats
    curvature: Floats
    low: Floats
    high: Floats
    period: Ints

    @classmethod
    def of(cls, bids: Bids) -> Self:
        terms, sign = bids.terms, 2.0 * bids.supplies - 1.0
        ends = sign * terms.lower, sign * terms.upper
        # abs turns a curvature of -0.0, which would flip a step, into 0.0.
        curvature = np.abs(terms.curvature)
        return cls(
            sign * terms.linear, curvature, np.minimum(*ends), np.maximum(*ends), bids.period
        )

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def where(self, chosen: Bools) -> Self:
        index = np.flatnonzero(chosen)
        return type(self)(*(values[index] for values in vars(self).values()))

    def least(self, price: Floats | float) -> Floats:
        # On a step itself the quotient is NaN, which fmax and fmin pass over.
        return np.minimum(np.fmax(self._unbounded(price), self.low), self.high)

    def most(self, price: Floats | float) -> Floats:
        return np.maximum(np.fmin(self._unbounded(price), self.high), self.low)

    def _unbounded(self, price: Floats | float) -> Floats:
        with np.errstate(all="ignore"):
            return (price - self.marginal) / self.curvature


def by_period(period: Ints, values: Floats | Bools, count: int) -> Floats:
    """The total in each of `count` periods."""
    if count == 1:
        return np.array([values.sum()], dtype=float)
    return np.bincount(period, values, count).astype(float)
