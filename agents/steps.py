"""Step sizes for the dual gradient methods. docs/algorithms.md has the arguments."""

import numpy as np

from dualprox.core.arrays import Bools, Floats, ratio

from .group import Group


def local_bounds(
    group: Group, inverse_curvature: Floats, has_mu: Bools | None = None
) -> tuple[Floats, Floats]:
    """Diagonal bounds on the dual's curvature, for theta and for mu, by Gershgorin's theorem.

    `inverse_curvature` is how far each variable can move for a unit change in its linear term.
    A bound of 0 means that the multiplier moves nothing.
    """
    exchange, absolute = group.exchange, group.matrix.absolute
    weight = ratio(1.0, np.sqrt(exchange.push(inverse_curvature, group.matrix.squared)))
    load = exchange.pull(weight, absolute)
    mu_bound = np.zeros(0)
    if has_mu is not None:
        mu_weight = 1 / np.sqrt(inverse_curvature)
        load += has_mu * mu_weight
        mu_bound = (load + ~has_mu * mu_weight) * inverse_curvature / mu_weight
    load *= inverse_curvature
    return ratio(exchange.push(load, absolute), weight), mu_bound


def paper_constant(group: Group, sigma: Floats) -> float:
    """The h of Lemma 3: the sum over agents of |C_i|^2 / sigma_i, where |C_i|^2 = 1 + |A_i|^2."""
    starts, matrix = group.part.starts, group.matrix
    column_norms = matrix.squared.transposed.dot(np.ones(matrix.shape[0]))
    norms = column_norms[starts[:-1]]
    for agent in np.flatnonzero(np.diff(starts) > 1):
        norms[agent] = matrix.squared_norm(starts[agent], starts[agent + 1])
    own = (1 + norms) / np.minimum.reduceat(sigma, starts[:-1])
    return group.transport.sum(own.sum())[0]
