"""The moment at which inner loops give up, so that a run's time limit holds inside them too."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_past: ContextVar[Callable[[], bool]] = ContextVar("deadline", default=bool)


@contextmanager
def deadline(is_past: Callable[[], bool]) -> Iterator[None]:
    token = _is_past.set(is_past)
    try:
        yield
    finally:
        _is_past.reset(token)


def out_of_time() -> bool:
    """A loop that sees this returns what it has, as inexact, so that nothing is judged by it."""
    return _is_past.get()()
