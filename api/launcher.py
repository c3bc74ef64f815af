"""Run Python ranks under mpiexec, relay their output, and see that they all end.

Launchers treat signals and non-zero exits as accidents: they kill the ranks and print a banner.
So mpiexec runs in its own session, out of reach of Ctrl-C, a stop request goes down its stdin,
and the exit code comes back as a marker on its stdout. `dualprox.rank_link` is the other side.
"""

import math
import os
import re
import select
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from dualprox.comms.errors import InputError
from dualprox.comms.world import INSTALL_MPI, MATCH_MPI
from dualprox.rank_link import EXIT_MARKER, LINK_VARIABLE

_OPEN_MPI = "Open MPI"
_MPICH = "MPICH"
_STOP = b"stop\n"
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_GRACE_SECONDS = 120.0  # enough to write a large checkpoint to a slow disk
_DUPLICATE_SECONDS = 1.0  # wrappers pass on a Ctrl-C that the terminal has already delivered
_CLEAN_UP_SECONDS = 2.0  # for mpiexec to reach remote ranks and remove its files
_POLL_SECONDS = 0.1
_CENSUS_SECONDS = 1.0


def find_mpiexec() -> str | None:
    """DUALPROX_MPIEXEC, else the mpiexec beside this Python, else the one on PATH."""
    # mpi4py also looks in the environment before the system, so the two choices agree.
    return (
        os.environ.get("DUALPROX_MPIEXEC")
        or shutil.which("mpiexec", path=Path(sys.executable).parent)
        or shutil.which("mpiexec")
    )


def launch(
    ranks: int,
    arguments: list[str],
    mpiexec: str | None = None,
    options: Sequence[str] = (),
    hostfile: Path | None = None,
) -> int:
    """Run `python -P <arguments>` on `ranks` ranks; return the code that they announce, or 1."""
    program = _resolve(mpiexec or find_mpiexec())
    version = _version_text(program)
    flavour = _launcher_flavour(version)
    _check_library(program, flavour)
    environment = _environment(crowded=hostfile is None and ranks > cores())
    flags = _open_mpi_flags(version, options, environment) if flavour == _OPEN_MPI else []
    flags += _hostfile_flags(hostfile, flavour)
    command = [program, *flags, *options, "-n", str(ranks), sys.executable, "-P", *arguments]
    return _Job(_grace_seconds()).run(command, environment)


# Choosing the command


def _resolve(mpiexec: str | None) -> str:
    if mpiexec is None:
        raise InputError(
            f"Running on several ranks needs MPI, but mpiexec is missing. {INSTALL_MPI}"
        )
    program = shutil.which(mpiexec)
    if program is None:
        raise InputError(
            f"The MPI launcher {mpiexec} is missing or not executable. Give the path of an mpiexec."
        )
    return program


