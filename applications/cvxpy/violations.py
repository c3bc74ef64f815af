"""Whether the values in cvxpy's variables satisfy the constraints as the user wrote them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression

from dualprox.agents.functions.matrices import is_sparse
from dualprox.core.arrays import Floats

from .parts import COMPARISONS, Part

# One constraint may become many rows, as `norm1` and `cumsum` do, and their errors add up.
_MARGIN = 100.0
# The user's expressions are evaluated in another order than the rows were.
_ROUNDING = 1e-12


def first_violation(constraints: Iterable[Part], tolerance: float) -> str | None:
    """Words for the first that is off by far more than the tolerance, relative to its terms.

    A constraint that names a cone is not reduced, so the run has judged it as it stands.
    """
    share = _MARGIN * tolerance + _ROUNDING
    for part in constraints:
        if not isinstance(part.item, COMPARISONS):
            continue
        with np.errstate(all="ignore"):
            residual = _magnitudes(part.item.residual)
        # A hair outside its domain, as in log(-1e-12), an expression has no value to judge by.
        residual = np.where(np.isfinite(residual), residual, 0.0)
        if (residual <= share).all():
            continue
        size: Any = 1.0
        for side in part.item.args:
            # A constant side counts entry by entry, since a huge one may stand for "no limit".
            size = np.maximum(size, _magnitudes(side.value) if side.is_constant() else _size(side))
        if (broken := ~(residual <= share * size)).any():
            return f"{part} is violated by {residual[broken].max():.3g}"
    return None


def _magnitudes(value: Any) -> Floats:
    return np.atleast_1d(np.abs(value.toarray() if is_sparse(value) else value))


def _largest(value: Any) -> float:
    values = np.abs(value.data if is_sparse(value) else value)
    return float(np.max(values, where=np.isfinite(values), initial=0.0))


def _size(expression: Any) -> float:
    """About the largest number that goes into an expression's value, before any cancels."""
    own = _largest(expression.value)
    sizes = [] if expression.is_constant() else [_size(part) for part in expression.args]
    if sizes and isinstance(expression, MulExpression):
        sizes = [sizes[0] * sizes[1]]
    elif sizes and isinstance(expression, DivExpression):
        sizes = [sizes[0] / sizes[1]]
    return max([own, *sizes])
