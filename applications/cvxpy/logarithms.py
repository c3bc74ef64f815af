"""An agent that earns a logarithm on each of its variables needs no cones, and is far faster so.

cvxpy writes -w log(x) as the cost -w t, with (t, 1, x) in an exponential cone. Looking for that in
the program finds it however the user has spelled the sum.
"""

from dataclasses import replace

import numpy as np

from dualprox.core.arrays import Bools, Floats

from .compiler import ZERO
from .dealing import Deal


def with_logarithms(deal: Deal, data: Floats, is_helper: Bools, agents: int) -> Deal:
    """Those helpers t and their cones go to an agent past the last, which is never listed."""
    pattern, owner = deal.pattern, deal.variable_owner
    kinds = np.array([cone.kind == "exponential" for cone in pattern.cones], dtype=bool)
    if not kinds.any():
        return deal
    # Parameters could change what is found, so only constants count.
    constants = np.where(pattern.varies, np.nan, data)
    counts, rhs = np.bincount(pattern.row, minlength=pattern.height), constants[pattern.rhs_at]
    is_plain = (counts == 1) & (rhs == 0) & (pattern.origin < 0)
    chosen = is_plain[pattern.row] & (constants[pattern.entry_at] == -1)
    variable = np.full(pattern.height, -1)  # of each row that is just one variable
    variable[pattern.row[chosen]] = pattern.column[chosen]
    uses = np.bincount(np.append(pattern.column, pattern.hessian_row), minlength=pattern.size)
    first = pattern.cone_starts()[:-1][kinds]
    t, x = variable[first], variable[first + 2]
    is_log = (t >= 0) & (x >= 0) & (counts[first + 1] == 0) & (rhs[first + 1] == 1)
    is_log &= is_helper[t] & (uses[t] == 1) & (constants[pattern.linear_at[t]] < 0)
    first, t, x = first[is_log], t[is_log], x[is_log]

    roles = np.bincount(np.append(t, x), minlength=pattern.size)
    other_cones = np.setdiff1d(pattern.cone_starts()[:-1], first)
    joined = pattern.hessian_row[pattern.hessian_row != pattern.hessian_column]
    # Where a bound may leave no positive x, the cones let the run prove that.
    is_cap = (counts[pattern.row] == 1) & (pattern.row < pattern.cone_starts()[0])
    is_cap &= (pattern.row < pattern.equalities) | ~(constants[pattern.entry_at] < 0)
    capped = pattern.column[is_cap & ~(rhs[pattern.row] * constants[pattern.entry_at] > 0)]
    unfit = [owner[roles != 1], deal.row_owner[other_cones], owner[joined], owner[capped]]
    fits = ~np.isin(owner[x], np.concatenate(unfit))
    first, t, x = first[fits], t[fits], x[fits]

    owner, row_owner, log_at = owner.copy(), deal.row_owner.copy(), np.full(pattern.size, ZERO)
    owner[t] = row_owner[first[:, None] + np.arange(3)] = agents
    log_at[x] = pattern.linear_at[t]
    return replace(deal, variable_owner=owner, row_owner=row_owner, log_at=log_at)
