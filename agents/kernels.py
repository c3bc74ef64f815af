"""Compiled loops for large ranks, which are bound by memory traffic. Each has a NumPy twin.

Importing this module loads numba, so only a rank that is big enough does it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np

from dualprox.comms.matrix import Matrix
from dualprox.core.arrays import Floats, Ints

# Sums may be reordered, but infinite bounds must keep their meaning.
_jit: Callable[..., Any] = partial(
    numba.njit, fastmath={"reassoc", "contract"}, error_model="numpy"
)


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """With numba's cache on disk, or without it if that is damaged, full or nowhere to be had."""
    uncached: Callable[..., Any] = _jit(function)
    try:
        kernel = _jit(function, cache=True)
    except RuntimeError:
        return uncached

    def call(*arguments: Any) -> Any:
        nonlocal kernel
        try:
            return kernel(*arguments)
        except Exception:  # a damaged pickle raises any kind
            # The loops themselves raise nothing, so no array has been touched yet.
            kernel = uncached
        return kernel(*arguments)

    return call


@_jit
def _clip(value: float, low: float, high: float) -> float:
    """A NaN, from 0 / 0 on a fixed variable, goes to the lower bound."""
    value = value if value > low else low
    return value if value < high else high


@_compiled
def respond_one_row(
    row: Floats,
    curvature: Floats,
    linear: Floats,
    lower: Floats,
    upper: Floats,
    theta: Floats,
    x: Floats,
    pieces: Floats,
    magnitudes: Floats,
) -> float:
    """`respond` for a single full row, as in a market: the loop vectorises."""
    multiplier, keep = theta[0], len(x) > 0
    value = piece = magnitude = 0.0
    for j in range(len(row)):
        best = _clip(-(linear[j] + row[j] * multiplier) / curvature[j], lower[j], upper[j])
        piece += row[j] * best
        magnitude += abs(row[j] * best)
        value += best * (linear[j] + 0.5 * curvature[j] * best)
        if keep:
            x[j] = best
    pieces[0], magnitudes[0] = piece, magnitude
    return value


@_compiled
def respond(
    starts: Ints,
    rows: Ints,
    entries: Floats,
    curvature: Floats,
    linear: Floats,
    lower: Floats,
    upper: Floats,
    theta: Floats,
    x: Floats,
    pieces: Floats,
    magnitudes: Floats,
) -> float:
    """Add up each response's pieces, and return the cost. x is filled unless it is empty."""
    value = 0.0
    for j in range(len(linear)):
        total = linear[j]
        for e in range(starts[j], starts[j + 1]):
            total += entries[e] * theta[rows[e]]
        best = _clip(-total / curvature[j], lower[j], upper[j])
        for e in range(starts[j], starts[j + 1]):
            pieces[rows[e]] += entries[e] * best
            magnitudes[rows[e]] += abs(entries[e] * best)
        value += best * (linear[j] + 0.5 * curvature[j] * best)
        if len(x):
            x[j] = best
    return value


@_compiled
def _multiply(rows: Ints, columns: Ints, entries: Floats, out: Floats, x: Floats) -> Floats:
    """One flat loop is twice as fast as one for each short row."""
    out[:] = 0.0
    for e in range(len(entries)):
        out[rows[e]] += entries[e] * x[columns[e]]
    return out


def product(matrix: Matrix) -> Callable[[Floats], Floats]:
    """The matrix as a function. Each call overwrites the result of the last."""
    out = np.zeros(matrix.shape[0])
    if matrix.is_dense:
        return partial(np.dot, matrix.data, out=out)
    multiply = partial(_multiply, *matrix.coordinates(), out)
    multiply(np.zeros(matrix.shape[1]))  # loads the machine code now, as part of set-up
    return multiply


@_compiled
def primal_step(
    keep: float,
    from_rows: Floats,
    weight: Floats,
    factor: Floats,
    linear: Floats,
    lower: Floats,
    upper: Floats,
    anchor: Floats,
    point: Floats,
    x: Floats,
    reflected: Floats,
) -> None:
    for j in range(len(x)):
        free = (from_rows[j] + linear[j] - weight[j] * point[j]) * factor[j]
        best = _clip(free, lower[j], upper[j])
        x[j] = best
        reflected[j] = 2 * best - point[j]
        point[j] = anchor[j] + keep * (reflected[j] - anchor[j])


@_compiled
def dual_step(
    keep: float,
    product: Floats,
    rhs: Floats,
    step: Floats,
    low: Floats,
    high: Floats,
    anchor: Floats,
    point: Floats,
    theta: Floats,
    reflected: Floats,
) -> None:
    for r in range(len(theta)):
        best = _clip(point[r] + step[r] * (product[r] - rhs[r]), low[r], high[r])
        theta[r] = best
        reflected[r] = 2 * best - point[r]
        point[r] = anchor[r] + keep * (reflected[r] - anchor[r])
