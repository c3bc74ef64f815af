"""What a run needs from the network, and the transport of a run that stays in one process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, SupportsFloat, TypeVar

import numpy as np

from dualprox.core.arrays import Floats
from dualprox.core.errors import InputError, WriteError

if TYPE_CHECKING:
    from .ranks.mailbox import Mailbox

T = TypeVar("T")
Numbers = Sequence[SupportsFloat] | Floats


class Transport(ABC):
    """Moves data between ranks. Every method is called by all ranks together."""

    rank = 0
    size = 1
    reductions = 0

    @abstractmethod
    def channel(self, sends: dict[int, Floats], receives: dict[int, Floats]) -> Callable[[], None]:
        """Bind buffers to peers once. Each call of the result swaps their contents."""

    @abstractmethod
    def deliver(self, parcels: dict[int, T]) -> dict[int, T]:
        """Hand each parcel to the rank it is addressed to, and return ours by sender."""

    def swap(self, parcels: dict[int, T]) -> dict[int, T]:
        """The same, where each of those ranks has a parcel for us. No other need take part."""
        return self.deliver(parcels)

    @abstractmethod
    def gather(self, item: T) -> list[T]:
        """Every rank's item on rank 0, and an empty list elsewhere."""

    @abstractmethod
    def all_gather(self, item: T) -> list[T]:
        """Every rank's item on every rank."""

    @abstractmethod
    def _combine(self, sums: Floats, maxima: Floats) -> None:
        """Reduce both arrays in place."""

    def reduce(self, sums: Numbers = (), maxima: Numbers = ()) -> tuple[Floats, Floats]:
        """Totals and maxima over all ranks, as one counted reduction."""
        self.count_reduction()
        totals = np.array(sums, dtype=float)
        # MPI's maximum may drop a NaN on some ranks only, and then they would disagree.
        tops = np.array([top if top == top else np.inf for top in maxima], dtype=float)
        self._combine(totals, tops)
        return totals, tops

    def count_reduction(self) -> None:
        self.reductions += 1

    def sum(self, *values: SupportsFloat) -> list[float]:
        return list(self.reduce(sums=values)[0].tolist())

    def max(self, *values: SupportsFloat) -> list[float]:
        return list(self.reduce(maxima=values)[1].tolist())

    @contextmanager
    def agreed(self) -> Iterator[None]:
        """Raise on every rank the first bad input or failed write that any meets in this block.

        The block must not communicate, because a rank may leave it early.
        """
        problem: Exception | None = None
        try:
            yield
        except InputError as error:
            problem = InputError(str(error))
        except OSError as error:
            if error.filename is None:
                raise
            problem = WriteError(error.errno, f"{error.strerror}{self._whose()}", error.filename)
        for found in self.all_gather(problem):
            if found is not None:
                raise found from None

    def _whose(self) -> str:
        """Words that say which rank has failed, where there are several."""
        return ""

    @contextmanager
    def guarded(self, stay_open: bool = False) -> Iterator[None]:
        """The span of one run. If a rank fails in it, no other is left waiting.

        Spans may nest, and the outermost counts. It closes the transport, unless that is to stay
        open for further spans.
        """
        yield

    def watch(self, seconds: float, describe: Callable[[int], str]) -> None:
        """Set how long a rank may stay silent, and the words for each rank."""
        return

    def mailbox(self, inbox_sizes: dict[int, int]) -> "Mailbox":
        """Links to peers that never block, for free-running."""
        raise NotImplementedError("free-running needs more than one rank")


class LocalTransport(Transport):
    """One process hosts every agent, so there are no peers and nothing has to move."""

    def channel(self, sends: dict[int, Floats], receives: dict[int, Floats]) -> Callable[[], None]:
        return lambda: None

    def deliver(self, parcels: dict[int, Any]) -> dict[int, Any]:
        return parcels

    def gather(self, item: T) -> list[T]:
        return [item]

    def all_gather(self, item: T) -> list[T]:
        return [item]

    def _combine(self, sums: Floats, maxima: Floats) -> None:
        pass
