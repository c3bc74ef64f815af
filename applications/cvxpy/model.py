"""A model of cvxpy problems: its scenario, and the answer back in cvxpy's own objects."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp

from dualprox.core.errors import InputError
from dualprox.problems.schema.models import Stop
from dualprox.problems.source import open_source
from dualprox.runs.result import Result

from .checks import Part, owners_of_variables
from .compiler import Compiler, Reduced
from .coupling import SharedConstraint
from .violations import first_violation

# cvxpy's word for a status. A run that stopped early is at a "user_limit", and has values.
_WITHOUT_VALUES = {
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
    "diverged": cp.SOLVER_ERROR,  # which claims nothing about the problem
}


class CvxpyModel:
    """cvxpy problems, one for each agent, and the affine constraints that couple them."""

    def __init__(
        self, agents: Mapping[str, Any], shared: Mapping[str, Any], solve: Callable[..., Result]
    ) -> None:
        """`solve` is `dualprox.solve`, which lies above the applications."""
        if not isinstance(agents, Mapping) or not agents:
            raise InputError('agents must name each problem. Give {"plant": cp.Problem(...), ...}.')
        if not isinstance(shared, Mapping):
            raise InputError('shared must name each constraint. Give {"balance": p == d, ...}.')
        problems = {str(name): problem for name, problem in agents.items()}
        owners = owners_of_variables(problems)
        self._shared = [SharedConstraint(str(name), each, owners) for name, each in shared.items()]
        self._compilers = [Compiler(*agent, self._shared) for agent in problems.items()]
        self._solve = solve
        self._last: Result | None = None

    def scenario(self) -> dict[str, Any]:
        """The scenario that `solve` would run, at the parameters' present values."""
        return self._scenario([each.reduce() for each in self._compilers])

    def _scenario(self, reduced: list[Reduced]) -> dict[str, Any]:
        shared = [
            each.listed(
                {one.name: one.terms[each.name] for one in reduced if each.name in one.terms}
            )
            for each in self._shared
        ]
        return {"agents": [each.listing.agent(each.name) for each in reduced], "shared": shared}

    def solve(self, **arguments: Any) -> Result:
        """Solve at the parameters' present values, with the arguments of `dualprox.solve`.

        Fills each variable's `value` and each constraint's `dual_value`, with cvxpy's signs.
        As in cvxpy, `warm_start=True` starts from the last answer, if there is one.
        """
        if isinstance(warm := arguments.get("warm_start"), bool):
            arguments["warm_start"] = self._last if warm else None
        reduced = [each.reduce() for each in self._compilers]
        result = self._solve(self._scenario(reduced), **arguments)
        failure = _WITHOUT_VALUES.get(result.status)
        self._last = None if failure else result
        for shared in self._shared:
            shared.fill(None if failure else result.prices[shared.name])
        if failure:
            for each in reduced:
                each.clear(failure)
            return result
        # A private run gives a rank only its own agents.
        known = [each for each in reduced if each.name in result.agents]
        for each in known:
            status = cp.OPTIMAL if result.status == "solved" else cp.USER_LIMIT
            each.fill(status, result.agents[each.name])
        if result.status != "solved":
            return result
        return self._verified(result, known, _tolerance(arguments.get("overrides") or {}))

    def _verified(self, result: Result, known: list[Reduced], tolerance: float) -> Result:
        """The run has judged cvxpy's reduced rows. This judges the constraints as written."""
        is_whole = len(known) == len(self._compilers)
        constraints = [Part(each.name, own) for each in known for own in each.problem.constraints]
        constraints += [Part(each.name, each.constraint, True) for each in self._shared if is_whole]
        if not (violation := first_violation(constraints, tolerance)):
            return result
        for each in known:
            each.fill(cp.OPTIMAL_INACCURATE, result.agents[each.name])
        words = f"The reduced problem is solved, but {violation}. Lower stop.tolerance, or rescale."
        if not is_whole:  # the other ranks cannot know, and all must return the same status
            return replace(result, warnings=[*result.warnings, words])
        return replace(result, status="diverged", message=words)


def _tolerance(overrides: Mapping[str, Any]) -> float:
    of_stop = {key: value for key, value in overrides.items() if str(key).split(".")[0] == "stop"}
    return Stop.model_validate(open_source({}, of_stop).data.get("stop") or {}).tolerance
