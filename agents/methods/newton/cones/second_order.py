"""Second-order cones of any lengths, laid end to end, with Nesterov and Todd's scaling.

M = W W, where W w = inverse(W) s. The formulas are in Vandenberghe, "The CVXOPT linear and
quadratic cone program solvers" (2010). For a long cone, M is a diagonal plus and minus a matrix of
rank one, which take two further rows (Domahidi, Chu and Boyd, "ECOS: An SOCP solver for embedded
systems", 2013). One of the two has a positive pivot.

A square is modelled as (t + 1, t - 1, 2 x), in which a large t drowns the 1. So the first two
entries of every cone come *turned* by 45 degrees, to (t, 1, ...). At each point they are stretched
to like sizes, which leaves the cone as it is, before they are turned back for the formulas.
"""

import numpy as np

from dualprox.core.arrays import Floats, Ints, spans, starts_of

from .base import FAR_SLACK, Linearised, Pattern

# Up to this length, a full block has no more entries than the two further rows.
_SHORT = 4
HALF_ROOT = 0.5**0.5


class SecondOrder:
    """A cone's first entry is its head, and the rest are its tail."""

    def __init__(self, lengths: Ints) -> None:
        self.size, self.degree, self.lengths = int(lengths.sum()), len(lengths), lengths
        self.heads, self.cone = starts_of(lengths)[:-1], np.repeat(np.arange(len(lengths)), lengths)
        self.is_tail = np.ones(self.size)
        self.is_tail[self.heads] = 0
        self.turned_heads = self.heads[lengths > 1]
        self.long = np.flatnonzero(lengths[self.cone] > _SHORT)
        short = np.flatnonzero(lengths[self.cone] <= _SHORT)
        above = short - self.heads[self.cone[short]] + 1
        self.first, self.second = spans(short + 1 - above, above), np.repeat(short, above)
        # The turned diag(-1, 1, ..., 1), at those cells.
        head, length = self.heads[self.cone[self.first]], lengths[self.cone[self.first]]
        is_corner = (self.first == head) & (self.second == head + (length > 1))
        self.reflection = 1.0 * ((self.first == self.second) & (self.first > head + 1)) - is_corner

    def pattern(self) -> Pattern:
        cones, place = np.unique(self.cone[self.long], return_inverse=True)
        further = -1 - np.arange(2 * len(cones))
        heads = self.long[self.is_tail[self.long] == 0]
        first = self.first, self.long, heads, further[2 * place], further[2 * place + 1], further
        second = self.second, self.long, heads + 1, self.long, self.long, further
        return Pattern(np.concatenate(first), np.concatenate(second), len(further))

    def centre(self) -> Floats:
        return self.turned(1 - self.is_tail)

    def opened(self, s: Floats, w: Floats, opening: float) -> tuple[Floats, Floats]:
        s, w = self.turned(s), self.turned(w)
        for each in (s, w):
            length = np.sqrt(self.tails(each, each))
            each[self.heads] = np.maximum(each[self.heads], length) + np.maximum(opening, length)
        w *= self.spread(np.minimum(1, FAR_SLACK * opening / s[self.heads]))
        return self.turned(s), self.turned(w)

    def at(self, s: Floats, w: Floats) -> Linearised:
        return _Scaled(self, s, w)

    def turned(self, v: Floats) -> Floats:
        """Turning twice changes nothing."""
        v, first = v.copy(), self.turned_heads
        a, b = v[first] * HALF_ROOT, v[first + 1] * HALF_ROOT
        v[first], v[first + 1] = a + b, a - b
        return v

    def tails(self, a: Floats, b: Floats) -> Floats:
        """For each cone, the product of two tails."""
        return np.asarray(np.add.reduceat(a * b * self.is_tail, self.heads))

    def spread(self, by_cone: Floats) -> Floats:
        return np.repeat(by_cone, self.lengths)

    def joined(self, head: Floats, tail: Floats) -> Floats:
        """Overwrites the heads of `tail`."""
        tail[self.heads] = head
        return tail

    def radius(self, v: Floats) -> Floats:
        """sqrt(head^2 - |tail|^2)."""
        head, length = v[self.heads], np.sqrt(self.tails(v, v))
        return np.asarray(np.sqrt((head - length) * (head + length)))

    def boost(self, unit: Floats, v: Floats, sign: float = 1.0) -> Floats:
        """The symmetric map of the cone onto itself that takes the centre to `unit`, or back."""
        head, along = unit[self.heads], sign * self.tails(unit, v)
        shift = sign * (v[self.heads] + along / (1 + head))
        return self.joined(head * v[self.heads] + along, v + self.spread(shift) * unit)


