"""Agents written as cvxpy problems. cvxpy loads when the first model is made."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np

from dualprox.core.errors import InputError
from dualprox.runs.result import Result
from dualprox.solving import solve

# cvxpy's word for a status. A run that stopped early is at a "user_limit", and has values.
_WITHOUT_VALUES = {
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "diverged": "infeasible_or_unbounded",
}


class CvxpyModel:
    """cvxpy problems, one for each agent, and the affine constraints that couple them."""

    def __init__(self, agents: Mapping[str, Any], shared: Mapping[str, Any]) -> None:
        from dualprox.applications.cvxpy import checks, compiler

        owners = checks.owners_of_variables(agents)
        for name, constraint in shared.items():
            checks.require_coupling(name, constraint, owners)
        self._shared = dict(shared)
        self._senses = {name: compiler.sense_of(each) for name, each in shared.items()}
        self._compilers = [compiler.Compiler(*agent, shared) for agent in agents.items()]
        self._last: Result | None = None

    def scenario(self) -> dict[str, Any]:
        """The scenario that `solve` would run, at the parameters' present values."""
        return self._scenario([each.reduce() for each in self._compilers])

    def _scenario(self, reduced: list[Any]) -> dict[str, Any]:
        shared = []
        for name, sense in self._senses.items():
            held = {each.agent["name"]: each.terms[name] for each in reduced if name in each.terms}
            terms = {agent: matrix for agent, (matrix, _) in held.items()}
            shared.append({"name": name, "terms": terms, sense: next(iter(held.values()))[1]})
        return {"agents": [each.agent for each in reduced], "shared": shared}

    def solve(self, **arguments: Any) -> Result:
        """Solve at the parameters' present values, with the arguments of `dualprox.solve`.

        Fills each variable's `value` and each constraint's `dual_value`, with cvxpy's signs.
        As in cvxpy, `warm_start=True` starts from the last answer, if there is one.
        """
        if isinstance(warm := arguments.get("warm_start"), bool):
            arguments["warm_start"] = self._last if warm else None
        reduced = [each.reduce() for each in self._compilers]
        result = solve(self._scenario(reduced), **arguments)
        failure = _WITHOUT_VALUES.get(result.status)
        self._last = None if failure else result
        for each in reduced:
            if failure:
                each.clear(failure)
            elif each.agent["name"] in result.agents:  # a private run gives a rank only its own
                status = "optimal" if result.status == "solved" else "user_limit"
                each.fill(status, result.agents[each.agent["name"]])
        for name, constraint in self._shared.items():
            dual = 0.0 - np.reshape(result.prices[name], constraint.shape, order="F")
            constraint.dual_variables[0].save_value(None if failure else dual)
        return result


def from_cvxpy(agents: Mapping[str, Any], shared: Mapping[str, Any] | None = None) -> CvxpyModel:
    """A model with one agent for each cvxpy Problem, which must be a linear or quadratic program.

    agents: name -> Problem. No variable may be in two of them.
    shared: name -> an affine constraint between their variables.

    Anything else raises InputError, with the name of the variable, term or constraint.
    """
    if find_spec("cvxpy") is None:
        raise InputError("from_cvxpy needs cvxpy. Run: pip install 'dualprox[cvxpy]'")
    shared = {} if shared is None else shared
    if not isinstance(agents, Mapping) or not agents:
        raise InputError('agents must name each problem. Give {"plant": cp.Problem(...), ...}.')
    if not isinstance(shared, Mapping):
        raise InputError('shared must name each constraint. Give {"balance": p == d, ...}.')
    return CvxpyModel(
        *({str(key): item for key, item in each.items()} for each in (agents, shared))
    )
