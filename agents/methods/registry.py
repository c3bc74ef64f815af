"""Every method by its name: ours, which load when they are asked for, and users' own."""

from functools import cache
from importlib import import_module
from typing import Any

from dualprox.core.errors import InputError

from ..per_agent.agent import Agent
from ..per_agent.host import hosting
from .base import Method
from .checked import checked

# Each is the class of that name in the module of that name, with _ for -.
BUILT_IN = (
    "dpg",
    "asyn-dpg",
    "fast-dpg",
    "pdhg",
    "newton",
    "admm",
    "asyn-admm",
    "subgradient",
    "extra",
    "tracking",
    "dgd",
    "push-diging",
    "choco",
    "tracking-admm",
    "relaxed-admm",
)
AUTO = "auto"
OWN: dict[str, type[Method]] = {}


def names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *OWN]))


def find(name: str) -> type[Method]:
    """What a scenario means by the name: the user's own method, if there is one."""
    return OWN.get(name) or built_in(name)


def is_own(method: Method) -> bool:
    return type(method) is OWN.get(method.name)


@cache
def built_in(name: str) -> type[Method]:
    """What `auto` means by the name, whatever a user has registered."""
    module = import_module(f"{__package__}.{name.replace('-', '_')}")
    classes = (each for each in vars(module).values() if isinstance(each, type))
    found: Any = next(each for each in classes if vars(each).get("name") == name)
    return found if issubclass(found, Method) else hosting(found, name)


def add(name: str, method: object) -> None:
    """Take in a user's method."""
    if not (isinstance(method, type) and issubclass(method, Method | Agent)):
        raise InputError(
            f"cannot register the method {name!r}. Subclass dualprox.Method or dualprox.Agent."
        )
    if method.step in (Method.step, Agent.step) or not callable(method.step):
        raise InputError(f"the method {name!r} has no step. Add def step(self).")
    if "name" in getattr(method.Options, "__annotations__", ()):
        raise InputError(f"the method {name!r} has an option called name. Rename it.")
    if issubclass(method, Method):
        OWN[name] = checked(method, name)
    elif method.__init__ is not object.__init__:
        raise InputError(f"the method {name!r} has an __init__. Call it start(self) instead.")
    elif method.needs not in (None, "consensus", "shared"):
        raise InputError(f"the method {name!r} needs {method.needs!r}. Write consensus or shared.")
    else:
        OWN[name] = hosting(method, name)
