"""An agent's attributes as JSON, exactly. A pickle would let a checkpoint run code."""

import base64
from collections import deque
from typing import Any

import numpy as np

_COLLECTIONS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}


class Unsaveable(Exception):
    """A value that is no number, text, array or generator, nor a collection of them."""


def written(value: Any) -> Any:
    """A plain value as it is, and any other as a list that starts with its kind."""
    kind = type(value).__name__
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        data = base64.b64encode(value.tobytes()).decode()
        return ["array", value.dtype.str, value.shape, data, isinstance(value, np.generic)]
    if isinstance(value, np.random.Generator):
        return ["generator", written(value.bit_generator.state)]
    if type(value) is dict:
        return ["dict", [[written(key), written(item)] for key, item in value.items()]]
    if type(value) is deque:
        return ["deque", list(map(written, value)), value.maxlen]
    if type(value) is _COLLECTIONS.get(kind):
        return [kind, list(map(written, value))]
    raise Unsaveable(kind)


def read(saved: Any) -> Any:
    match saved:
        case ["array", dtype, shape, data, is_scalar]:
            array = np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
            return array[()] if is_scalar else array
        case ["generator", state]:
            state = read(state)
            bits = getattr(np.random, state["bit_generator"])()
            bits.state = state
            return np.random.Generator(bits)
        case ["dict", items]:
            return {read(key): read(item) for key, item in items}
        case ["deque", items, most]:
            return deque(map(read, items), most)
        case [kind, items]:
            return _COLLECTIONS[kind](map(read, items))
    return saved