def _version_text(program: str) -> str:
    """Asking takes a few milliseconds, and sees through wrappers and links."""
    try:
        answer = subprocess.run(
            [program, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=10
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"The MPI launcher {program} does not run: {error}") from error
    return (answer.stdout + answer.stderr).decode(errors="replace")


def _launcher_flavour(version: str) -> str | None:
    if re.search("Open MPI|OpenRTE", version):
        return _OPEN_MPI
    return _MPICH if re.search(r"HYDRA|Intel\(R\) MPI", version) else None


def _library_flavour() -> str | None:
    """The MPI installed in this environment. Only a rank can identify any other library."""
    if "MPI4PY_LIBMPI" in os.environ or "MPI4PY_MPIABI" in os.environ:
        return None
    folder = Path(sys.prefix, "lib")
    found = [
        flavour
        for flavour, abi in ((_MPICH, 12), (_OPEN_MPI, 40))
        if (folder / f"libmpi.so.{abi}").exists() or (folder / f"libmpi.{abi}.dylib").exists()
    ]
    return found[0] if len(found) == 1 else None


def _check_library(program: str, flavour: str | None) -> None:
    library = _library_flavour()
    if flavour and library and flavour != library:
        raise InputError(
            f"The launcher {program} ({flavour}) is from another MPI than the library in "
            f"{sys.prefix} ({library}). {MATCH_MPI}"
        )


def cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _environment(crowded: bool) -> dict[str, str]:
    """The job's variables. Whatever the user has set wins."""
    defaults = {}
    # The libraries' own variables would override a user's OMP_NUM_THREADS.
    if "OMP_NUM_THREADS" not in os.environ:
        defaults = dict.fromkeys(_THREAD_VARIABLES, "1")
    if crowded:
        # A rank that spins while it waits keeps the core from the rank that it is waiting for.
        defaults["OMPI_MCA_mpi_yield_when_idle"] = "1"
    return {**defaults, **os.environ, LINK_VARIABLE: "1"}


def _open_mpi_flags(version: str, options: Sequence[str], environment: dict[str, str]) -> list[str]:
    """The flags that make Open MPI behave as MPICH does unasked."""
    defaults = {"oversubscribe": [], "bind-to": ["none"]}
    if os.geteuid() == 0:
        defaults["allow-run-as-root"] = []
    if not re.search(r"\) [1-4]\.", version):
        defaults["output"] = [":raw"]  # from version 5 on, it holds back partial lines
    # Open MPI refuses an option that is given twice.
    chosen = {option.lstrip("-").partition("=")[0] for option in options}
    flags = []
    for name, values in defaults.items():
        if name not in chosen:
            flags += [f"--{name}", *values]
    for name in (*_THREAD_VARIABLES, LINK_VARIABLE):
        if name in environment:
            flags += ["-x", name]
    return flags


def _hostfile_flags(hostfile: Path | None, flavour: str | None) -> list[str]:
    if hostfile is None:
        return []
    if not hostfile.is_file():
        raise InputError(f"{hostfile}: no such host file. Give a file with one host on each line.")
    if flavour is None:
        raise InputError(
            f"{hostfile}: this launcher is neither MPICH's nor Open MPI's. "
            "Name the hosts with the launcher's own option instead."
        )
    return ["--hostfile" if flavour == _OPEN_MPI else "-f", str(hostfile)]


def _grace_seconds() -> float:
    text = os.environ.get("DUALPROX_GRACE_SECONDS") or str(_GRACE_SECONDS)
    if not re.fullmatch(r"\d+(\.\d*)?", text):
        raise InputError(f"DUALPROX_GRACE_SECONDS is {text!r}. Set it to a number of seconds.")
    return float(text)


# Running it


class _Relay(threading.Thread):
    """Copies one of the job's streams to ours, and takes the exit markers out of it.

    It is a thread so that a reader who stalls, such as a pager, cannot delay a stop.
    """

    _MARKER = re.compile(re.escape(EXIT_MARKER) + rb"(\d)\r?\n")

    def __init__(self, source: int, target: int) -> None:
        super().__init__(daemon=True)
        self.codes: list[int] = []
        self._source = source
        self._target = target
        self._job_over = False
        self.start()

    def run(self) -> None:
        held = b""
        while chunk := self._read():
            text = held + chunk
            self.codes += [int(code) for code in self._MARKER.findall(text)]
            text, held = _split_unfinished_marker(self._MARKER.sub(b"", text))
            _write(self._target, text)
        _write(self._target, held)

    def finish(self) -> None:
        """Copy what is left, without waiting for a stray process that holds the pipe open."""
        self._job_over = True
        self.join()

    def _read(self) -> bytes:
        while True:
            last_try = self._job_over
            if select.select([self._source], [], [], _POLL_SECONDS)[0]:
                return os.read(self._source, 1 << 16)
            if last_try:
                return b""


def _split_unfinished_marker(text: bytes) -> tuple[bytes, bytes]:
    before, first, rest = text.rpartition(EXIT_MARKER[:1])
    tail = first + rest
    if (
        first
        and len(tail) <= len(EXIT_MARKER) + 2
        and EXIT_MARKER.startswith(tail[: len(EXIT_MARKER)])
    ):
        return before, tail
    return text, b""


def _write(target: int, text: bytes) -> None:
    """Write it all. If nobody is reading any more, the job still goes on to write its results."""
    with suppress(OSError):
        while text:
            try:
                text = text[os.write(target, text) :]
            except BlockingIOError:
                select.select([], [target], [])


def _say(message: str) -> None:
    _write(2, f"dualprox: {message}\n".encode())


class _Job:
    """One run of mpiexec, from its start to the end of its last process."""

    def __init__(self, grace: float) -> None:
        self._grace = grace
        self._stop_time: float | None = None
        self._deadline = math.inf

    def run(self, command: list[str], environment: dict[str, str]) -> int:
        with _catching_signals(self._on_signal), _start(command, environment) as process:
            assert process.stdin and process.stdout and process.stderr
            streams = (process.stdin.fileno(), process.stdout.fileno(), process.stderr.fileno())
            with _understudy(process.pid, streams):
                output, errors = _Relay(streams[1], 1), _Relay(streams[2], 2)
                family = _Family(process.pid)
                try:
                    self._wait(process, output, family)
                finally:
                    if forced := process.poll() is None:
                        family.ask_to_end()
                    family.kill()
                    output.finish()
                    errors.finish()
        if output.codes:
            return output.codes[0]
        if forced:
            _say("the ranks had not stopped, so they were ended by force.")
        else:
            _say(f"a rank failed, so the job has ended (mpiexec's status: {process.returncode}).")
        return 1

    def _on_signal(self, number: int, _frame: object) -> None:
        now = time.monotonic()
        if self._stop_time is None:
            self._stop_time = now
        elif number == signal.SIGINT and now - self._stop_time > _DUPLICATE_SECONDS:
            self._deadline = now

    def _wait(self, process: "subprocess.Popen[bytes]", output: _Relay, family: "_Family") -> None:
        """Return when mpiexec has ended, or is out of time."""
        assert process.stdin
        asked = False
        while process.poll() is None and time.monotonic() < self._deadline:
            if self._stop_time is not None and not asked:
                _write(process.stdin.fileno(), _STOP)
                asked = True
            if asked or output.codes:
                self._deadline = min(self._deadline, time.monotonic() + self._grace)
            family.watch()
            # The output ends when mpiexec does, so this wakes sooner than a sleep would.
            output.join(_POLL_SECONDS)
            if not output.is_alive():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)


