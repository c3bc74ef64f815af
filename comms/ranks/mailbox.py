"""MPI links that never block and never queue, and votes that run beside the work."""

import numpy as np
from mpi4py import MPI

from dualprox.core.arrays import Floats

from .watchdog import Watchdog


class Mailbox:
    """At most one message is in flight per link, so a fast rank cannot flood a slow one."""

    def __init__(
        self, comm: MPI.Intracomm, tag: int, inbox_sizes: dict[int, int], watchdog: Watchdog
    ) -> None:
        self.comm, self.tag, self.watchdog = comm, tag, watchdog
        self._inboxes = {peer: np.empty(size) for peer, size in inbox_sizes.items()}
        self._receives = {peer: self._listen(peer) for peer in inbox_sizes}
        self._sends: dict[int, tuple[MPI.Request, Floats]] = {}
        self._vote: tuple[MPI.Request, Floats] | None = None

    def _listen(self, peer: int) -> MPI.Request:
        return self.comm.Irecv(self._inboxes[peer], peer, self.tag)

    def receive(self, peer: int) -> Floats | None:
        """The message that has arrived from a peer, if any."""
        if not self._receives[peer].Test():
            return None
        message = self._inboxes[peer].copy()
        self._receives[peer] = self._listen(peer)
        return message

    def is_free(self, peer: int) -> bool:
        return peer not in self._sends or self._sends[peer][0].Test()

    def send(self, peer: int, message: Floats) -> None:
        """Send on a free link. The send is synchronous: it completes only once it is received."""
        self._sends[peer] = self.comm.Issend(message, peer, self.tag), message

    @property
    def voting(self) -> bool:
        return self._vote is not None

    def vote(self, ballot: Floats) -> None:
        """Start a non-blocking maximum over all ranks."""
        self._vote = self.comm.Iallreduce(MPI.IN_PLACE, ballot, MPI.MAX), ballot

    def outcome(self) -> Floats | None:
        """The result of the vote, once it is in."""
        if self._vote is None or not self._vote[0].Test():
            return None
        result, self._vote = self._vote[1], None
        return result

    def close(self, since: float) -> None:
        """Leave nothing in flight. A send cannot be cancelled, so each must be received."""
        barrier = None
        while barrier is None or not barrier.Test():
            for peer in self._receives:
                self.receive(peer)
            if barrier is None and all(map(self.is_free, self._sends)):
                barrier = self.comm.Ibarrier()
            self.watchdog.look(since)
        self.stop_listening()

    @property
    def is_listening(self) -> bool:
        return bool(self._receives)

    def stop_listening(self) -> None:
        while self._receives:
            _, request = self._receives.popitem()
            request.Cancel()
            request.Wait()
