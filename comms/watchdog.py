"""Ends a job in which a rank has stopped answering, and says which rank it is."""

import time
from collections.abc import Callable
from typing import NoReturn

from mpi4py import MPI

_ROLL_CALL_TAG = 1
_ROLL_CALL_SECONDS = 2.0
_PATIENT_AFTER_SECONDS = 0.05


class Watchdog:
    """A waiting rank cannot blame its peer, who may be waiting for another.

    So the first rank to run out of patience calls the roll. Every rank that is waiting answers,
    and whoever stays silent is the cause.
    """

    def __init__(self, comm: MPI.Intracomm, abort: Callable[[str], NoReturn]) -> None:
        self.comm = comm
        self.abort = abort
        self.seconds = 600.0
        self.describe: Callable[[int], str] = "rank {}".format

    def look(self, since: float) -> None:
        """Called now and then by a rank that has been waiting since the given time."""
        if time.monotonic() - since > _PATIENT_AFTER_SECONDS:
            self.check(since)
            time.sleep(0.001)  # leave the core to whoever is being waited for

    def check(self, since: float) -> None:
        """The same for a rank that has work to do meanwhile."""
        overdue = time.monotonic() - since > self.seconds
        if overdue or self.comm.Iprobe(MPI.ANY_SOURCE, _ROLL_CALL_TAG):
            self._call_roll()

    def _call_roll(self) -> NoReturn:
        others = [peer for peer in range(self.comm.size) if peer != self.comm.rank]
        calls = [self.comm.Isend(b"", peer, _ROLL_CALL_TAG) for peer in others]
        answers = {peer: self.comm.Irecv(bytearray(), peer, _ROLL_CALL_TAG) for peer in others}
        deadline = time.monotonic() + _ROLL_CALL_SECONDS
        while time.monotonic() < deadline:
            MPI.Request.Testall(calls)
            answers = {peer: answer for peer, answer in answers.items() if not answer.Test()}
            time.sleep(0.01)
        if any(peer < self.comm.rank and peer not in answers for peer in others):
            time.sleep(5 * _ROLL_CALL_SECONDS)  # the lowest rank that answered speaks for all
        silent = ", ".join(map(self.describe, answers)) or "a rank"
        self.abort(
            f"error: {silent} did not answer for {self.seconds:g} s, so the job ends. "
            "If it was only busy, raise stop.rank_timeout_seconds. "
            "`dualprox resume` goes on from the last checkpoint."
        )