def _start(command: list[str], environment: dict[str, str]) -> "subprocess.Popen[bytes]":
    with suppress(OSError):
        sys.stdout.flush()
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment, start_new_session=True
    )


@contextmanager
def _catching_signals(handler: Callable[[int, object], None]) -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as nohup leaves it
        numbers.append(signal.SIGHUP)
    if threading.current_thread() is not threading.main_thread():
        numbers = []  # Python lets only the main thread set handlers
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)


# Leaving nothing behind


@contextmanager
def _understudy(mpiexec: int, streams: tuple[int, int, int]) -> Iterator[None]:
    """Keep a process ready to run `_take_over` if this one is killed.

    It waits as a shell, which costs no start-up time, for the end of a pipe that only we hold.
    """
    take_over = [sys.executable, "-P", "-m", "dualprox.launcher", *map(str, (mpiexec, *streams))]
    with subprocess.Popen(
        ["/bin/sh", "-c", 'read -r _; exec "$@"', "sh", *take_over],
        stdin=subprocess.PIPE,
        pass_fds=streams,
        start_new_session=True,
    ) as shell:
        try:
            yield
        finally:
            shell.kill()


def _take_over(mpiexec: int, stdin: int, stdout: int, stderr: int) -> None:
    """See out a job whose launcher has died."""
    # Merely closing stdin is not enough: Open MPI does not always pass that on.
    _write(stdin, _STOP)
    output, errors = _Relay(stdout, 1), _Relay(stderr, 2)
    output.join(_grace_seconds())
    if output.is_alive():
        family = _Family(mpiexec)
        family.ask_to_end()
        family.kill()
    output.finish()
    errors.finish()


class _Family:
    """mpiexec and the local processes below it.

    Ranks sit in process groups of their own, so only ancestry identifies them, and that has to
    be noted while their parents are alive.
    """

    def __init__(self, mpiexec: int) -> None:
        self._mpiexec = mpiexec
        self._parents: dict[int, int] = {}
        self._counted = time.monotonic()

    def watch(self) -> None:
        """Kill the ranks of a helper that has died: MPICH would wait for them for ever."""
        if time.monotonic() - self._counted < _CENSUS_SECONDS:
            return
        before = self._parents
        self._count()
        helpers = {pid for pid, parent in before.items() if parent == self._mpiexec}
        dead = helpers - self._parents.keys()
        _send(signal.SIGKILL, [pid for pid in self._parents if before.get(pid) in dead])

    def ask_to_end(self) -> None:
        self._count()
        _send(signal.SIGTERM, [self._mpiexec])
        deadline = time.monotonic() + _CLEAN_UP_SECONDS
        while self._parents and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            self._count()

    def kill(self) -> None:
        if self._parents:
            self._count()
            _send(signal.SIGKILL, list(self._parents))

    def _count(self) -> None:
        if time.monotonic() - self._counted > 30 * _CENSUS_SECONDS:
            self._parents = {}  # we were suspended, and strangers may have those pids by now
        living = _living_parents()
        members = {self._mpiexec, *self._parents} & living.keys()
        while children := {pid for pid, parent in living.items() if parent in members} - members:
            members |= children
        self._parents = {pid: living[pid] for pid in members}
        self._counted = time.monotonic()


def _send(number: int, pids: list[int]) -> None:
    for pid in pids:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, number)


def _living_parents() -> dict[int, int]:
    """The parent of each living process. Small Linux images have no ps; macOS has no /proc."""
    if sys.platform == "linux":
        rows = []
        for pid in filter(str.isdecimal, os.listdir("/proc")):
            with suppress(OSError):
                stat = Path("/proc", pid, "stat").read_text(errors="replace")
                rows.append([pid, *stat.rpartition(")")[2].split()[:2]])
    else:
        table = subprocess.check_output(["ps", "-Ao", "pid=", "-o", "state=", "-o", "ppid="])
        rows = [line.split() for line in table.decode().splitlines()]
    return {int(row[0]): int(row[2]) for row in rows if len(row) == 3 and row[1][0] != "Z"}


if __name__ == "__main__":
    _take_over(*map(int, sys.argv[1:]))
