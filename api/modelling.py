"""Agents written as cvxpy problems. cvxpy loads when the first model is made."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from dualprox.core.errors import InputError
from dualprox.solver import Solver
from dualprox.solving import solve

if TYPE_CHECKING:
    from dualprox.applications.cvxpy.model import CvxpyModel


def from_cvxpy(
    agents: Any,
    shared: Mapping[str, Any] | Sequence[Any] | None = None,
    *,
    groups: Mapping[str, Any] | Sequence[Any] | int | None = None,
    comm: Any = None,
) -> "CvxpyModel":
    """A model of agents, from continuous cvxpy problems that are convex by its rules (DCP).

    agents: a Problem for each agent, in a dict by name or in a list. Or one Problem, to be split.
    shared: the constraints between agents, in a dict by name or in a list.
    groups: each agent's variables in that one Problem, in a dict or a list; or a number of agents.
    comm: an mpi4py communicator, if each of its ranks gives only its own agents. Shared constraints
        of one name are then added up, side by side.

    Anything else raises InputError, with the name of the variable, term or constraint.
    """
    if find_spec("cvxpy") is None:
        raise InputError("from_cvxpy needs cvxpy. Run: pip install 'dualprox[cvxpy]'")
    from dualprox.applications.cvxpy.model import CvxpyModel
    from dualprox.applications.cvxpy.runner import Runner

    return CvxpyModel(agents, shared, groups, comm, Runner(Solver, solve))
