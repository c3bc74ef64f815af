"""Natural sizes for variables and multipliers, found by exchanges between neighbours alone."""

import math

import numpy as np

from ..comms.arrays import Floats, ratio
from .group import Group

_PASSES = 4


def balance(group: Group) -> tuple[Floats, Floats]:
    """Scales for the rows and the variables that bring the entries of A close to 1 in size.

    This is least squares on the logarithms (Curtis and Reid). The variables go first, so the
    result follows any change in their units exactly.
    """
    exchange = group.exchange
    logs = group.matrix.absolute.mapped(np.log)
    pattern = group.matrix.mapped(np.ones_like)
    rows, variables = np.ones(exchange.owned), np.ones(group.objective.size)
    column_count, column_log = exchange.pull(rows, pattern), exchange.pull(rows, logs)
    row_count, row_log = exchange.push(variables, pattern), exchange.push(variables, logs)
    rows = np.zeros(exchange.owned)
    for _ in range(_PASSES):
        variables = -ratio(column_log + exchange.pull(rows, pattern), column_count)
        rows = -ratio(row_log + exchange.push(variables, pattern), row_count)
    return np.exp(rows), np.exp(variables)


def typical_weight(group: Group, row_scale: Floats, scale: Floats) -> float:
    """A price divided by a quantity, in balanced units: what a proximal weight should be."""
    plain, coupled = group.objective.plain, group.coupled
    samples = (
        (_typical_curvature(group) * scale**2)[coupled],
        ((np.abs(plain.linear) + plain.l1) * scale)[coupled],
        ((plain.upper - plain.lower) / scale)[coupled],
        np.abs(group.rhs) * row_scale,
    )
    logs = [np.log(sample[(sample > 0) & (sample < np.inf)]) for sample in samples]
    totals = group.transport.sum(*(part.sum() for part in logs), *map(len, logs))
    curvature, price, span, rhs = (
        math.exp(total / count) if count else 0.0
        for total, count in zip(totals[:4], totals[4:], strict=True)
    )
    # A bound may be a huge stand-in for infinity, which a right-hand side exposes.
    quantity = min(span, 100 * rhs) if span and rhs else span or rhs or 1.0
    return curvature or (price or 1.0) / quantity


def loose_weights(group: Group) -> Floats:
    """Proximal weights for variables in no constraint, from their own terms alone."""
    plain = group.objective.plain
    span = plain.upper - plain.lower
    slope = np.abs(plain.linear) + plain.l1
    linear = np.where(slope > 0, slope, 1.0) / np.where((span > 0) & (span < np.inf), span, 1.0)
    curvature = _typical_curvature(group)
    return np.where(curvature > 0, curvature, linear) / 10


def _typical_curvature(group: Group) -> Floats:
    return group.objective.curvatures(lambda piece: piece.typical_curvature())
