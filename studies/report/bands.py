"""The quartiles of several runs' curves, which end at different places and in different ways."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dualprox.core.arrays import Floats, evenly_spaced

# Past its end, a run is below all that still go on, or above them all, or it tells nothing.
SOLVED, BLOWN_UP, CUT_SHORT = -np.inf, np.inf, np.nan
_MOST_POINTS = 400


class Course(NamedTuple):
    """One run's values against some clock, and what became of it after the last."""

    x: Floats
    y: Floats
    fate: float


def band(courses: Sequence[Course], log: bool = True) -> tuple[Floats, Floats]:
    """Places on the clock, and the three quartiles there.

    A quartile is NaN once it falls among solved runs, whose later values nobody knows, and
    infinite among those that blew up. All end when over half of the runs have been cut short.
    """
    x = np.unique(np.concatenate([course.x for course in courses]))
    x = np.union1d(x[evenly_spaced(len(x), _MOST_POINTS)], [course.x[-1] for course in courses])
    ordered = np.sort([_at(x, course, log) for course in courses], axis=0)  # NaN comes last
    counts = (~np.isnan(ordered)).sum(axis=0)
    places = np.outer([0.25, 0.5, 0.75], np.maximum(counts - 1, 0))
    below, above = (
        np.take_along_axis(ordered, side(places).astype(int), 0) for side in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore", over="ignore"):
        found = np.where(above == BLOWN_UP, BLOWN_UP, below + places % 1 * (above - below))
        found[(below == SOLVED) | (2 * counts < len(courses))] = np.nan
        return x, np.exp(found) if log else found


def _at(x: Floats, course: Course, log: bool) -> Floats:
    known = np.isfinite(course.y) & (course.y > 0 if log else True)
    if not known.any():
        return np.full(len(x), np.nan)
    values = np.log(course.y[known]) if log else course.y[known]
    return np.interp(x, course.x[known], values, left=np.nan, right=course.fate)
