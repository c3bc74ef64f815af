"""What an interior-point step needs of a cone, and the simplest one.

A slack s lies inside the cone, and its multiplier w inside the dual cone. Complementarity is
linearised as ds + M dw = aim, with a positive definite M for which M w = s.
"""

from typing import NamedTuple, Protocol

import numpy as np

from dualprox.core.arrays import Floats, Ints


class Pattern(NamedTuple):
    """The cells of -M in one triangle. Numbers below 0 stand for further rows of the cone's own."""

    first: Ints
    second: Ints
    further: int = 0


class Linearised(Protocol):
    """Many cones of one kind, at one point."""

    def entries(self) -> Floats:
        """The values for the cone's `pattern`."""

    def times(self, dw: Floats) -> Floats:
        """M dw."""

    def aim(self, mu: float, ds: Floats, dw: Floats) -> Floats:
        """For the point of the central path at mu, with the second-order term of a trial move."""

    def inverse_steps(self, ds: Floats, dw: Floats) -> tuple[float, float]:
        """The inverses of the longest steps that s and w may take."""


class Cone(Protocol):
    """Many cones of one kind. On the central path, s'w is `degree` times mu."""

    size: int
    degree: int

    def pattern(self) -> Pattern: ...

    def centre(self) -> Floats:
        """The s that is its own w on the central path at mu = 1."""

    def opened(self, s: Floats, w: Floats, opening: float) -> tuple[Floats, Floats]:
        """A first point from any guesses, about this far inside."""

    def at(self, s: Floats, w: Floats) -> Linearised: ...


class Nonnegative:
    """The slacks of the bounds."""

    def __init__(self, size: int) -> None:
        self.size = self.degree = size

    def pattern(self) -> Pattern:
        return Pattern(np.arange(self.size), np.arange(self.size))

    def centre(self) -> Floats:
        return np.ones(self.size)

    def opened(self, s: Floats, w: Floats, opening: float) -> tuple[Floats, Floats]:
        slack = np.maximum(s, 0) + opening
        return slack, (np.maximum(w, 0) + opening) * np.minimum(1, FAR_SLACK * opening / slack)

    def at(self, s: Floats, w: Floats) -> Linearised:
        return _Diagonal(s, w)


# A slack this many times the opening may stand for infinity. It must not dominate mu.
FAR_SLACK = 100.0


class _Diagonal(NamedTuple):
    s: Floats
    w: Floats

    def entries(self) -> Floats:
        return -self.s / self.w

    def times(self, dw: Floats) -> Floats:
        return self.s / self.w * dw

    def aim(self, mu: float, ds: Floats, dw: Floats) -> Floats:
        return (mu - ds * dw) / self.w - self.s

    def inverse_steps(self, ds: Floats, dw: Floats) -> tuple[float, float]:
        return -(ds / self.s).min(initial=0), -(dw / self.w).min(initial=0)
