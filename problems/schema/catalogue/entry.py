"""What every item of the catalogue is, and the checks that several of them make."""

from typing import Any, ClassVar

import numpy as np

from dualprox.agents.functions.elementwise import Elementwise
from dualprox.agents.functions.matrices import as_batch
from dualprox.agents.functions.terms import Term
from dualprox.core.arrays import Floats
from dualprox.core.limits import MAX_VALUES

from ..fields import Mistake, Model

_LARGEST_DENSE_IDENTITY = 50


class Draft:
    """One agent's function while it is put together: the set first, then cost and penalty."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.elementwise = Elementwise.nothing(size)
        self.constant = 0.0
        self.terms: list[Term] = []
        # Set by a cost whose elementwise terms are squares: their least value.
        self.least_of_squares: float | None = None
        self.warnings: list[str] = []

    def row(self, values: Floats) -> Floats:
        """A number or a vector, as a batch of one."""
        return np.broadcast_to(values, (1, self.size)).copy()

    def require_room_for_matrix(self, *key: str) -> None:
        if self.size**2 > MAX_VALUES:
            raise Mistake(
                f"this needs a {self.size:,} by {self.size:,} matrix, which passes the limit of "
                f"{MAX_VALUES:,} values. Divide the agent into several.",
                *key,
            )


class Entry(Model):
    """One item of the catalogue. Its fields are its keys, and its docstring its description."""

    # The fields whose last axis runs along x, and so shows its length.
    along_x: ClassVar[tuple[str, ...]] = ()

    def sizes(self) -> dict[str, int]:
        arrays = {name: getattr(self, name) for name in self.along_x}
        return {name: array.shape[-1] for name, array in arrays.items() if array.ndim}

    def add_to(self, draft: Draft) -> None:
        raise NotImplementedError


class Cost(Entry):
    """An entry for an agent's `cost`."""


class Penalty(Entry):
    """An entry for an agent's `penalty`."""


class Set(Entry):
    """An entry for an agent's `set`."""


def require_positive(values: Floats, key: str, strictly: bool = True) -> None:
    if (values <= 0 if strictly else values < 0).any():
        wanted = "above 0" if strictly else "0 or more"
        raise Mistake(f"{values.min():g} would not give a convex function. Make it {wanted}.", key)


def one_per_row(matrix: Any, values: Floats, key: str) -> Floats:
    height = matrix.shape[0]
    if values.ndim and len(values) != height:
        raise Mistake(
            f"wrong shape: the list has length {len(values)}, but the row count is {height}. "
            "Give one value for each row.",
            key,
        )
    return np.broadcast_to(values, height).copy()


def as_rows(matrix: Any, draft: Draft) -> Any:
    """A list stands for one row, and a number for that multiple of the identity."""
    if matrix.ndim:
        return matrix if matrix.ndim == 2 else matrix[None]
    if draft.size <= _LARGEST_DENSE_IDENTITY:
        return matrix * np.eye(draft.size)
    from scipy.sparse import eye_array

    return float(matrix) * eye_array(draft.size, format="csr")


def signed_samples(features: Any, labels: Floats) -> Any:
    labels = one_per_row(features, labels, "labels")
    if (np.abs(labels) != 1).any():
        wrong = labels[np.abs(labels) != 1][0]
        raise Mistake(f"a label is {wrong:g}. Write each label as -1 or 1.", "labels")
    return as_batch(features * labels[:, None])
