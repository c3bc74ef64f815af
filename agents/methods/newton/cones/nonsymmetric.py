"""Exponential and power cones, which have three rows each and are not their own duals.

The scaling and the corrector are those of Dahl and Andersen, "A primal-dual interior-point
algorithm for nonsymmetric exponential-cone optimization" (2022), on the barrier of the dual cone,
as in Clarabel. With w = (p, q, r), both barriers have the form

    f(w) = - sum over the faces of log(mean(p, q) + face r) - a log p - b log q

where the mean is concave, and its Hessian is -bend n n' with n = (1 / p, -1 / q). A vector holds
every cone's first entry, then the second ones, and then the third.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from dualprox.core.arrays import Floats, Ints

from .base import Linearised, Pattern

_FIRST, _SECOND = np.triu_indices(3)
# Steps are taken from this list, so that they are the same however the cones are dealt to ranks.
_STEPS = np.concatenate([[1.25, 1.1, 1.03, 1.01], 1 - 0.01 * 1.5 ** np.arange(9)])
_STEPS = np.concatenate(
    [_STEPS, _STEPS[-1] * 0.85 ** np.arange(1, 18), 0.05 * 0.5 ** np.arange(1, 25)]
)
# So near the central path, the distance from it is lost in rounding.
_CENTRAL = 1e-6
_MOST_NEWTON_STEPS, _FEW = 40, 24
Some = Ints | slice


class Nonsymmetric(ABC):
    """What differs between the two kinds."""

    faces: tuple[float, ...]
    logarithms: Floats  # a and b

    def __init__(self, count: int) -> None:
        self.count, self.size, self.degree = count, 3 * count, 3 * count

    @abstractmethod
    def centre(self) -> Floats: ...

    @abstractmethod
    def mean(self, w: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean, its gradient, the bend and the bend's gradient."""

    @abstractmethod
    def depth(self, s: Floats, which: Some = slice(None)) -> Floats:
        """Above 0 inside the cone. Outside it may be NaN."""

    @abstractmethod
    def dual_depth(self, w: Floats, which: Some) -> Floats: ...

    @abstractmethod
    def shadow(self, s: Floats) -> Floats:
        """The w at which minus the gradient of f is s."""

    def pattern(self) -> Pattern:
        rows = np.arange(self.size).reshape(3, -1)
        return Pattern(rows[_FIRST].ravel(), rows[_SECOND].ravel())

    def opened(self, s: Floats, w: Floats, opening: float) -> tuple[Floats, Floats]:
        return opening * self.centre(), opening * self.centre()

    def at(self, s: Floats, w: Floats) -> Linearised:
        return _Scaled(self, s.reshape(3, -1), w.reshape(3, -1))


