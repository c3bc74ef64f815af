"""One command at a time in an output folder.

The lock is the system's, on an open file, so it ends with its process however that ends. It is on
a file and not on the folder, because only then do network file systems pass it between hosts.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from dualprox.comms.transport import Transport
from dualprox.core.errors import InputError

from .folders import writing_in

LOCK = ".dualprox.lock"


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and keep every other command out of it."""
    with closing(_Lock(folder)) as lock:
        if not lock.take(_signature()):
            raise lock.refusal()
        yield


@contextmanager
def holding_together(folder: Path, transport: Transport) -> Iterator[bool]:
    """The same for all ranks. Gives whether this one looks after the folder that it sees.

    On a host with a disk of its own, the same path is another folder, which one rank there holds.
    """
    signature = transport.all_gather(_signature())[0]
    with closing(_Lock(folder)) as lock:
        with transport.agreed():
            if transport.rank == 0 and not lock.take(signature):
                raise lock.refusal()
        with transport.agreed():
            if not lock.is_ours and lock.signature() != signature:
                lock.take(signature)
        with transport.agreed():
            if not lock.is_ours and lock.signature() != signature:
                raise lock.refusal()
        yield lock.is_ours


def _signature() -> str:
    """Who holds a folder, in words, and a line that no other command has."""
    return f"process {os.getpid()} on {os.uname().nodename}\n{os.urandom(8).hex()}\n"


class _Lock:
    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / LOCK
        self._descriptor: int | None = None
        self._made: list[Path] = []

    @property
    def is_ours(self) -> bool:
        return self._descriptor is not None

    def take(self, signature: str) -> bool:
        """False if another process has it."""
        with writing_in(self._folder):
            self._made = [p for p in (self._folder, *self._folder.parents) if not p.exists()]
            while self._descriptor is None:
                self._folder.mkdir(parents=True, exist_ok=True)
                descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
                if not _lock(descriptor):
                    os.close(descriptor)
                    return False
                if _is_at(descriptor, self._path):
                    self._descriptor = descriptor
                else:  # its holder removed it on leaving, after we had opened it
                    os.close(descriptor)
            os.ftruncate(self._descriptor, 0)
            os.write(self._descriptor, signature.encode())
            os.fsync(self._descriptor)
        return True

    def signature(self) -> str:
        with suppress(OSError):
            return self._path.read_text(errors="replace")
        return ""

    def refusal(self) -> InputError:
        holder = self.signature().partition("\n")[0][:100]
        return InputError(
            f"{self._folder} is in use by another dualprox command{f' ({holder})' * bool(holder)}. "
            "Wait for that to end, or choose another folder."
        )

    def close(self) -> None:
        """Leave nothing behind, not even a folder that was made for nothing."""
        if self._descriptor is None:
            return
        with suppress(OSError):
            if _is_at(self._descriptor, self._path):
                self._path.unlink()
        os.close(self._descriptor)
        with suppress(OSError):
            for folder in self._made:
                folder.rmdir()


def _lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # a file system without locks is no reason to refuse a run
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(descriptor), path.stat())
    return False
