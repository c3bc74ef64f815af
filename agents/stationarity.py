"""The first-order conditions at a method's own x, for a problem that states its units.

The dual residual is the Lagrangian's projected gradient. A proximal step would show the same, but a
stiff row magnifies even so small a move. The costs must be elementwise, with no l1 term.
"""

import numpy as np

from dualprox.core.arrays import Floats

from .group import Group
from .response import Evaluation, ProximalResponse, gradient_terms

# At a bound that is only just active, the projected gradient falls with the root of the barrier
# parameter, which steps in cones cannot take as low as others. So there a bound counts as active
# from this many times as far, and what that leaves unused goes into the gap.
_REACH_WITH_CONES = 1e3


class SmoothResponse(ProximalResponse):
    """Where rows have smooth terms, whichever method asks. A proximal step would not see them."""

    def evaluate(
        self,
        theta: Floats,
        start: Floats,
        set_multipliers: Floats | None = None,
        in_place: bool = True,
    ) -> Evaluation:
        return evaluate_unmoved(self.group, theta, start)


def evaluate_unmoved(
    group: Group, theta: Floats, x: Floats, set_multipliers: Floats | None = None
) -> Evaluation:
    """`set_multipliers` are those of the conic rows, from a method that takes its steps in them."""
    terms, exchange, theta = group.objective.elementwise, group.exchange, group.project(theta)
    product, magnitude = exchange.push(x), exchange.push(np.abs(x), group.matrix.absolute)
    price, sizes = exchange.pull(theta), gradient_terms(group, theta, x)
    if smooth := group.part.smooth:
        values, (bent, bent_sizes) = smooth.values(x), smooth.gradient(x, theta)
        product, magnitude = product + values, magnitude + np.abs(values)
        price, sizes = price + bent, sizes + bent_sizes
    gradient = price + terms.linear + terms.curvature * x
    weight = group.scaling.units.proximal_weights
    if set_multipliers is not None:
        weight = weight / _REACH_WITH_CONES
        if rows := group.objective.conic_rows:
            set_multipliers = rows.admissible(set_multipliers)
            gradient = gradient + rows.matrix.T @ set_multipliers
            sizes = sizes + rows.absolute.T @ np.abs(set_multipliers)
    residual = np.clip(gradient, weight * (x - terms.upper), weight * (x - terms.lower))
    return Evaluation(
        x,
        theta,
        group.objective.value(x),
        product,
        magnitude,
        price,
        dual_residual=residual,
        gradient_terms=sizes,
        set_multipliers=set_multipliers if group.objective.conic_rows else None,
        # Where the two differ, residual / weight is the distance to the bound.
        unused=float((gradient - residual) @ (residual / weight)),
    )
