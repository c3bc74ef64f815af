"""Agents written as cvxpy problems. cvxpy loads when the first model is made."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from dualprox.core.errors import InputError
from dualprox.solving import solve

if TYPE_CHECKING:
    from dualprox.applications.cvxpy.model import CvxpyModel


def from_cvxpy(agents: Mapping[str, Any], shared: Mapping[str, Any] | None = None) -> "CvxpyModel":
    """A model with one agent for each cvxpy Problem, which must be a linear or quadratic program.

    agents: name -> Problem. No variable may be in two of them.
    shared: name -> an affine constraint between their variables.

    Anything else raises InputError, with the name of the variable, term or constraint.
    """
    if find_spec("cvxpy") is None:
        raise InputError("from_cvxpy needs cvxpy. Run: pip install 'dualprox[cvxpy]'")
    from dualprox.applications.cvxpy.model import CvxpyModel

    return CvxpyModel(agents, {} if shared is None else shared, solve)
