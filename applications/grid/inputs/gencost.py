"""Generator costs from a gencost table: convex quadratics and convex piecewise-linear curves."""

from dataclasses import dataclass

import numpy as np

from dualprox.core.arrays import Floats

from ..matpower.columns import COLUMN
from ..matpower.table import CaseTable

_FIRST = COLUMN["COST"] - 1

# Rounded break points leave dents in a convex curve. One deeper than this share of the curve's
# range of costs is taken as meant, and solving a convex stand-in would answer another question.
_DENT = 1e-4


@dataclass(frozen=True)
class Costs:
    """Each generator's cost in $/h: a quadratic in its MW, or the points of a curve."""

    square: Floats
    linear: Floats
    constant: Floats
    piecewise: dict[int, Floats]


def read_costs(table: CaseTable, gen_min: Floats, gen_max: Floats) -> Costs:
    """The costs in a table with one row for each generator in service, whose limits are given."""
    model, terms = table.whole("MODEL"), table.whole("NCOST")
    is_curve = model == COLUMN["PW_LINEAR"]
    unknown = ~is_curve & (model != COLUMN["POLYNOMIAL"])
    table.refuse(unknown, "the cost model is {}. Use 1 (piecewise) or 2 (polynomial).", model)
    table.refuse(terms < 0, "NCOST is {}. Give the number of coefficients or points.", terms)
    needed = np.where(is_curve, 2 * terms, terms)
    data = table.values[:, _FIRST:]
    table.refuse(
        needed > data.shape[1],
        f"NCOST calls for {{}} values, but only {data.shape[1]} follow it. Correct NCOST.",
        needed,
    )
    used = np.arange(data.shape[1]) < needed[:, None]
    broken = np.any(used & ~np.isfinite(data), axis=1)
    table.refuse(broken, "a cost value is NaN or infinite. Give it a finite number.")

    # Coefficients are listed from the highest power down; these columns go from power 0 up.
    by_power = np.zeros((len(table), max(3, data.shape[1])))
    rows, columns = np.nonzero(used & ~is_curve[:, None])
    by_power[rows, terms[rows] - 1 - columns] = data[rows, columns]
    constant, linear, square = by_power[:, :3].T.copy()
    table.refuse(
        np.any(by_power[:, 3:] != 0, axis=1),
        "the cost is cubic or of higher degree. Use a quadratic or a piecewise-linear cost.",
    )
    table.refuse(
        square < 0,
        "the cost is concave: its square coefficient is {}. Make that zero or positive.",
        square,
    )

    piecewise = {}
    for index in np.flatnonzero(is_curve).tolist():
        points = data[index, : needed[index]].reshape(-1, 2)
        # A unit with one possible output, such as a condenser at 0 MW, needs only that point.
        is_point = len(points) and (points == points[0]).all()
        if is_point and gen_min[index] == points[0, 0] == gen_max[index]:
            constant[index] = points[0, 1]
            continue
        points = _convex_curve(table, index, points)
        if len(points) > 2:
            piecewise[index] = points
        else:
            linear[index] = segment_slopes(points)[0]
            constant[index] = points[0, 1] - linear[index] * points[0, 0]
    return Costs(square, linear, constant, piecewise)


def segment_slopes(points: Floats) -> Floats:
    return np.diff(points[:, 1]) / np.diff(points[:, 0])


def _convex_curve(table: CaseTable, index: int, points: Floats) -> Floats:
    """The points without repeats, and without the dents that rounding leaves."""
    if len(points):
        points = points[np.append(True, np.any(np.diff(points, axis=0) != 0, axis=1))]
    if len(points) < 2:
        raise table.error(index, "a piecewise cost needs two different points. Add a point.")
    if np.any(np.diff(points[:, 0]) <= 0):
        raise table.error(
            index, "the MW values of the piecewise cost do not rise. List its points by rising MW."
        )
    slopes = segment_slopes(points)
    if np.all(np.diff(slopes) > 0):
        return points
    repaired = _highest_lines(points, slopes)
    dent = np.max(np.interp(points[:, 0], *repaired.T) - points[:, 1])
    if dent > _DENT * np.ptp(points[:, 1]):
        at = int(np.diff(slopes).argmin())
        raise table.error(
            index,
            f"the piecewise cost is not convex: its slope falls from {slopes[at]:.6g} to "
            f"{slopes[at + 1]:.6g} at {points[at + 1, 0]:.6g} MW. Make the slopes rise.",
        )
    return repaired


def _highest_lines(points: Floats, slopes: Floats) -> Floats:
    """The maximum of the segments' lines, which is the cost that MATPOWER minimises."""
    offsets = points[:-1, 1] - slopes * points[:-1, 0]
    first, last = points[0, 0], points[-1, 0]
    # Slopes and corners closer than these differ only by floating-point error.
    same_slope, same_place = 1e-10 * np.abs(slopes).max(), 1e-9 * (last - first)
    lines: list[int] = []
    starts: list[float] = []  # where each line becomes the highest
    for line in np.lexsort((offsets, slopes)).tolist():
        start = first
        while lines:
            rise, lead = slopes[line] - slopes[lines[-1]], offsets[lines[-1]] - offsets[line]
            start = lead / rise if rise > same_slope else (np.inf if lead > 0 else first)
            if start > starts[-1] + same_place:
                break
            del lines[-1], starts[-1]
            start = first
        if start < last - same_place:
            lines.append(line)
            starts.append(start)
    mw, on = np.array([*starts, last]), [*lines, lines[-1]]
    return np.column_stack([mw, offsets[on] + slopes[on] * mw])
