"""The method that `auto` stands for. The rule is ours, and rests on experience alone."""

from dataclasses import dataclass

import numpy as np

from dualprox.core.arrays import largest

from ..coupling import Coupling
from ..functions.costs import Logistic
from ..functions.lifting import lift, unliftable
from ..functions.penalties import Hinge
from ..functions.polyhedron import Polyhedron
from ..group import Group
from ..mixing import metropolis
from ..scales.dust import rounded_up
from .newton.size import factorisation_work, too_large

# A cost whose slope changes by less than this share across its range behaves like a linear one.
_NEARLY_LINEAR = 1e-3
_DUST = 1e-12
# With so few rows in all, or for each variable, gradient steps soon find the multipliers.
_FEW_ROWS, _FEW_FOR_EACH_VARIABLE = 10, 1e-3
# Multiplications in one of newton's steps, by an estimate that is usually many times too high.
_MOST_WORK = 2e10


@dataclass(frozen=True)
class Circumstances:
    """What matters to the choice, besides the problem."""

    delayed: bool
    rewards_asynchrony: bool
    private: bool  # whether agents keep their files or their results to themselves
    neighbours_only: bool  # whether the user has asked for a network with no centre


def choose(group: Group, circumstances: Circumstances) -> str:
    if circumstances.rewards_asynchrony:
        return "asyn-admm"
    tangled = _rows_are_tangled(group)
    if _may_have_coordinator(group, circumstances) and _suits_newton(group, tangled):
        return "newton"
    if _agrees_on_a_classifier(group):
        return "admm"
    # Among tangled rows, limits make the dual flat in places, and momentum then crawls.
    return "fast-dpg" if _well_curved(group) and not (tangled and _has_limits(group)) else "pdhg"


def _anywhere(group: Group, condition: object) -> bool:
    return bool(group.transport.max(bool(condition))[0])


def _rows_are_tangled(group: Group) -> bool:
    """Whether there are many rows, and they share variables."""
    rows, variables = group.transport.sum(len(group.rhs), group.objective.size)
    if rows <= max(_FEW_ROWS, _FEW_FOR_EACH_VARIABLE * variables):
        return False
    return _anywhere(group, np.bincount(group.matrix.entries()[1]).max(initial=0) > 1)


def _agrees_on_a_classifier(group: Group) -> bool:
    """A loss over samples curves far more than its ridge, which is all that a dual step knows."""
    pieces = group.objective.pieces
    classifies = _anywhere(group, any(isinstance(piece, Logistic | Hinge) for piece in pieces))
    return classifies and metropolis(group) is not None


def _has_limits(group: Group) -> bool:
    terms = group.objective.elementwise
    bounded = np.isfinite(terms.lower).any() or np.isfinite(terms.upper).any()
    return _anywhere(group, bounded or group.part.rows.sign.any())


def _may_have_coordinator(group: Group, circumstances: Circumstances) -> bool:
    apart = circumstances.delayed or circumstances.private or circumstances.neighbours_only
    return not (apart or group.has_transfers)


def _suits_newton(group: Group, tangled: bool) -> bool:
    """Whether gradient steps would be slow, a coordinator is natural, and a step is affordable."""
    objective, facts = group.objective, group.part.facts
    has_faces = _anywhere(group, any(isinstance(piece, Polyhedron) for piece in objective.pieces))
    is_slow = tangled or has_faces or facts.slow_gradient_steps
    if not is_slow or _anywhere(group, unliftable(objective) is not None):
        return False
    coupling = Coupling.of(group)
    if not _coordinator_is_natural(group, coupling) or too_large(group):
        return False
    return facts.sparse_factors or factorisation_work(group, coupling) <= _MOST_WORK


def _coordinator_is_natural(group: Group, coupling: Coupling) -> bool:
    """One agent owns every coupling row, or most rows lie inside single agents."""
    owned = len(group.rhs)
    owners = group.wiring.row_owner[:owned][coupling.is_coupling[:owned]]
    in_sets = lift(group.objective.set_part()).rows.shape[0] if group.objective.batches else 0
    distinct, coupled, rows = group.transport.sum(
        len(np.unique(owners)), len(owners), owned + in_sets
    )
    return distinct <= 1 or 2 * coupled < rows


def _well_curved(group: Group) -> bool:
    objective, elementwise = group.objective, group.objective.elementwise
    with np.errstate(invalid="ignore"):
        change = objective.convexity * (elementwise.upper - elementwise.lower)
    curved = change > _NEARLY_LINEAR * np.abs(elementwise.linear)
    # With no bound, any curvature passes that test, even one that is only rounding error.
    (most_curved,) = group.transport.max(rounded_up(largest(objective.convexity)))
    most = np.maximum(np.abs(elementwise.linear), most_curved)
    curved &= np.isfinite(change) | (objective.convexity > _DUST * most)
    if objective.batches:
        typical = objective.curvatures(lambda piece: piece.typical_curvature())
        curved &= objective.convexity > _NEARLY_LINEAR * typical
    return not _anywhere(group, not (curved | objective.fixed).all())