class _Scaled:
    """W is `eta` times the boost to `point`."""

    def __init__(self, cones: SecondOrder, s: Floats, w: Floats) -> None:
        self.cones, self._s, heads, first = cones, s, cones.heads, cones.turned_heads
        self._stretch = np.ones(cones.size)
        self._stretch[first] = np.sqrt(np.sqrt(s[first] / s[first + 1] * w[first + 1] / w[first]))
        self._stretch[first + 1] = 1 / self._stretch[first]
        s, w = self._plain(s, w)
        self._radii = cones.radius(s), cones.radius(w)
        self._units = a, b = s / cones.spread(self._radii[0]), w / cones.spread(self._radii[1])
        gamma = np.sqrt(np.maximum((1 + a[heads] * b[heads] + cones.tails(a, b)) / 2, 1.0))
        tail = (a - b) / cones.spread(2 * gamma)
        self._point = cones.joined(np.sqrt(1 + cones.tails(tail, tail)), tail)
        self._eta = cones.spread(np.sqrt(self._radii[0] / self._radii[1]))
        # W w, over its radius, in a form that does not cancel.
        tail = cones.spread(gamma + b[heads]) * a + cones.spread(gamma + a[heads]) * b
        self._middle = cones.joined(gamma, tail / cones.spread(a[heads] + b[heads] + 2 * gamma))

    def _plain(self, s: Floats, w: Floats) -> tuple[Floats, Floats]:
        return self.cones.turned(s / self._stretch), self.cones.turned(w * self._stretch)

    def _as_given(self, s: Floats) -> Floats:
        return self.cones.turned(s) * self._stretch

    def entries(self) -> Floats:
        cones, point = self.cones, self._as_given(self._point)
        blocks = 2 * point[cones.first] * point[cones.second] + cones.reflection
        blocks *= -(self._eta[cones.first] ** 2)
        return np.concatenate([blocks, *self._expansion()]) if cones.long.size else blocks

    def _expansion(self) -> list[Floats]:
        """For the long cones, M / eta^2 = diag(d, 1, ..., 1) + u u' - v v'."""
        cones, point, eta, long = self.cones, self._point, self._eta, self.cones.long
        head = cones.spread(point[cones.heads])
        square = 2 * head**2 - 1
        d = 1 / (2 * square)
        u = np.where(cones.is_tail, 2 * head * point, square - d) / np.sqrt(square - d)
        v = cones.is_tail * point * np.sqrt((2 + 2 * d) / (square - d))
        heads, diagonal = long[cones.is_tail[long] == 0], (eta * self._stretch) ** 2
        diagonal[[heads, heads + 1]] *= (1 + d[heads]) / 2
        beside = eta[heads] ** 2 * (d[heads] - 1) / 2
        columns = ((eta * self._as_given(each))[long] for each in (u, v))
        return [-diagonal[long], -beside, *columns, np.tile([1.0, -1.0], len(heads))]

    def times(self, dw: Floats) -> Floats:
        half = self.cones.boost(self._point, self.cones.turned(dw * self._stretch))
        return self._as_given(self._eta**2 * self.cones.boost(self._point, half))

    def aim(self, mu: float, ds: Floats, dw: Floats) -> Floats:
        """W (middle \\ (mu centre - inverse(W) ds o W dw)) - s, in the cone's Jordan algebra."""
        cones, heads, middle = self.cones, self.cones.heads, self._middle
        ds, dw = self._plain(ds, dw)
        a, b = cones.boost(self._point, ds, -1.0), cones.boost(self._point, dw)
        head = mu - a[heads] * b[heads] - cones.tails(a, b)
        tail = -cones.spread(a[heads]) * b - cones.spread(b[heads]) * a
        head = middle[heads] * head - cones.tails(middle, tail)
        tail = (tail - cones.spread(head) * middle) / cones.spread(middle[heads])
        divided = cones.boost(self._point, cones.joined(head, tail))
        return self._as_given(divided / cones.spread(self._radii[1])) - self._s

    def inverse_steps(self, ds: Floats, dw: Floats) -> tuple[float, float]:
        def inverse(unit: Floats, radius: Floats, move: Floats) -> float:
            seen = self.cones.boost(unit, move, -1.0)
            outward = np.sqrt(self.cones.tails(seen, seen)) - seen[self.cones.heads]
            return float((outward / radius).max(initial=0))

        primal, dual = map(inverse, self._units, self._radii, self._plain(ds, dw))
        return primal, dual
