"""How large each variable, row, gradient and price may be expected to be, from the data alone.

Bounds, right-hand sides and costs give hints, which spread along the entries of A. The sizes follow
any change of units exactly, and a shift of x does not enlarge them.
"""

from typing import NamedTuple

import numpy as np

from dualprox.comms.exchange import Exchange
from dualprox.core.arrays import CANCELLED, Floats, ratio

from ..functions.objective import Objective
from ..part import Part
from .network import Network

# Rounding leaves values such as 1e-16 where 0 was meant, and users write 1e20 for infinity. Both
# stay in the problem, but give no hint. They are told by their value, and by the sizes near them.
_SMALL, INFINITE, FAR = 1e-8, 1e10, 1e5
# A size is only a guess, so whatever is held to one may be this many times larger.
LOOSELY = 100.0


class Sizes(NamedTuple):
    """Each is infinite where no hint arrives."""

    variables: Floats
    rows: Floats
    gradients: Floats  # by variable
    prices: Floats  # by row
    cost: float


class Data(NamedTuple):
    """What each variable's own terms say of it."""

    curvature: Floats
    slope: Floats
    width: Floats  # about how far its set lets it move
    term_slope: Floats  # the part of the slope that is not elementwise

    @classmethod
    def of(cls, objective: Objective) -> "Data":
        own, slope = objective.elementwise, np.zeros(objective.size)
        width = own.upper - own.lower
        for batch in objective.batches:
            index = batch.index
            for term in batch.terms:
                width[index] = np.minimum(width[index], term.width())
            middle = np.maximum(own.lower[index], 0) + width[index] / 2
            inside = np.where(width[index] < INFINITE, middle, 0)
            slope[index] = sum(term.typical_gradient(inside) for term in batch.terms)
        curvature = objective.curvatures(lambda term: term.typical_curvature())
        return cls(curvature, np.abs(own.linear) + own.l1 + slope, width, slope)


def find_sizes(part: Part, network: Network) -> Sizes:
    own, data, exchange = part.objective.elementwise, Data.of(part.objective), network.exchange
    # Each variable's best value on its own, as far as a closed form shows it. Seen from there, or
    # from the middle of its box, the data are the same however x is shifted.
    best = own.clip(ratio(-own.linear, own.curvature))
    span = own.upper - own.lower
    middle = np.add(own.lower, span / 2, out=best.copy(), where=span < INFINITE)
    variables, rows = _from_hints(
        network,
        [np.where(data.width < INFINITE, data.width, 0.0), ratio(data.term_slope, data.curvature)],
        [_distances(part, exchange, x) for x in (0 * best, best, middle)],
        sign=1,
    )
    slope = np.abs(own.linear + own.curvature * best)
    slope *= slope > CANCELLED * np.abs(own.linear)
    slope += own.l1 + data.term_slope + data.curvature * np.where(variables < np.inf, variables, 0)
    gradients, prices = _from_hints(network, [slope], [np.zeros(len(rows))], sign=-1)
    costs = np.log((gradients * variables)[(slope > 0) & (gradients * variables < np.inf)])
    total, count = exchange.transport.sum(costs.sum(), len(costs))
    # That of a typical variable, and more where a great many add up.
    cost = np.exp(total / count) * max(1.0, count / LOOSELY) if count else np.inf
    return Sizes(variables, rows, gradients, prices, float(cost))


def negligible(size: Floats) -> Floats:
    """Beside each size, the value up to which a coefficient is negligible."""
    return np.minimum(size / FAR, _SMALL) * (size < np.inf)


def _distances(part: Part, exchange: Exchange, x: Floats) -> Floats:
    """How far each row is from its right-hand side, unless that is rounding, or no limit at all."""
    excess = exchange.push(x) - part.rows.rhs
    distance, terms = np.abs(excess), exchange.push(np.abs(x), exchange.matrix.absolute)
    is_no_limit = (part.rows.sign * excess < 0) & (distance >= INFINITE)
    return np.where((distance > CANCELLED * terms) & ~is_no_limit, distance, 0.0)


def _from_hints(
    network: Network, variables: list[Floats], rows: list[Floats], sign: int
) -> tuple[Floats, Floats]:
    """Sizes from several kinds of hint, in which 0 is none. Small ones are judged by the rest."""

    def sizes_above(*floors: Floats | float) -> tuple[Floats, Floats]:
        by_variable, by_row = (
            np.log(np.minimum.reduce([np.where(hint > floor, hint, np.inf) for hint in hints]))
            for hints, floor in zip((variables, rows), floors, strict=True)
        )
        by_variable, by_row = network.spread(by_variable, by_row, sign)
        return np.exp(by_variable), np.exp(by_row)

    sizes = sizes_above(_SMALL, _SMALL)
    has_tiny = any(((hint > 0) & (hint <= _SMALL)).any() for hint in (*variables, *rows))
    if not network.exchange.transport.max(has_tiny)[0]:
        return sizes
    return sizes_above(*map(negligible, sizes))
