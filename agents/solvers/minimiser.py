"""The one operation that every method asks of an agent: minimise against a slope and a weight.

A response, a prox and a projection are all of this form. Each batch of agents gets the cheapest
solver that is exact for its pieces.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from dualprox.core.arrays import Floats, ratio

from ..functions.custom import CustomCost, CustomPenalty, CustomSet
from ..functions.elementwise import Elementwise, Separable
from ..functions.lifting import lift
from ..functions.matrices import apply, apply_transposed, fills_in, triangular_factor
from ..functions.objective import Batch, Objective
from ..functions.penalties import L2
from ..functions.pieces import Piece, SeparableCost
from ..functions.quadratics import LeastSquares, Quadratic
from ..functions.sets import Ball, Budget
from .descent import Descent
from .inner_loop import InnerLoop
from .newton_systems import stays_sparse
from .searches import Search


class _Routine(Protocol):
    """Minimises for one batch. `exact` says whether the last call reached its accuracy."""

    exact: bool

    def __call__(self, slope: Floats, weight: Floats, /) -> Floats: ...


class Minimiser:
    """argmin objective(x) + slope'x + x' diag(weight) x / 2, for one weight and many slopes.

    The weight must be positive wherever the objective is neither strongly convex nor fixed.
    """

    def __init__(self, objective: Objective, weight: Floats | float, accuracy: float) -> None:
        self.objective = objective
        elementwise = self.elementwise = objective.elementwise
        self._has_linear = bool(elementwise.linear.any())
        self._has_lower = bool(elementwise.lower.max() > -np.inf)
        self._has_upper = bool(elementwise.upper.min() < np.inf)
        self._solvers = [_solver(b, elementwise.at(b.index), accuracy) for b in objective.batches]
        self.weigh(weight)

    def weigh(self, weight: Floats | float) -> None:
        total = self.elementwise.curvature + weight
        self.factor = ratio(-1.0, total)
        self._weights = []
        for batch in self.objective.batches:
            fixed = self.objective.fixed[batch.index]
            part = total[batch.index]
            self._weights.append(np.where(fixed & (part == 0), 1.0, part))

    @property
    def exact(self) -> bool:
        """Whether every inner loop reached its accuracy in the last call."""
        return all(solver.exact for solver in self._solvers)

    def __call__(self, slope: Floats) -> Floats:
        elementwise = self.elementwise
        if self._has_linear:
            slope = slope + elementwise.linear
        if self.objective.has_l1:
            x = (
                slope - np.minimum(np.maximum(slope, -elementwise.l1), elementwise.l1)
            ) * self.factor
        else:
            x = slope * self.factor
        if self._has_lower:
            x = np.maximum(x, elementwise.lower)
        if self._has_upper:
            x = np.minimum(x, elementwise.upper)
        if self._solvers:
            jobs = zip(self.objective.batches, self._solvers, self._weights, strict=True)
            for batch, solver, weight in jobs:
                x[batch.index] = solver(slope[batch.index], weight)
        return x


def needs_dense_loop(pieces: list[Piece]) -> bool:
    """Whether an agent with these pieces may need a square matrix of its own size."""
    others = [piece for piece in pieces if not isinstance(piece, SeparableCost)]
    if _suits_qp(pieces) or stays_sparse(others):
        return False
    return len(others) > 1 or any(
        piece.rows() is not None for piece in others if not isinstance(piece, Budget)
    )


def _suits_qp(pieces: list[Piece]) -> bool:
    return any(piece.is_sparse for piece in pieces) and all(piece.liftable for piece in pieces)


def _solver(batch: Batch, elementwise: Elementwise, accuracy: float) -> _Routine:
    cost = batch.pieces[0]
    if len(batch.pieces) == 1 and cost.smooth and cost.is_sparse:
        symmetric = isinstance(cost, Quadratic)
        if fills_in(cost.hessian if isinstance(cost, Quadratic) else cost.rows(), symmetric):
            descent = Descent(Separable(elementwise, None), cost, accuracy)
            return _Until(descent, lambda: _direct_solver(batch, elementwise, accuracy))
    return _direct_solver(batch, elementwise, accuracy)


def _direct_solver(batch: Batch, elementwise: Elementwise, accuracy: float) -> _Routine:
    if _suits_qp(batch.pieces):
        return _Lifted(batch, elementwise, accuracy)
    first = batch.pieces[0]
    cost = first if isinstance(first, SeparableCost) else None
    separable = Separable(elementwise, cost)
    others = batch.pieces[1:] if cost else batch.pieces
    if not others:
        return _ClosedForm(separable)
    if len(others) > 1:
        return InnerLoop(separable, others, accuracy)
    piece = others[0]
    bare = cost is None and not elementwise.has_kinks
    if bare and isinstance(piece, Quadratic):
        return _Linear(piece.hessian)
    if bare and isinstance(piece, LeastSquares):
        return _Factored(piece)
    general: _Routine
    if isinstance(piece, Budget | Ball | L2):
        general = Search(separable, piece, accuracy)
    else:
        general = InnerLoop(separable, others, accuracy)
    has_prox = isinstance(piece, Ball | L2 | CustomCost | CustomPenalty | CustomSet)
    return _Prox(piece, general) if bare and has_prox and not piece.smooth else general


class _ClosedForm:
    exact = True

    def __init__(self, separable: Separable) -> None:
        self.separable = separable

    def __call__(self, slope: Floats, weight: Floats) -> Floats:
        return self.separable.respond(slope, weight)


class _Linear:
    """A quadratic and nothing else: one inverse serves every slope."""

    exact = True

    def __init__(self, hessian: Floats) -> None:
        self.hessian = hessian
        self._weight: Floats = np.zeros(0)

    def __call__(self, slope: Floats, weight: Floats) -> Floats:
        if weight is not self._weight:
            self._weight = weight
            self._matrix = self.hessian + weight[:, :, None] * np.eye(weight.shape[1])
            self._inverse = np.linalg.inv(self._matrix).astype(float, copy=False)
        x = -apply(self._inverse, slope)
        # One refinement makes an explicit inverse as accurate as a solve.
        return x - apply(self._inverse, slope + apply(self._matrix, x))


class _Factored:
    """Least squares and nothing else, by a QR factorisation, which squares nothing."""

    exact = True

    def __init__(self, cost: LeastSquares) -> None:
        self.cost = cost
        self._weight: Floats = np.zeros(0)

    def __call__(self, slope: Floats, weight: Floats) -> Floats:
        if weight is not self._weight:
            self._weight = weight
            ridge = np.sqrt(weight)[:, None] * np.eye(weight.shape[1])
            stacked = np.concatenate([np.sqrt(2) * self.cost.matrix, ridge], axis=1)
            self._inverse = np.linalg.inv(triangular_factor(stacked))
        x = np.zeros_like(slope)
        # The second Newton step removes the rounding errors of the first.
        for _ in range(2):
            gradient = slope + weight * x + self.cost.gradient(x, x)
            x = x - apply(self._inverse, apply_transposed(self._inverse, gradient))
        return x


class _Lifted:
    """One agent with a sparse matrix, as a quadratic program."""

    def __init__(self, batch: Batch, elementwise: Elementwise, accuracy: float) -> None:
        from .qp import QpSolver

        # The Minimiser has put these two terms into the weight and the slope.
        zeros = np.zeros(batch.index.size)
        terms = Elementwise(
            zeros, zeros, elementwise.l1[0], elementwise.lower[0], elementwise.upper[0]
        )
        alone = Objective(terms, 0.0, [Batch(np.arange(len(zeros))[None], batch.pieces)])
        self.solver = QpSolver(lift(alone), accuracy, batch.pieces[0].is_ill_conditioned)
        self._weight: Floats = zeros
        self.exact = True

    def __call__(self, slope: Floats, weight: Floats) -> Floats:
        if weight is not self._weight:
            self._weight = weight
            self.solver.weigh(weight[0])
        x = self.solver(slope[0])
        self.exact = self.solver.exact
        return x[None]


class _Until:
    """A cheap routine until it first fails, and from then on a sure one."""

    def __init__(self, cheap: _Routine, sure: Callable[[], _Routine]) -> None:
        self._routine = self._cheap = cheap
        self._sure, self.exact = sure, True

    def __call__(self, slope: Floats, weight: Floats) -> Floats:
        x = self._routine(slope, weight)
        if self._routine is self._cheap and not self._cheap.exact and np.isfinite(slope).all():
            self._routine = self._sure()
            x = self._routine(slope, weight)
        self.exact = self._routine.exact
        return x


class _Prox:
    """One piece with a prox of its own, which serves when an agent's weights are all equal."""

    def __init__(self, piece: Piece, general: _Routine) -> None:
        self.piece, self.general = piece, general
        self.exact = True

    def __call__(self, slope: Floats, weight: Floats) -> Floats:
        if (weight == weight[:, :1]).all() and weight.all():
            self.exact = True
            return self.piece.prox(-slope / weight, weight[:, :1])
        x = self.general(slope, weight)
        self.exact = self.general.exact
        return x
