"""Checks round a user's own method, so that its mistakes are told by its name."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from dualprox.core.errors import AgentError, InputError, LocalInputError

from .base import Method

_WATCHED = ("__init__", "objection", "start", "step", "start_from", "restored")


def checked(method: type[Method], name: str) -> type[Method]:
    """A subclass that checks every call. It always saves x and theta."""
    members: dict[str, Any] = {
        "name": name,
        "row_state": tuple(dict.fromkeys(("theta", *_names(method.row_state)))),
        "variable_state": tuple(dict.fromkeys(("x", *_names(method.variable_state)))),
        "number_state": _names(method.number_state),
    }
    members |= {call: _watched(getattr(method, call), call, name) for call in _WATCHED}
    return type(method.__name__, (method,), members)


def _names(state: tuple[str, ...] | str) -> tuple[str, ...]:
    return (state,) if isinstance(state, str) else tuple(state)


def _watched(function: Callable[..., Any], call: str, name: str) -> Callable[..., Any]:
    def watched(method: Method, *arguments: Any) -> Any:
        try:
            late = call == "step" and method.uses_late_information
            before = method.agents.exchanges if late else 0
            returned = function(method, *arguments)
            if call in ("start", "step", "start_from"):
                _require_shapes(method)
            if call == "step" and returned is not None:
                raise ValueError("it returned a value. Set self.x and self.theta instead.")
            if late and method.agents.exchanges != before + 1:
                raise ValueError("a step on late information must call agents.exchange once.")
        except Exception as error:
            if type(error) is InputError:
                raise LocalInputError(str(error)) from error
            if type(error).__module__.startswith("dualprox."):
                raise  # not the method's fault, and it names its own cause
            raise AgentError(
                f"the method {name!r} failed in {call}{_place(error, function)}: "
                f"{type(error).__name__}: {error}"
            ) from error
        return returned

    return watched


def _place(error: Exception, function: Callable[..., Any]) -> str:
    """The last line of the user's file that the error passed through."""
    file = getattr(getattr(function, "__code__", None), "co_filename", None)
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    return f" ({file}:{lines[-1]})" if lines else ""


def _require_shapes(method: Method) -> None:
    lengths = dict.fromkeys(method.row_state, (len(method.agents.rhs), "row"))
    lengths |= dict.fromkeys(method.variable_state, (method.agents.size, "variable"))
    for name, value in method.state().items():
        if name not in lengths:
            if np.asarray(value).dtype.kind not in "biuf":
                raise ValueError(f"self.{name} is saved, so it must be a number or an array.")
        elif not (isinstance(value, np.ndarray) and value.dtype == float):
            raise ValueError(f"self.{name} must be a NumPy array of floats.")
        elif value.shape != lengths[name][:1]:
            length, each = lengths[name]
            raise ValueError(
                f"self.{name} has the shape {value.shape}. "
                f"Give it a value for each {each}, in the shape ({length},)."
            )
