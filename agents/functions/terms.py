"""What the solvers need to know about a cost, penalty or set that is not an elementwise term.

A term holds a whole batch of agents of one kind. The first axis of every array is the agent, so x
has the shape (agents, size). An agent with a sparse matrix is a batch of its own.
"""

from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, Self

import numpy as np

from dualprox.core.arrays import Floats, Ints

from .cones import Cones
from .matrices import Matrices, apply, apply_transposed, is_sparse
from .program import Builder

# A direction counts as level if its slope is this small beside the terms that add up to it.
LEVEL = 1e-10
# A cost is ill-conditioned if its weakest curvature is below this share of its typical one.
ILL_CONDITIONED = 1e-5
EPSILON = float(np.finfo(float).eps)


def changes(matrix: Matrices, direction: Floats, level: Floats | float = LEVEL) -> Floats:
    """matrix times direction, with 0 for the rows that are level."""
    change = apply(matrix, direction)
    return np.where(np.abs(change) <= level * apply(abs(matrix), np.abs(direction)), 0.0, change)


def norms(x: Floats) -> Floats:
    lengths: Floats = np.sqrt((x * x).sum(axis=1))
    return lengths


@dataclass
class Term:
    """A convex function h(K x), where K is `rows()` or the identity."""

    role: ClassVar[Literal["cost", "penalty", "set"]]
    smooth: ClassVar[bool] = False
    # Smooth and separable terms aside, the inner loop may put one weight on each row of K x.
    rowwise: ClassVar[bool] = False
    # Whether `canonicalise` can write it into the sparse program, and whether that takes cones.
    fits_program: ClassVar[bool] = False
    needs_cones: ClassVar[bool] = False
    _padding: ClassVar[Literal["constant", "edge"]] = "constant"

    @classmethod
    def stack(cls, terms: list[Self]) -> Self:
        """One batch from many. Shorter data is padded with rows that change nothing."""
        if len(terms) == 1:
            return terms[0]
        columns: list[Any] = []
        for entry in fields(cls):
            arrays = [getattr(term, entry.name) for term in terms]
            if arrays[0].ndim > 1:
                depth = max(array.shape[1] for array in arrays)
                arrays = [cls._padded(array, depth) for array in arrays]
            columns.append(np.concatenate(arrays))
        return cls(*columns)

    @classmethod
    def _padded(cls, array: Floats, depth: int) -> Floats:
        if array.shape[1] == depth:
            return array
        widths = [(0, 0)] * array.ndim
        widths[1] = (0, depth - array.shape[1])
        return np.pad(array, widths, cls._padding)

    def kind(self) -> object:
        """Terms of one kind may be stacked. Data sizes within a factor of two count as one."""
        if self.is_sparse:
            return id(self)
        rows = self.rows()
        return type(self), None if rows is None else rows.shape[1].bit_length()

    @property
    def is_sparse(self) -> bool:
        return any(is_sparse(getattr(self, entry.name)) for entry in fields(self))

    def of_agents(self, agents: Ints) -> Self:
        """The batch of some of its agents."""
        if self.is_sparse:
            return self
        return type(self)(*(getattr(self, entry.name)[agents] for entry in fields(self)))

    def rows(self) -> Matrices | None:
        return None

    def canonicalise(self, builder: Builder, x: Ints) -> None:
        """Add the term to a program, in which agent a has the variables x[a]."""
        raise NotImplementedError

    def value(self, x: Floats) -> Floats:
        """For each agent. A set is worth 0, because x is always taken from inside it."""
        return np.zeros(len(x))

    def recession(self, direction: Floats) -> Floats:
        """The slope far out along a direction; infinite if it grows faster, or is not known."""
        return np.where(direction.any(axis=1), np.inf, 0.0)

    def width(self) -> Floats | float:
        """For a set: roughly how far each entry can move."""
        return np.inf

    def shift(self) -> Floats | float:
        """What the prox subtracts from x. Rounding is of that size, however small x is."""
        return 0.0

    def has_positive_point(self, lower: Floats, upper: Floats) -> bool:
        """For one agent's set: whether some x > 0 lies in it, and within these bounds."""
        return True

    def convexity(self) -> Floats | float:
        """A diagonal that the Hessian never falls below."""
        return 0.0

    def least_curvature(self) -> Floats | float:
        """The modulus of strong convexity, as a column."""
        return self.convexity()

    def smoothness(self) -> Floats | float:
        """For a cost: a diagonal that the Hessian never passes, or infinity if none is known."""
        return np.inf

    def typical_curvature(self) -> Floats | float:
        """A diagonal of the size of the Hessian's, to set the scale of inner loops."""
        return self.convexity()

    def typical_gradient(self, x: Floats) -> Floats | float:
        """The size of the gradient around x, to set the scale of proximal weights."""
        return 0.0

    def weakest_curvature(self) -> Floats | float:
        """For each agent, as a column: its least curvature above 0, over the typical one."""
        return 1.0

    @property
    def is_ill_conditioned(self) -> bool:
        return bool(np.min(self.weakest_curvature()) < ILL_CONDITIONED)

    def rounding(self, x: Floats) -> Floats | float:
        """How far rounding errors may have moved `value`, where terms cancel in it."""
        return 0.0

    def gradient(self, x: Floats, near: Floats) -> Floats:
        """For a cost: the subgradient at x that is closest to `near`."""
        rows = self.rows()
        if not self.smooth:
            weight = 1e6 * (1 + norms(near)[:, None]) / (1 + norms(x)[:, None])
            return self.envelope_gradient(x, near, weight)
        if rows is None:
            return self.envelope_gradient(x, near, near)
        return apply_transposed(rows, self.envelope_gradient(apply(rows, x), near, near))

    def prox(self, point: Floats, weight: Floats) -> Floats:
        """argmin h(z) + weight/2 |z - point|^2.

        `weight` is the proximal parameter, one over the step size: a column, with one per agent.
        """
        raise NotImplementedError

    def envelope_gradient(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        """The gradient of h at z; if h is not smooth, that of its Moreau envelope around y."""
        point = z + y / weight
        return weight * (point - self.prox(point, weight))

    def envelope_hessian(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        """The derivative of `envelope_gradient` in z: a diagonal or a matrix for each agent."""
        raise NotImplementedError


@dataclass
class SeparableCost(Term):
    """A sum of functions of one entry each, with a closed-form response."""

    role = "cost"

    def respond(self, linear: Floats, weight: Floats) -> Floats:
        """argmin h(x) + linear x + weight/2 x^2, entry by entry."""
        raise NotImplementedError

    def second_derivative(self, x: Floats) -> Floats:
        """The second derivative, infinite at a kink."""
        raise NotImplementedError

    def prox(self, point: Floats, weight: Floats) -> Floats:
        return self.respond(-weight * point, weight)


@dataclass
class Rows(Term):
    """The sum over rows of max y (K x - offset), for y between two limits.

    A hinge and a budget both have this form.
    """

    rowwise = fits_program = True
    matrix: Matrices
    offset: Floats

    def limits(self) -> tuple[Floats | float, Floats | float]:
        raise NotImplementedError

    def rows(self) -> Matrices:
        return self.matrix

    def envelope_gradient(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        low, high = self.limits()
        return np.minimum(np.maximum(y + weight * (z - self.offset), low), high)

    def envelope_hessian(self, z: Floats, y: Floats, weight: Floats) -> Floats:
        low, high = self.limits()
        trial = y + weight * (z - self.offset)
        return weight * ((trial > low) & (trial < high))

    def recession(self, direction: Floats) -> Floats:
        low, high = self.limits()
        change = changes(self.matrix, direction)
        rate = np.where(change > 0, high, np.where(change < 0, low, 0.0))
        slope: Floats = (rate * change).sum(axis=1)
        return slope


def norm_at_most(builder: Builder, x: Ints, centre: Floats | float, head: Ints) -> None:
    """For each agent, |x - centre| is at most its row in the column `head`."""
    row = builder.rows(x, centre, centre)
    builder.entries(row, x, 1.0)
    lengths = np.full(len(x), x.shape[1] + 1)
    builder.cones(Cones(second_order=np.hstack([head, row]).ravel(), lengths=lengths))


def ball_jacobian(point: Floats, radius: Floats) -> Floats:
    """The derivative of the projection onto a ball around 0."""
    length = np.maximum(norms(point), 1e-300)[:, None]
    unit = np.where(length > radius, point / length, 0.0)
    shrink = np.minimum(1.0, radius / np.maximum(length, 1e-300 + radius * 1e-30))
    across = np.eye(point.shape[1]) - unit[:, :, None] * unit[:, None, :]
    result: Floats = shrink[:, :, None] * across
    return result
