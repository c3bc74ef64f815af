"""The messages of methods that are written for one agent."""

from typing import Any

import numpy as np

# An array, a number, or a tuple of those parts.
Message = Any
# The sender, the receiver and the message.
Letter = tuple[int, int, Message]
# The iteration, and which of its exchanges this is.
Stamp = tuple[int, int]


def copy_of(message: Message) -> Message:
    if type(message) is tuple:
        return tuple(map(copy_of, message))
    return message.copy() if type(message) is np.ndarray else message


def parts_of(message: Message) -> tuple[Any, ...]:
    return message if type(message) is tuple else (message,)


def size_of(message: Message) -> int:
    if type(message) is np.ndarray:
        return message.size
    return sum(map(size_of, message)) if type(message) is tuple else 1
