"""A start from the values in the user's variables."""

import numpy as np
from cvxpy.reductions.cvx_attr2constr import lower_value

from dualprox.core.arrays import Bools, Floats
from dualprox.core.errors import InputError

from .reduction import Reduction


def from_values(reduction: Reduction, last: Floats | None) -> Floats:
    """The program's variables. Those that the values do not settle stay as they `last` were."""
    whole, size = reduction.whole, reduction.deal.pattern.size
    z = np.nan_to_num(last) if last is not None and len(last) == size else np.zeros(size)
    is_set = np.zeros(size, dtype=bool)
    for key, variable in whole.variables.items():
        if variable.is_complex() or (value := variable.value) is None:
            continue
        value = value.toarray() if hasattr(value, "toarray") else value
        if not np.isfinite(numbers := np.ravel(lower_value(variable, value), order="F")).all():
            raise InputError(f"warm_start: the value of {variable.name()} is not finite. Mend it.")
        for copy in whole.copies[key].values() if whole.copies else [variable]:
            for span in reduction.compiled.columns.get(copy.id, ()):
                z[span], is_set[span] = numbers, True
    _settle_helpers(reduction, z, is_set)
    return z


def _settle_helpers(reduction: Reduction, z: Floats, is_set: Bools) -> None:
    """A helper such as t == x - target follows from its equation, once the rest of that is set."""
    pattern, data = reduction.deal.pattern, reduction.data
    defining = (pattern.row < pattern.equalities) & (pattern.origin[pattern.row] < 0)
    defining &= data[pattern.entry_at] != 0
    row, column = pattern.row[defining], pattern.column[defining]
    entry, rhs = data[pattern.entry_at[defining]], data[pattern.rhs_at]
    # Each pass settles one level of nesting. A chain, as of `cumsum`, is not followed to its end.
    for _ in range(3):
        is_open = ~is_set[column]
        is_last = is_open & (np.bincount(row[is_open], minlength=len(rhs))[row] == 1)
        if not is_last.any():
            return
        rest = rhs - np.bincount(row, entry * z[column] * ~is_open, len(rhs))
        z[column[is_last]], is_set[column[is_last]] = rest[row[is_last]] / entry[is_last], True
