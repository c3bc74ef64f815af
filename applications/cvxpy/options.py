"""The keywords of `solve` that stand for keys of a scenario."""

from collections.abc import Mapping
from typing import Any

from dualprox.core.errors import InputError
from dualprox.problems.schema.fields import suggestion

_KEYS = {
    "method": "method",
    "topology": "topology",
    "delay": "delay",
    "tolerance": "stop.tolerance",
    "max_iterations": "stop.max_iterations",
    "max_seconds": "stop.max_seconds",
}
_OTHERS = ("overrides", "warm_start", "verbose", "callback", "comm", "out", "overwrite")


def as_overrides(keywords: Mapping[str, Any], overrides: Any) -> dict[str, Any]:
    """A key such as `method.step` refines a keyword, so it comes after it."""
    if not isinstance(overrides := {} if overrides is None else overrides, Mapping):
        given = type(overrides).__name__
        raise InputError(f'overrides is of type {given}. Give a dict such as {{"delay.bound": 5}}.')
    for name in keywords:
        if name not in _KEYS:
            raise InputError(f"solve takes no {name!r}. {suggestion(name, [*_KEYS, *_OTHERS])}")
        if keywords[name] is not None and _KEYS[name] in overrides:
            raise InputError(f"{name} is given twice, also in overrides. Remove one.")
    given_keys = {_KEYS[name]: value for name, value in keywords.items() if value is not None}
    sections = {key: value for key, value in overrides.items() if key == "stop"}
    return sections | given_keys | dict(overrides)
