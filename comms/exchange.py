"""The paper's exchange: multipliers go out to the agents they involve, and pieces come back."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from .arrays import Floats, Ints
from .matrix import Matrix
from .transport import Transport

Respond = Callable[[Floats], Floats]


class Rounds(Protocol):
    """Where a method gets its gradient: fresh, from a delay buffer, or free-running."""

    def round(self, theta: Floats, respond: Respond) -> tuple[Floats, Floats]:
        """Send theta, let every agent respond to A'theta, and return x and our rows of A x."""


class Exchange:
    """Products with A, whose columns belong to the agents and whose rows belong to their owners.

    `matrix` has this rank's columns. Its rows are our own, then the neighbours' rows that involve
    us: `borrowed[peer]` is the range of those that a peer owns, and `lent[peer]` lists ours that
    involve the peer. One message goes per pair of ranks and direction.
    """

    def __init__(
        self,
        transport: Transport,
        matrix: Matrix,
        owned: int,
        borrowed: dict[int, slice],
        lent: dict[int, Ints],
    ) -> None:
        self.transport, self.matrix, self.owned = transport, matrix, owned
        self.borrowed, self.lent = borrowed, lent
        self.alone = not borrowed and not lent
        self.passes = 0  # how often every link has carried a message
        self._lent_rows = np.concatenate([np.zeros(0, dtype=np.int64), *lent.values()])
        self._wide = np.zeros(matrix.shape[0])
        self._ours, self._theirs = self._wide[:owned], self._wide[owned:]
        self._parcels = np.zeros(len(self._lent_rows))
        ends = np.cumsum([len(rows) for rows in lent.values()], dtype=np.int64)
        parcels = dict(zip(lent, np.split(self._parcels, ends), strict=False))
        slots = {peer: self._wide[rows] for peer, rows in borrowed.items()}
        self._send_out = transport.channel(sends=parcels, receives=slots)
        self._send_back = transport.channel(sends=slots, receives=parcels)

    def share(self, values: Floats) -> Floats:
        """From a value per owned row to one per row of `matrix`, valid until the next call."""
        self.passes += 1
        if self.alone:
            return values
        self._ours[:] = values
        values.take(self._lent_rows, out=self._parcels, mode="clip")
        self._send_out()
        return self._wide

    def collect(self, pieces: Floats) -> Floats:
        """From this rank's piece of each row of `matrix` to the total of each owned row."""
        self.passes += 1
        if self.alone:
            return pieces
        self._theirs[:] = pieces[self.owned :]
        self._send_back()
        return pieces[: self.owned] + np.bincount(self._lent_rows, self._parcels, self.owned)

    def pull(self, theta: Floats, matrix: Matrix | None = None) -> Floats:
        """A'theta for our variables; `matrix` may stand in for A, such as its absolute value."""
        return (matrix or self.matrix).transposed.dot(self.share(theta))

    def push(self, x: Floats, matrix: Matrix | None = None) -> Floats:
        """A x for our rows."""
        return self.collect((matrix or self.matrix).dot(x))

    def round(self, theta: Floats, respond: Respond) -> tuple[Floats, Floats]:
        x = respond(self.pull(theta))
        return x, self.push(x)