class Exponential(Nonsymmetric):
    """The cone's (x, y, z) is taken as (-x, z, y). The mean is p + p log(q / p)."""

    faces, logarithms = (1.0,), np.ones((2, 1))

    def centre(self) -> Floats:
        return np.repeat([1.051383945322714, 1.258967884768947, 0.556409619469370], self.count)

    def mean(self, w: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        p, q, _ = w
        logarithm = np.log(q / p)
        return p + p * logarithm, np.array([logarithm, p / q]), p, np.array([[1.0], [0.0]])

    def depth(self, s: Floats, which: Some = slice(None)) -> Floats:
        return np.where(s[2] > 0, np.log(s[1] / s[2]) + s[0] / s[2], -1.0)

    def dual_depth(self, w: Floats, which: Some) -> Floats:
        return np.where(w[0] > 0, w[0] + w[0] * np.log(w[1] / w[0]) + w[2], -1.0)

    def shadow(self, s: Floats) -> Floats:
        # t + log(1 + t) = depth, which is concave, so Newton's steps rise to its root.
        depth = self.depth(s)
        t = np.maximum(depth / 2, depth - np.log1p(depth))
        for _ in range(4):
            t = t + (depth - t - np.log1p(t)) * (1 + t) / (2 + t)
        p, q = 1 / (t * s[2]), (1 + 1 / t) / s[1]
        return np.array([p, q, 1 / s[2] - p - p * np.log(q / p)])


class Power(Nonsymmetric):
    """With exponents e and 1 - e, the mean is (p / e)^e (q / (1 - e))^(1 - e)."""

    faces = (1.0, -1.0)

    def __init__(self, exponents: Floats) -> None:
        super().__init__(len(exponents))
        self._exponents = np.array([exponents, 1 - exponents])
        self.logarithms = self._exponents[::-1]

    def centre(self) -> Floats:
        return np.append(np.sqrt(1 + self._exponents), np.zeros(self.count))

    def mean(self, w: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        e = self._exponents
        mean = np.exp(_dot(e, np.log(w[:2] / e)))
        gradient = e * mean / w[:2]
        return mean, gradient, e[0] * e[1] * mean, e[0] * e[1] * gradient

    def depth(self, s: Floats, which: Some = slice(None)) -> Floats:
        logarithm = _dot(self._exponents[:, which], np.log(s[:2]))
        return np.asarray(np.minimum(logarithm - np.log(np.abs(s[2]) + 1e-300), 100.0))

    def dual_depth(self, w: Floats, which: Some) -> Floats:
        return self.depth(np.concatenate([w[:2] / self._exponents[:, which], w[2:]]), which)

    def shadow(self, s: Floats) -> Floats:
        # With t = mean^2 / r^2 - 1, it is a root in log(1 + t), of a function with slopes near 1.
        e, depth = self._exponents, self.depth(s)
        factor, root = 1 + e[::-1] / (2 * e), depth
        for _ in range(_MOST_NEWTON_STEPS):
            t = np.expm1(root)
            value = 2 * _dot(e, np.log1p(factor * t)) - root - 2 * depth
            step = value / (2 * _dot(e, factor * (1 + t) / (1 + factor * t)) - 1)
            root = root - step
            if not (np.abs(step) > 1e-9 * root).any():
                break
        t = np.expm1(root)
        both = 2 * e * (factor + 1 / t) / s[:2]
        square = np.exp(2 * _dot(e, np.log(both / e)))
        return np.vstack([both, -s[2] * square * t / (2 * (1 + t))])


class _Barrier:
    """The derivatives of f at w.

    The Hessian is steep g g' + D, where g = (tilt, 1) and D has no third row or column. Its
    condition number grows as 1 / mu^2, so it is only ever used in this form.
    """

    def __init__(self, cone: Nonsymmetric, w: Floats) -> None:
        self.cone, self._inverse = cone, 1 / w[:2]
        mean, self._slope, self._bend, self._bend_slope = cone.mean(w)
        self._near = [1 / (mean + face * w[2]) for face in cone.faces]
        total = np.sum(self._near, axis=0)
        signed = sum(face * near for face, near in zip(cone.faces, self._near, strict=True))
        self.shadow = np.vstack([self._slope * total + cone.logarithms * self._inverse, signed])
        self.steep = np.sum(np.square(self._near), axis=0)
        # With one face nothing is left of the slope's square, once the third row is eliminated.
        is_double = len(cone.faces) - 1
        self._rest = is_double * 4 * (self._near[0] * self._near[-1]) ** 2 / self.steep
        self.tilt = self._slope * (signed * total / self.steep)
        self._n, self._curved = self._inverse * [[1.0], [-1.0]], self._bend * total
        self._diagonal = cone.logarithms * self._inverse**2
        # D is a sum of squares, and so is its determinant.
        self.roots = np.sqrt(self._curved) * self._n, np.sqrt(self._rest) * self._slope
        a, b = self.roots
        self._determinant = (
            self._diagonal[0] * self._diagonal[1]
            + _dot(self._diagonal[::-1], a**2 + b**2)
            + (a[0] * b[1] - a[1] * b[0]) ** 2
        )

    def hessian(self) -> Floats:
        g = np.vstack([self.tilt, np.ones(self.cone.count)])
        whole: Floats = self.steep * g[:, None] * g
        whole[:2, :2] += sum(root[:, None] * root for root in self.roots)
        whole[[0, 1], [0, 1]] += self._diagonal
        return whole

    def solve(self, v: Floats) -> Floats:
        """The Hessian's inverse times v."""
        u = v[:2] - self.tilt * v[2]
        top = self._diagonal[::-1] * u
        for root in self.roots:
            across = root[::-1] * [[1.0], [-1.0]]
            top += across * _dot(across, u)
        top /= self._determinant
        return np.vstack([top, v[2] / self.steep - _dot(self.tilt, top)])

    def third(self, a: Floats, b: Floats) -> Floats:
        """The third derivative, along a and b."""
        n, bend, result = self._n, self._bend, np.zeros_like(a)
        na, nb = _dot(n, a[:2]), _dot(n, b[:2])
        turning = n * self._inverse * (a[:2] * nb + b[:2] * na)
        of_mean = bend * turning - self._bend_slope * (na * nb)
        slope_a, slope_b = _dot(self._slope, a[:2]), _dot(self._slope, b[:2])
        for face, near in zip(self.cone.faces, self._near, strict=True):
            ga, gb = near * (slope_a + face * a[2]), near * (slope_b + face * b[2])
            along = -near * (near * bend * na * nb + 2 * ga * gb)
            result[:2] += along * self._slope - near * (of_mean + bend * (na * gb + nb * ga) * n)
            result[2] += along * face
        result[:2] -= 2 * self._diagonal * self._inverse * a[:2] * b[:2]
        return result


class _Scaled:
    """M is a sum of three terms of rank one. It maps w to s, and the shadow of s to that of w."""

    def __init__(self, cone: Nonsymmetric, s: Floats, w: Floats) -> None:
        self.cone, self._s, self._w = cone, s, w
        self._barrier = barrier = _Barrier(cone, w)
        mu, shadow = _dot(s, w) / 3, cone.shadow(s)
        off_s, off_w = s - mu * barrier.shadow, w - mu * shadow
        away = _dot(off_s, off_w)
        # On the central path any direction across s will do, and M is mu times the Hessian.
        central = np.flatnonzero(~(away > _CENTRAL * mu))
        if central.size:
            off_w[:, central] = s[[1, 0, 2]][:, central] * [[1.0], [-1.0], [0.0]]
            hessian = barrier.hessian()[:, :, central]
            off_s[:, central] = mu[central] * (hessian * off_w[:, central]).sum(axis=1)
            off_s[:, central] -= s[:, central] * (_dot(off_s, w) / (3 * mu))[central]
            away = _dot(off_s, off_w)
        axis = _cross(w, off_w)
        weights = 1 / (3 * mu), 1 / away, mu / _dot(axis, barrier.solve(axis))
        self._roots = np.array([s, off_s, axis])
        self._roots *= np.sqrt(np.abs(weights))[:, None]

    def entries(self) -> Floats:
        cells = zip(_FIRST, _SECOND, strict=True)
        return np.concatenate([-_dot(self._roots[:, i], self._roots[:, j]) for i, j in cells])

    def times(self, dw: Floats) -> Floats:
        along = np.einsum("kin,in->kn", self._roots, dw.reshape(3, -1))
        return np.asarray(np.einsum("kin,kn->in", self._roots, along).ravel())

    def aim(self, mu: float, ds: Floats, dw: Floats) -> Floats:
        barrier = self._barrier
        second_order = barrier.third(dw.reshape(3, -1), barrier.solve(ds.reshape(3, -1))) / 2
        return np.asarray((mu * barrier.shadow - self._s + second_order).ravel())

    def inverse_steps(self, ds: Floats, dw: Floats) -> tuple[float, float]:
        return (
            1 / _longest_step(self.cone.depth, self._s, ds.reshape(3, -1)),
            1 / _longest_step(self.cone.dual_depth, self._w, dw.reshape(3, -1)),
        )


def _longest_step(depth: Callable[[Floats, Some], Floats], point: Floats, move: Floats) -> float:
    """The first of the steps that stays in every cone.

    A few cones try all the steps. Then the rest try the one found, and those that fail it go on.
    """
    which, place = np.arange(point.shape[1]), 0
    while which.size and place < len(_STEPS) - 1:
        few = slice(None, None, 1 + len(which) // _FEW)
        trials = point[:, None, few] + _STEPS[place:-1, None] * move[:, None, few]
        fails = np.flatnonzero(~(depth(trials, which[None, few]) > 0).all(axis=1))
        place += int(fails.max(initial=-1)) + 1
        is_outside = ~(depth(point + _STEPS[place] * move, which) > 0)
        is_outside[few] = False
        outside = np.flatnonzero(is_outside)
        which, point, move = which[outside], point.take(outside, 1), move.take(outside, 1)
    return float(_STEPS[place])


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("i...,i...->...", a, b))


def _cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])
