"""How flat a large sparse quadratic is, from a few factorisations in place of all eigenvalues."""

from typing import Any

import numpy as np

from dualprox.core.arrays import Floats

from ..ldl import Ldl
from .matrices import fills_in

# A curvature this small, beside a diagonal of ones, is too little for a step size to rely on.
SINGULAR = 1e-11
# The weakest curvature that a singular matrix is taken to have, where none flatter has been found.
UNKNOWN_WEAKEST = 1e-12


def sparse_spectrum(scaled: Any) -> tuple[Floats, Floats]:
    """Lower bounds for `Quadratic._spectrum`. Variables with no entry at all are plainly flat."""
    used = np.flatnonzero(abs(scaled).sum(axis=1))
    lowest = _lowest_eigenvalue(scaled[used][:, used])
    bound = lowest if len(used) == scaled.shape[0] else min(lowest, 0.0)
    return np.array([[bound]]), np.array([[max(lowest, UNKNOWN_WEAKEST)]])


def _lowest_eigenvalue(scaled: Any) -> float:
    """Of a sparse symmetric matrix with a unit diagonal: a lower bound, or -1 if it is negative."""
    from scipy.sparse import eye_array, triu

    gershgorin = float((2 * scaled.diagonal() - abs(scaled).sum(axis=1)).min())
    if gershgorin >= 0.1:
        return gershgorin

    def exceeds(shift: float) -> bool:
        """By Sylvester's law, the pivots have the signs of the shifted eigenvalues."""
        upper, factors = triu(scaled - shift * eye_array(scaled.shape[0]), format="csc"), Ldl()
        return factors.factorise(upper) and bool((factors.pivots > 0).all())

    if fills_in(scaled, symmetric=True) or not exceeds(SINGULAR):
        return max(gershgorin, 0.0) if gershgorin >= -SINGULAR or exceeds(-SINGULAR) else -1.0
    low, high = SINGULAR, 1.0
    while high > 2 * low:
        middle = (low * high) ** 0.5
        low, high = (middle, high) if exceeds(middle) else (low, middle)
    return low


def weakest_by_trial(unit: Any) -> float:
    """The weakest curvature of |unit x|^2, whose Hessian is singular to rounding.

    A random target is fitted with a small ridge, and then with next to none. If that fits better,
    the difference is a direction that is nearly flat, and not quite.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    (height, size), fits = unit.shape, []
    target = np.random.default_rng(0).standard_normal(height)
    for root in (np.sqrt(UNKNOWN_WEAKEST), 1e-13):
        blocks = [[root * sparse.eye_array(height), unit], [unit.T, -root * sparse.eye_array(size)]]
        try:
            factors = splu(sparse.block_array(blocks, format="csc"))
        except RuntimeError:  # a pivot cancelled to 0
            return UNKNOWN_WEAKEST
        fits.append(factors.solve(np.pad(target, (0, size)))[height:])
    heavy, light = (float(np.sum((unit @ x - target) ** 2)) for x in fits)
    if not heavy - light > 1e-4:
        return UNKNOWN_WEAKEST
    return min((heavy - light) / float(np.sum((fits[1] - fits[0]) ** 2)), UNKNOWN_WEAKEST)
