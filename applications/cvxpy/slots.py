"""A scenario whose numbers are places in one vector, so that new values need no new layout."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dualprox.core.arrays import Floats, Ints, starts_of
from dualprox.problems.readers.yaml.events import Key


@dataclass(frozen=True)
class Slot:
    """A number, a vector, or with `layout` a sparse matrix: its columns, row starts and shape."""

    at: Ints
    layout: tuple[Ints, Ints, tuple[int, int]] | None = None
    sign: float = 1.0

    def read(self, values: Floats) -> Any:
        numbers = self.sign * values[self.at]
        if self.layout is None:
            return numbers if self.at.ndim else float(numbers)
        columns, starts, shape = self.layout
        return sparse.csr_array((numbers, columns.copy(), starts.copy()), shape)


def matrix_slot(row: Ints, column: Ints, at: Ints, shape: tuple[int, int], sign: float = 1) -> Slot:
    order = np.lexsort((column, row))
    starts = np.searchsorted(row[order], np.arange(shape[0] + 1))
    return Slot(at[order], (column[order], starts, shape), sign)


def filled(tree: Any, values: Floats) -> Any:
    if isinstance(tree, Slot):
        return tree.read(values)
    if isinstance(tree, dict):
        return {key: filled(item, values) for key, item in tree.items()}
    return [filled(item, values) for item in tree] if isinstance(tree, list) else tree


class Slots:
    """All those of a tree, each with its key."""

    def __init__(self, tree: Any) -> None:
        self._found = [(key, slot) for key, slot in _walk(tree, ()) if slot.at.size]
        self._at = np.concatenate([slot.at.ravel() for _, slot in self._found])
        self._starts = starts_of(np.array([slot.at.size for _, slot in self._found]))[:-1]

    def changes(self, old: Floats, new: Floats) -> dict[Key, Any]:
        differs = np.logical_or.reduceat((old != new)[self._at], self._starts)
        changed = (self._found[place] for place in np.flatnonzero(differs).tolist())
        return {key: slot.read(new) for key, slot in changed}


def _walk(tree: Any, key: Key) -> Iterator[tuple[Key, Slot]]:
    if isinstance(tree, Slot):
        yield key, tree
    elif isinstance(tree, dict | list):
        for step, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _walk(item, (*key, step))
