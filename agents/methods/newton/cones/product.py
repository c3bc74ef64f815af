"""All of a rank's cones as one. The bounds come first, and then the cones on rows."""

from typing import Any

import numpy as np
from scipy import sparse

from dualprox.core.arrays import Floats, Ints, starts_of

from ....functions.cones import Cones
from .base import Cone, Linearised, Nonnegative, Pattern
from .nonsymmetric import Exponential, Power
from .second_order import HALF_ROOT, SecondOrder


def slack_order(cones: Cones) -> Ints:
    """The rows, in the order in which the slacks have them."""
    x, y, z = cones.exponential.reshape(-1, 3).T
    return np.concatenate([cones.second_order, x, z, y, *cones.power.reshape(-1, 3).T])


def turning(cones: Cones, height: int) -> Any:
    """The matrix that gives the rows the form that the cones take. It is its own inverse."""
    heads = starts_of(cones.lengths)[:-1][cones.lengths > 1]
    first, second = cones.second_order[heads], cones.second_order[heads + 1]
    diagonal, every = np.ones(height), np.arange(height)
    diagonal[first], diagonal[second], diagonal[cones.exponential[::3]] = HALF_ROOT, -HALF_ROOT, -1
    cells = np.concatenate([every, first, second]), np.concatenate([every, second, first])
    return sparse.csr_array(
        (np.append(diagonal, np.full(2 * len(first), HALF_ROOT)), cells), shape=(height, height)
    )


class Product:
    """The bounds are eliminated from Newton's equations, so `pattern` and M leave them out."""

    def __init__(self, bounds: int, cones: Cones) -> None:
        kinds: list[Cone] = [
            SecondOrder(cones.lengths),
            Exponential(len(cones.exponential) // 3),
            Power(cones.exponents),
        ]
        self.kinds = [Nonnegative(bounds), *(kind for kind in kinds if kind.size)]
        self._starts = starts_of(np.array([kind.size for kind in self.kinds]))
        self.size, self.degree = int(self._starts[-1]), sum(kind.degree for kind in self.kinds)
        self.bounds, self.on_rows = slice(0, bounds), slice(bounds, None)

    def split(self, values: Floats) -> list[Floats]:
        return [values[a:b] for a, b in zip(self._starts, self._starts[1:], strict=False)]

    def pattern(self, rows: Ints) -> Pattern:
        """With the numbers of the `rows`."""
        cells, further = [np.zeros((2, 0), dtype=np.int64)], 0
        for kind, start in zip(self.kinds[1:], self._starts[1:] - self._starts[1], strict=False):
            first, second, more = kind.pattern()
            own = np.array([first, second])
            cells.append(np.where(own < 0, own - further, rows[start + np.maximum(own, 0)]))
            further += more
        first, second = np.hstack(cells)
        return Pattern(first, second, further)

    def centre(self) -> Floats:
        return np.concatenate([kind.centre() for kind in self.kinds])

    def opened(self, s: Floats, w: Floats, opening: float) -> tuple[Floats, Floats]:
        parts = zip(self.kinds, self.split(s), self.split(w), strict=True)
        slacks, multipliers = zip(
            *(kind.opened(a, b, opening) for kind, a, b in parts), strict=True
        )
        return np.concatenate(slacks), np.concatenate(multipliers)

    def at(self, s: Floats, w: Floats) -> "LinearisedProduct":
        parts = zip(self.kinds, self.split(s), self.split(w), strict=True)
        return LinearisedProduct(self, [kind.at(a, b) for kind, a, b in parts])


class LinearisedProduct:
    def __init__(self, product: Product, parts: list[Linearised]) -> None:
        self._split, self._parts = product.split, parts

    def entries(self) -> Floats:
        return _joined([part.entries() for part in self._parts[1:]])

    def times(self, dw: Floats) -> Floats:
        """For the cones on rows. `dw` has every multiplier."""
        pairs = zip(self._parts[1:], self._split(dw)[1:], strict=True)
        return _joined([part.times(own) for part, own in pairs])

    def aim(self, mu: float, ds: Floats, dw: Floats) -> Floats:
        jobs = zip(self._parts, self._split(ds), self._split(dw), strict=True)
        return np.concatenate([part.aim(mu, a, b) for part, a, b in jobs])

    def inverse_steps(self, ds: Floats, dw: Floats) -> list[float]:
        jobs = zip(self._parts, self._split(ds), self._split(dw), strict=True)
        return list(np.max([part.inverse_steps(a, b) for part, a, b in jobs], axis=0))


def _joined(parts: list[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0), *parts])
