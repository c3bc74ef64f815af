"""Ends a job in which a rank has died, left or stopped answering, and says which rank it is."""

import time
from collections.abc import Callable, Mapping
from typing import NoReturn

from mpi4py import MPI

from .processes import exists

# At the start the roll is called on the caller's own communicator, so the tag is an unlikely one.
_ROLL_CALL_TAG = 32749
_ROLL_CALL_SECONDS = 2.0
_FAREWELL_TAG, _FAREWELL_BYTES = 3, 4000
_PATIENT_AFTER_SECONDS = 0.05
_CENSUS_SECONDS = 1.0
_RESUME = "`dualprox resume` goes on from the last checkpoint."


class Farewell:
    """A rank that leaves a run tells the next one in a ring: its error, or nothing.

    If some ranks leave with an error and others stay, one that stays is next to one that left.
    """

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm, self._words = comm, bytearray(_FAREWELL_BYTES)
        self.listen()

    def listen(self) -> None:
        comm, self._words[:] = self._comm, bytes(_FAREWELL_BYTES)
        self._hearing = comm.Irecv(self._words, (comm.rank - 1) % comm.size, _FAREWELL_TAG)
        self._leaving = False

    def stop_listening(self) -> None:
        if self._hearing:
            self._hearing.Cancel()
            self._hearing.Wait()

    def say(self, error: str) -> list[MPI.Request]:
        """The requests that complete once this rank has spoken, and has heard."""
        self._leaving, following = True, (self._comm.rank + 1) % self._comm.size
        words = error.encode(errors="replace")[:_FAREWELL_BYTES]
        return [self._comm.Isend(words, following, _FAREWELL_TAG), self._hearing]

    def heard(self) -> str:
        """The error with which the rank before has left, while this one stays."""
        if self._leaving or not self._hearing.Test():
            return ""
        return self._words.rstrip(b"\0").decode(errors="ignore")


class Watchdog:
    """A waiting rank cannot blame its peer, who may be waiting for another.

    So the first rank to run out of patience calls the roll. Every rank that is waiting answers,
    and whoever stays silent is the cause. `pids` has the process of each rank on this host, since
    not every launcher ends a job in which one has died. `heard` is that of a `Farewell`.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        abort: Callable[[str], NoReturn],
        seconds: float,
        pids: Mapping[int, int],
        heard: Callable[[], str] = str,
    ) -> None:
        self.comm = comm
        self.abort = abort
        self.seconds = seconds
        self.describe: Callable[[int], str] = "rank {}".format
        self._pids = {rank: pid for rank, pid in pids.items() if exists(pid)}
        self._counted = 0.0
        self._dead: list[int] = []
        self._heard, self._error = heard, ""

    def configure(self, seconds: float, describe: Callable[[int], str]) -> None:
        self.seconds, self.describe = seconds, describe

    def look(self, since: float) -> None:
        """Called now and then by a rank that has been waiting since the given time."""
        if time.monotonic() - since > _PATIENT_AFTER_SECONDS:
            self.check(since)
            time.sleep(0.001)  # leave the core to whoever is being waited for

    def check(self, since: float) -> None:
        """The same for a rank that has work to do meanwhile."""
        now = time.monotonic()
        if now - max(since, self._counted) > _CENSUS_SECONDS:
            self._count_the_dead()
        if now - since > self.seconds or self.comm.Iprobe(MPI.ANY_SOURCE, _ROLL_CALL_TAG):
            self._call_roll()

    def _count_the_dead(self) -> None:
        """Act at the second count: a rank may have left in good order, its last message sent."""
        if self._error and self._heard():
            self.abort(self._error)
        self._error = self._heard()
        if self._dead:
            if any(rank < self.comm.rank and exists(pid) for rank, pid in self._pids.items()):
                time.sleep(5 * _ROLL_CALL_SECONDS)  # the lowest living rank speaks for the host
            dead = ", ".join(map(self.describe, self._dead))
            self.abort(f"error: {dead} died, so the job ends. {_RESUME}")
        self._dead = [rank for rank, pid in self._pids.items() if not exists(pid)]
        self._counted = time.monotonic()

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
            f"If it was only busy, raise stop.rank_timeout_seconds. {_RESUME}"
        )
