"""The point that the stopping rule judges, for a problem with smooth rows."""

import numpy as np

from dualprox.core.arrays import Floats

from .group import Group
from .response import Evaluation, gradient_terms


def evaluate_smooth(group: Group, theta: Floats, x: Floats) -> Evaluation:
    """The first-order conditions at x itself. The costs must be elementwise, with no l1 term.

    The dual residual is the Lagrangian's projected gradient. A proximal step would show the same,
    but a stiff row magnifies even so small a move.
    """
    smooth, terms, exchange = group.part.smooth, group.objective.elementwise, group.exchange
    assert smooth
    theta, values = group.project(theta), smooth.values(x)
    bent, bent_terms = smooth.gradient(x, theta)
    price, weight = exchange.pull(theta) + bent, group.scaling.units.proximal_weights
    gradient = price + terms.linear + terms.curvature * x
    return Evaluation(
        x,
        theta,
        group.objective.value(x),
        exchange.push(x) + values,
        exchange.push(np.abs(x), group.matrix.absolute) + np.abs(values),
        price,
        dual_residual=np.clip(gradient, weight * (x - terms.upper), weight * (x - terms.lower)),
        gradient_terms=gradient_terms(group, theta, x) + bent_terms,
    )
