"""The MPI transport. Importing this module starts MPI."""

import os
import pickle
import sys
import time
import traceback
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

import numpy as np
from mpi4py import MPI

from dualprox.core.arrays import Floats
from dualprox.core.errors import AgentError, InputError, WriteError

from ..transport import Transport
from .idling import Idler
from .mailbox import Mailbox
from .processes import host_key, unlink_shared_memory
from .watchdog import Farewell, Watchdog
from .world import PATIENCE_SECONDS

T = TypeVar("T")

_PARCEL_TAG, _SWAP_TAG = 2, 9
# What fits in this many bytes is swapped in one message.
_SHORT = 2**16
_FIRST_CHANNEL_TAG = 10
_SPINS_BETWEEN_LOOKS = 256
# Open MPI 4 counts with 32 bits, so anything longer travels in parts.
_MOST_BYTES = 2**30


class _Length(int):
    """Stands for a parcel of so many bytes, which follows."""


class MpiTransport(Transport):
    """Non-blocking sends on NumPy buffers, with every wait under a watchdog."""

    def __init__(self, comm: MPI.Intracomm, patience: float = PATIENCE_SECONDS) -> None:
        self.rank, self.size = comm.rank, comm.size
        self._idler = Idler()
        self.watchdog = Watchdog(comm, self.abort, patience, {})
        # A private copy keeps our messages apart from those of the caller's program.
        self.comm = self._copy(comm)
        # A rank may leave alone, so its last barrier must not meet the others' reductions.
        self._exit = self._copy(comm)
        self._farewell, self._guarding = Farewell(self.comm), False
        pids = self._pids_on_host()
        self.watchdog = Watchdog(self.comm, self.abort, patience, pids, self._farewell.heard)
        self._channels: list[weakref.finalize[..., Any]] = []
        self._mailboxes: list[Mailbox] = []
        self._short: dict[int, bytearray] = defaultdict(lambda: bytearray(_SHORT))
        self._next_tag = _FIRST_CHANNEL_TAG
        held = self._farewell, self._mailboxes, self._channels, (self.comm, self._exit)
        self._release = weakref.finalize(self, _release, *held)

    def _copy(self, comm: MPI.Intracomm) -> MPI.Intracomm:
        (copy, copying), since = comm.Idup(), time.monotonic()
        while not copying.Test():
            time.sleep(1e-3)  # a blocking call would spin, and slow the ranks still importing
            self.watchdog.check(since)
        return copy

    def _pids_on_host(self) -> dict[int, int]:
        own = np.array([host_key(), os.getpid()], dtype=np.int64)
        table = np.empty((self.size, 2), dtype=np.int64)
        self.wait([self.comm.Iallgather(own, table)])
        return {rank: pid for rank, (host, pid) in enumerate(table.tolist()) if host == own[0]}

    def wait(self, requests: Sequence[MPI.Request]) -> None:
        """Poll rather than block, so that signals are handled and silence is noticed."""
        spins, since, give_way = 0, 0.0, self._idler.for_one_wait()
        # One request at a time: a test of all of them costs a pass of MPI's engine for each.
        for request in requests:
            while not request.Test():
                give_way()
                spins += 1
                if spins == _SPINS_BETWEEN_LOOKS:
                    spins, since = 0, since or time.monotonic()
                    self.watchdog.look(since)

    def channel(self, sends: dict[int, Floats], receives: dict[int, Floats]) -> Callable[[], None]:
        tag = self._new_tag()
        requests = [self.comm.Recv_init(data, peer, tag) for peer, data in receives.items()]
        requests += [self.comm.Send_init(data, peer, tag) for peer, data in sends.items()]
        start, wait = MPI.Prequest.Startall, self.wait

        def swap() -> None:
            start(requests)
            wait(requests)

        # A network that stays up is wired again and again, so a channel goes with its last user.
        self._channels[:] = [channel for channel in self._channels if channel.alive]
        self._channels.append(weakref.finalize(swap, _free, requests))
        return swap

    def mailbox(self, inbox_sizes: dict[int, int]) -> Mailbox:
        self._mailboxes[:] = [mailbox for mailbox in self._mailboxes if mailbox.is_listening]
        self._mailboxes.append(Mailbox(self.comm, self._new_tag(), inbox_sizes, self.watchdog))
        return self._mailboxes[-1]

    # mpi4py's own collectives on objects block, where the watchdog could not see a silent rank.

    def deliver(self, parcels: dict[int, T]) -> dict[int, T]:
        packed = {peer: _pack(parcel) for peer, parcel in parcels.items() if peer != self.rank}
        going = np.array([len(packed.get(peer, b"")) for peer in range(self.size)], dtype=np.int64)
        coming = np.empty_like(going)
        self.wait([self.comm.Ialltoall(going, coming)])
        inboxes = {peer: bytearray(size) for peer, size in enumerate(coming.tolist()) if size}
        self._swap_bytes(packed, inboxes)
        return {
            peer: parcels[peer] if peer == self.rank else pickle.loads(inboxes.pop(peer))
            for peer in sorted(inboxes.keys() | (parcels.keys() & {self.rank}))
        }

    def swap(self, parcels: dict[int, T]) -> dict[int, T]:
        """A first message has the parcel or, if that is long, its length."""
        packed = {peer: _pack(parcel) for peer, parcel in parcels.items()}
        long = {peer: data for peer, data in packed.items() if len(data) > _SHORT}
        packed |= {peer: _pack(_Length(len(data))) for peer, data in long.items()}
        requests = [self.comm.Irecv(self._short[peer], peer, _SWAP_TAG) for peer in packed]
        requests += [self.comm.Isend(data, peer, _SWAP_TAG) for peer, data in packed.items()]
        self.wait(requests)
        found = {peer: pickle.loads(self._short[peer]) for peer in packed}
        inboxes = {peer: bytearray(size) for peer, size in found.items() if type(size) is _Length}
        if long or inboxes:
            self._swap_bytes(long, inboxes)
            found |= {peer: pickle.loads(data) for peer, data in inboxes.items()}
        return found

    def _swap_bytes(self, sends: dict[int, bytes], inboxes: dict[int, bytearray]) -> None:
        requests = [self.comm.Irecv(part, peer, _PARCEL_TAG) for peer, part in _parts(inboxes)]
        requests += [self.comm.Isend(part, peer, _PARCEL_TAG) for peer, part in _parts(sends)]
        self.wait(requests)

    def gather(self, item: T) -> list[T]:
        return list(self.deliver({0: item}).values())

    def all_gather(self, item: T) -> list[T]:
        packed, sizes = _pack(item), np.empty(self.size, dtype=np.int64)
        size = np.array([len(packed)], dtype=np.int64)
        self.wait([self.comm.Iallgather(size, sizes)])
        if sizes.sum() > _MOST_BYTES:
            peers = [peer for peer in range(self.size) if peer != self.rank]
            inboxes = {peer: bytearray(int(sizes[peer])) for peer in peers}
            self._swap_bytes(dict.fromkeys(peers, packed), inboxes)
            return [pickle.loads(inboxes.pop(peer, packed)) for peer in range(self.size)]
        joined = np.empty(sizes.sum(), dtype=np.uint8)
        self.wait([self.comm.Iallgatherv(packed, (joined, sizes.tolist(), MPI.BYTE))])
        return [pickle.loads(each.data) for each in np.split(joined, sizes.cumsum()[:-1])]

    def _combine(self, sums: Floats, maxima: Floats) -> None:
        jobs = ((sums, MPI.SUM), (maxima, MPI.MAX))
        self.wait([self.comm.Iallreduce(MPI.IN_PLACE, data, op) for data, op in jobs if data.size])

    def _new_tag(self) -> int:
        self._next_tag += 1
        return self._next_tag

    def watch(self, seconds: float, describe: Callable[[int], str]) -> None:
        self.watchdog.configure(seconds, describe)

    def _whose(self) -> str:
        return f", on {self.watchdog.describe(self.rank)}"

    @contextmanager
    def guarded(self, stay_open: bool = False) -> Iterator[None]:
        if self._guarding:
            yield
            return
        self._guarding = True
        try:
            yield
        except (InputError, WriteError) as error:
            # Usually every rank has it. One that does not hears these words, and ends the job.
            self._leave(f"error: {self.watchdog.describe(self.rank)}: {error}", stay_open)
            raise
        except AgentError as error:
            self.abort(f"error: {error}")
        except BaseException as error:
            expected = isinstance(error, OSError | MemoryError | KeyboardInterrupt)
            details = "" if expected else traceback.format_exc()
            who = self.watchdog.describe(self.rank)
            self.abort(f"{details}error: {who} failed with {type(error).__name__}: {error}")
        finally:
            self._guarding = False
        if not stay_open:
            self._leave("", stay_open)

    def _leave(self, error: str, stay_open: bool) -> None:
        self.wait([*self._farewell.say(error), self._exit.Ibarrier()])
        if stay_open:
            self._farewell.listen()
        else:
            self._release()

    def abort(self, message: str) -> NoReturn:
        """End every rank: the others would wait for this one for ever."""
        print(message, file=sys.stderr, flush=True)
        time.sleep(0.2)  # launchers drop output that is still on its way
        unlink_shared_memory()
        MPI.COMM_WORLD.Abort(1)
        os._exit(1)


def _free(handles: Sequence[MPI.Prequest | MPI.Intracomm]) -> None:
    for handle in () if MPI.Is_finalized() else handles:
        handle.Free()


def _release(
    farewell: Farewell,
    mailboxes: list[Mailbox],
    channels: Sequence[Callable[[], object]],
    comms: Sequence[MPI.Intracomm],
) -> None:
    """It waits for no other rank, so it may run whenever the transport is deleted."""
    if MPI.Is_finalized():
        return
    farewell.stop_listening()
    for mailbox in mailboxes:
        mailbox.stop_listening()
    for free_channel in channels:
        free_channel()
    _free(comms)


def _parts(messages: Mapping[int, bytes | bytearray]) -> Iterator[tuple[int, memoryview]]:
    for peer, data in messages.items():
        for start in range(0, len(data), _MOST_BYTES):
            yield peer, memoryview(data)[start : start + _MOST_BYTES]


def _pack(item: object) -> bytes:
    return pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
