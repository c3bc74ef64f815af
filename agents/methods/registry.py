"""Every method by its name: ours, which load when they are asked for, and users' own."""

from importlib import import_module

from dualprox.core.errors import InputError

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


def built_in(name: str) -> type[Method]:
    """What `auto` means by the name, whatever a user has registered."""
    module = import_module(f"{__package__}.{name.replace('-', '_')}")
    classes = (each for each in vars(module).values() if isinstance(each, type))
    return next(c for c in classes if issubclass(c, Method) and vars(c).get("name") == name)


def add(name: str, method: object) -> None:
    """Take in a user's method."""
    if not (isinstance(method, type) and issubclass(method, Method)):
        raise InputError(f"cannot register the method {name!r}. Subclass dualprox.Method.")
    if "step" in method.__abstractmethods__:
        raise InputError(f"the method {name!r} has no step. Add def step(self).")
    if "name" in getattr(method.Options, "__annotations__", ()):
        raise InputError(f"the method {name!r} has an option called name. Rename it.")
    OWN[name] = checked(method, name)
