"""The terms that split by entry and have a closed form. Most problems consist of nothing else."""

from dataclasses import dataclass, fields

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints

from .terms import SeparableCost


@dataclass
class Elementwise:
    """curvature/2 x^2 + linear x + l1 |x|, for lower <= x <= upper, entry by entry."""

    curvature: Floats
    linear: Floats
    l1: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def nothing(cls, shape: int | tuple[int, ...]) -> "Elementwise":
        zeros = (np.zeros(shape) for _ in range(3))
        return cls(*zeros, np.full(shape, -np.inf), np.full(shape, np.inf))  # type: ignore[call-arg]

    @classmethod
    def join(cls, parts: list["Elementwise"]) -> "Elementwise":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def at(self, index: Ints | slice) -> "Elementwise":
        return Elementwise(*(getattr(self, entry.name)[index] for entry in fields(self)))

    def put(self, index: Ints, other: "Elementwise") -> None:
        for entry in fields(self):
            getattr(self, entry.name)[index] = getattr(other, entry.name)

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    @property
    def has_kinks(self) -> bool:
        return bool(self.l1.any() or np.isfinite(self.lower).any() or np.isfinite(self.upper).any())


class Separable:
    """The l1 term and the box of a batch, with its separable cost if it has one."""

    def __init__(self, elementwise: Elementwise, cost: SeparableCost | None) -> None:
        self.elementwise, self.cost = elementwise, cost
        self._has_l1 = bool(elementwise.l1.any())

    def respond(self, linear: Floats, weight: Floats) -> Floats:
        """argmin of these terms + linear x + weight/2 x^2."""
        if not self._has_l1:
            return self.elementwise.clip(self._unbounded(linear, weight))
        # Right of 0 the l1 term adds to `linear` and left of it subtracts; else x stays at 0.
        right = self._unbounded(linear + self.elementwise.l1, weight)
        left = self._unbounded(linear - self.elementwise.l1, weight)
        return self.elementwise.clip(np.minimum(np.maximum(right, 0), left))

    def _unbounded(self, linear: Floats, weight: Floats) -> Floats:
        return -linear / weight if self.cost is None else self.cost.respond(linear, weight)

    def is_free(self, x: Floats) -> Bools:
        """Where x is at no bound, nor at the l1 term's kink."""
        free = (x > self.elementwise.lower) & (x < self.elementwise.upper)
        return free & ((x != 0) | (self.elementwise.l1 == 0)) if self._has_l1 else free

    def sensitivity(self, x: Floats, weight: Floats) -> Floats:
        """How fast the response x falls as `linear` rises: not at all at a bound or a kink."""
        curvature = weight if self.cost is None else weight + self.cost.second_derivative(x)
        return self.is_free(x) / curvature
