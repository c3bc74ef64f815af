"""The costs f_i that are not quadratic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dualprox.core.arrays import Floats, Ints, ratio

from .cones import Cones
from .matrices import Matrices, apply, column_sums, norms_above
from .program import Builder
from .terms import SeparableCost, Term


def _exponential_at_most(
    builder: Builder, origin: Ints, exponent: Ints, variable: Ints, factor: float, constant: float
) -> None:
    """exp(the row `exponent`) <= factor variable + constant."""
    one, limit = builder.rows(origin, -1.0, -1.0), builder.rows(origin, -constant, -constant)
    builder.entries(limit, variable, factor)
    builder.cones(Cones(exponential=np.column_stack([exponent, one, limit]).ravel()))


@dataclass
class Logistic(Term):
    """The sum of log(1 + exp(-row x)). A row is a sample times its label; padding is not `used`."""

    role = "cost"
    smooth = fits_program = needs_cones = True
    matrix: Matrices
    used: Floats

    def rows(self) -> Matrices:
        return self.matrix

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        """A loss t is enough if exp(-t) <= u and exp(-t - row x) <= 1 - u, for some u."""
        used = self.used > 0
        origin = x[np.nonzero(used)[0], 0]
        loss = builder.variables(origin, self.used[used], -np.inf, np.inf)
        share = builder.variables(origin, 0.0, -np.inf, np.inf)
        exponents = builder.rows(origin, 0.0, 0.0), builder.matrix_rows(x, -self.matrix, 0, 0, used)
        for exponent, constant, sign in zip(exponents, (0.0, 1.0), (1.0, -1.0), strict=True):
            builder.entries(exponent, loss, -1.0)
            _exponential_at_most(builder, origin, exponent, share, sign, constant)

    def value(self, x: Floats) -> Floats:
        total: Floats = (self.used * np.logaddexp(0, -apply(self.matrix, x))).sum(axis=1)
        return total

    def envelope_gradient(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        wrong_side: Floats = np.exp(-np.logaddexp(0, z))
        return -wrong_side

    def envelope_hessian(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        variance: Floats = np.exp(-np.logaddexp(0, z) - np.logaddexp(0, -z))
        return variance

    def smoothness(self) -> Floats:
        return norms_above(self.matrix) ** 2 / 4

    def typical_curvature(self) -> Floats:
        # The bound is a quarter of the squares, but most samples lie where the loss is flatter.
        return column_sums(self.matrix**2) / 40

    def recession(self, direction: Floats) -> Floats:
        slope: Floats = np.maximum(0, -apply(self.matrix, direction)).sum(axis=1)
        return slope


@dataclass
class Utility(SeparableCost):
    """curvature x^2 - gain x, flat past its lowest point."""

    fits_program = True
    gain: Floats
    curvature: Floats

    @cached_property
    def peak(self) -> Floats:
        return self.gain / (2 * self.curvature)

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        """The parabola is charged on the amount used, which is at most x."""
        used = builder.variables(x, -self.gain, -np.inf, np.inf)
        builder.hessian(used, used, 2 * self.curvature)
        row = builder.rows(x, 0.0, np.inf)
        builder.entries(row, x, 1.0)
        builder.entries(row, used, -1.0)

    def value(self, x: Floats) -> Floats:
        used = np.minimum(x, self.peak)
        total: Floats = (used * (self.curvature * used - self.gain)).sum(axis=1)
        return total

    def respond(self, linear: Floats, weight: Floats) -> Floats:
        return np.maximum((self.gain - linear) / (2 * self.curvature + weight), -linear / weight)

    def second_derivative(self, x: Floats) -> Floats:
        return np.where(x < self.peak, 2 * self.curvature, 0.0)

    def gradient(self, x: Floats, near: Floats) -> Floats:
        return np.minimum(2 * self.curvature * x - self.gain, 0.0)

    def smoothness(self) -> Floats:
        return 2 * self.curvature

    def typical_curvature(self) -> Floats:
        return 2 * self.curvature

    def recession(self, direction: Floats) -> Floats:
        return np.where((direction < 0).any(axis=1), np.inf, 0.0)


@dataclass
class LogUtility(SeparableCost):
    """Minus the sum of weight log x."""

    fits_program = needs_cones = True
    weight: Floats

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        """The weight is earned on a t with exp(t) <= x."""
        earned = builder.variables(x, -self.weight, -np.inf, np.inf).ravel()
        exponent = builder.rows(x.ravel(), 0.0, 0.0)
        builder.entries(exponent, earned, 1.0)
        _exponential_at_most(builder, x.ravel(), exponent, x.ravel(), 1.0, 0.0)

    def value(self, x: Floats) -> Floats:
        total: Floats = -(self.weight * np.log(x)).sum(axis=1)
        return total

    def respond(self, linear: Floats, weight: Floats) -> Floats:
        # The positive root of weight x^2 + linear x = self.weight, in a form that does not cancel.
        spread: Floats = np.abs(linear) + np.sqrt(linear**2 + 4 * weight * self.weight)
        return np.where(linear > 0, 2 * self.weight / spread, spread / (2 * weight))

    def second_derivative(self, x: Floats) -> Floats:
        return self.weight / x**2

    def typical_gradient(self, x: Floats) -> Floats:
        return ratio(self.weight, x)

    def gradient(self, x: Floats, near: Floats) -> Floats:
        return -self.weight / x

    def recession(self, direction: Floats) -> Floats:
        return np.where((direction < 0).any(axis=1), np.inf, 0.0)


@dataclass
class PiecewiseLinear(SeparableCost):
    """The largest of some lines, for each entry. Line k rules up to ends[k]."""

    fits_program = True
    _padding = "edge"
    slopes: Floats
    intercepts: Floats
    ends: Floats

    @classmethod
    def through(cls, points: Floats) -> "PiecewiseLinear":
        """For one agent, from convex [x, cost] points in rising order."""
        x, cost = points.T
        slopes = np.diff(cost) / np.diff(x)
        lines = slopes, cost[:-1] - slopes * x[:-1], np.append(x[1:-1], np.inf)
        return cls(*(part[None, :, None] for part in lines))

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        """x is the sum of one variable for each segment. The cheaper ones fill first."""
        shape = len(x), self.ends.shape[1], x.shape[1]
        slopes, ends = (np.broadcast_to(each, shape) for each in (self.slopes, self.ends))
        row = builder.rows(x, 0.0, 0.0)
        builder.entries(row, x, -1.0)
        builder.entries(row, builder.variables(x, slopes[:, 0], -np.inf, ends[:, 0]), 1.0)
        builder.add_constant(float(np.broadcast_to(self.intercepts, shape)[:, 0].sum()))
        agent, before, entry = np.nonzero(np.isfinite(ends[:, :-1]))
        width = ends[agent, before + 1, entry] - ends[agent, before, entry]
        later = builder.variables(x[agent, entry], slopes[agent, before + 1, entry], 0.0, width)
        builder.entries(row[agent, entry], later, 1.0)

    def value(self, x: Floats) -> Floats:
        total: Floats = (self.slopes * x[:, None] + self.intercepts).max(axis=1).sum(axis=1)
        return total

    def respond(self, linear: Floats, weight: Floats) -> Floats:
        on_each_line = -(linear[:, None] + self.slopes) / weight[:, None]
        best: Floats = np.minimum(on_each_line, self.ends).max(axis=1)
        return best

    def second_derivative(self, x: Floats) -> Floats:
        return np.where((x[:, None] == self.ends).any(axis=1), np.inf, 0.0)

    def typical_gradient(self, x: Floats) -> Floats:
        steepest: Floats = np.abs(self.slopes).max(axis=1)
        return steepest

    def recession(self, direction: Floats) -> Floats:
        slope: Floats = (self.slopes * direction[:, None]).max(axis=1).sum(axis=1)
        return slope
