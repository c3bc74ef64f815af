"""cvxpy takes a matrix as semidefinite within a tolerance, or on the user's word (`psd_wrap`).

The solver needs a cost that is convex, so the diagonal of such a matrix is raised until it is.
"""

from bisect import bisect_left
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dualprox.agents.functions.quadratics import Quadratic
from dualprox.core.arrays import Floats

# The raises to try, as shares of a matrix's largest entry. One that needs more is not convex.
_SHARES = (0.0, *np.geomspace(1e-16, 0.1, 31).tolist())
# A raise above this share is more than rounding, and the user hears of it.
NOTICEABLE = 1e-6


def raises(hessian: Any) -> tuple[Floats, Floats]:
    """For each variable: what to add to its diagonal entry, and that as a share, or infinity."""
    hessian = sparse.csr_array(hessian + hessian.T) / 2
    hessian.eliminate_zeros()
    diagonal = hessian.diagonal()
    label = connected_components(hessian, directed=False)[1]
    joined = np.flatnonzero(np.bincount(label)[label] > 1)
    amount = np.maximum(-diagonal, 0)
    share = amount / (np.abs(diagonal).max() or 1.0)
    if joined.size and not _is_convex(hessian[joined][:, joined]):
        joined = joined[np.argsort(label[joined], kind="stable")]
        for block in np.split(joined, np.flatnonzero(np.diff(label[joined])) + 1):
            amount[block], share[block] = _least_raise(hessian[block][:, block])
    return amount, np.where(share > _SHARES[-1], np.inf, share)


def _is_convex(hessian: Any) -> bool:
    return Quadratic(sparse.csr_array(hessian)).is_convex


def _least_raise(block: Any) -> tuple[float, float]:
    largest, unit = abs(block).max(), sparse.eye_array(block.shape[0])
    place = bisect_left(_SHARES, True, key=lambda share: _is_convex(block + share * largest * unit))
    if place == len(_SHARES):
        return 0.0, np.inf
    # One step more leaves room for the rounding in the solver's own test.
    share = _SHARES[min(place + 1, len(_SHARES) - 1)] if place else 0.0
    return share * largest, share
