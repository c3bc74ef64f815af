"""The interior-point steps on a problem with smooth rows that one process holds whole."""

from typing import Any, NamedTuple

import numpy as np

from dualprox.core.arrays import Floats

from ...group import Group
from .coordinator import Coordinator
from .form import StandardForm
from .nonconvex import NonconvexInteriorPoint

_MOST_STEPS, _MOST_WARM_STEPS = 100, 25


class Solution(NamedTuple):
    """As near to an optimum as the steps came. If they reached one, `state` is a warm start."""

    x: Floats
    theta: Floats
    state: dict[str, Any] | None


def solve_alone(group: Group, accuracy: float, warm: dict[str, Any] | None) -> Solution:
    none = np.zeros(0, dtype=np.int64)
    coordinator = Coordinator(group, none)
    form = StandardForm(group, none, coordinator)
    method = NonconvexInteriorPoint(form, coordinator)
    if warm:
        method.reopen(warm)
    most = _MOST_WARM_STEPS if warm else _MOST_STEPS
    while not (method.error < accuracy or method.is_stuck or method.progress.steps >= most):
        method.step()
    is_solved = method.error < accuracy
    if warm and not is_solved:
        return solve_alone(group, accuracy, None)
    x = group.objective.elementwise.clip(form.x_at(method.point.z))
    theta = group.project(form.theta_at(method.point.y))
    return Solution(x, theta, method.state() if is_solved else None)
