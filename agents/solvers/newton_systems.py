"""The terms of the inner loop, and three ways to find the Newton direction of their sum.

Each takes the terms, a diagonal to add and the gradient. It returns the direction, and the diagonal
of the Hessian.
"""

from collections.abc import Callable

import numpy as np

from dualprox.core.arrays import Floats, ratio

from ..functions.matrices import apply, apply_transposed, dense, gram, is_sparse, triangular_factor
from ..functions.terms import Term
from ..ldl import Ldl


class Envelope:
    """A term with its multiplier, and its argument and next multiplier at the latest point."""

    def __init__(self, term: Term, shape: tuple[int, ...]) -> None:
        self.term, self.rows = term, term.rows()
        self.y = np.zeros(shape if self.rows is None else (shape[0], self.rows.shape[-2]))
        self.z = self.multiplier = self.unit = self.weight = self.y

    def weigh(self, curvature: Floats) -> None:
        """Set `unit`, the weight at which the envelope is as curved as the rest of the function."""
        if self.rows is not None:
            self.unit = ratio(1.0, apply(self.rows**2, 1 / curvature), otherwise=1.0)
        elif self.term.rowwise:
            self.unit = curvature
        else:
            self.unit = np.exp(np.log(curvature).mean(axis=1, keepdims=True))

    def set_penalty(self, penalty: float) -> None:
        self.weight = penalty * self.unit

    def accept_multiplier(self) -> None:
        """The augmented Lagrangian's update, once its inner minimum is found."""
        self.y = self.multiplier

    def gradient(self, x: Floats) -> Floats:
        self.z = x if self.rows is None else apply(self.rows, x)
        self.multiplier = self.term.envelope_gradient(self.z, self.y, self.weight)
        return (
            self.multiplier if self.rows is None else apply_transposed(self.rows, self.multiplier)
        )

    def curvature(self) -> Floats:
        """The Hessian in z: a diagonal or a matrix for each agent."""
        curvature = self.term.envelope_hessian(self.z, self.y, self.weight)
        return dense(curvature) if is_sparse(curvature) else curvature

    def curvature_along(self, direction: Floats) -> Floats:
        curvature = self.curvature()
        moved = direction if self.rows is None else apply(self.rows, direction)
        bent = curvature * moved if curvature.ndim == 2 else apply(curvature, moved)
        return np.asarray((moved * bent).sum(axis=1))

    def hessian(self) -> Floats:
        curvature = self.curvature()
        if self.rows is not None:
            return gram(self.rows, curvature)
        return _diagonal_matrices(curvature) if curvature.ndim == 2 else curvature

    def root(self) -> Floats:
        """A matrix whose Gram matrix is the Hessian."""
        curvature = self.curvature()
        if self.rows is not None:
            return np.sqrt(curvature)[:, :, None] * dense(self.rows)
        if curvature.ndim == 2:
            return _diagonal_matrices(np.sqrt(curvature))
        values, vectors = np.linalg.eigh(curvature)
        return np.asarray(np.sqrt(np.maximum(values, 0))[:, :, None] * vectors.transpose(0, 2, 1))


System = Callable[[list[Envelope], Floats, Floats], tuple[Floats, Floats]]


def _diagonal_matrices(diagonals: Floats) -> Floats:
    return diagonals[:, :, None] * np.eye(diagonals.shape[1])


def by_hessian(terms: list[Envelope], weight: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    hessian = sum((term.hessian() for term in terms), _diagonal_matrices(weight))
    diagonal = np.einsum("aii->ai", hessian)
    diagonal += 1e-15 * diagonal  # keeps a flat direction solvable
    return -np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0].astype(float), diagonal


def by_factors(terms: list[Envelope], weight: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    """A Hessian squares the condition number of its factors, and may lose a direction."""
    roots = [*(term.root() for term in terms), _diagonal_matrices(np.sqrt(weight))]
    upper = triangular_factor(np.concatenate(roots, axis=1))
    inverse = np.linalg.inv(upper)
    return -apply(inverse, apply_transposed(inverse, gradient)), (upper**2).sum(axis=1)


def by_sparse_rows(
    terms: list[Envelope], weight: Floats, gradient: Floats
) -> tuple[Floats, Floats]:
    """For one agent, by [[D, R'], [R, -1]], which a full row does not fill as it does D + R'R."""
    from scipy import sparse

    own = weight[0] + sum(term.curvature()[0] for term in terms if term.rows is None)
    roots = [
        sparse.csr_array(term.rows if is_sparse(term.rows) else term.rows[0]).multiply(
            np.sqrt(term.curvature()).T
        )
        for term in terms
        if term.rows is not None
    ]
    rows = sparse.vstack(roots, format="csr")
    rows.eliminate_zeros()
    diagonal = own + (rows**2).sum(axis=0)
    # qdldl does not pivot, and so needs a little more than a dense solver does.
    for share in (1e-13, 1e-10, 1e-7):
        corners = sparse.diags_array(own + share * diagonal), -sparse.eye_array(rows.shape[0])
        system = sparse.block_array([[corners[0], rows.T], [None, corners[1]]], format="csc")
        if (factors := Ldl()).factorise(system):
            break
    solution = factors.solve(np.pad(-gradient[0], (0, rows.shape[0])))
    return solution[None, : len(own)], diagonal[None]


def stays_sparse(terms: list[Term]) -> bool:
    """Whether some term is sparse, and none has a Hessian that is more than weighted rows."""
    simple = all(term.rowwise or term.rows() is not None for term in terms)
    return simple and any(term.is_sparse for term in terms)


def system_for(terms: list[Term], size: int) -> System:
    # Dense algebra is quicker than SciPy's overhead up to about this size.
    if size > 150 and stays_sparse(terms):
        return by_sparse_rows
    return by_factors if any(term.is_ill_conditioned for term in terms) else by_hessian
