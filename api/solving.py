"""dualprox from Python."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from dualprox.comms.connect import transport_for
from dualprox.comms.transport import Transport
from dualprox.core.errors import InputError
from dualprox.problems.source import ScenarioLike
from dualprox.runs.loop import Hooks
from dualprox.runs.result import Result
from dualprox.runs.run import Job, run
from dualprox.runs.trace import Progress

PathText = str | PathLike[str]

_KINDS: dict[str, tuple[Any, str]] = {
    "overrides": (Mapping, 'a dict such as {"delay.bound": 5}'),
    "changes": (Mapping, 'a dict such as {"shared.balance.equals": 10}'),
    "callback": (Callable, "a function of one argument"),
    "warm_start": (Result | str | PathLike, "a Result, or the folder of one"),
    "out": (str | PathLike, "the path of a folder"),
    "folder": (str | PathLike, "the path of a folder"),
}


@dataclass(frozen=True)
class Delay:
    """Your own schedule, for a scenario's `delay`: max(0, k - bound) <= tau(k) <= k."""

    tau: Callable[[int], int]
    bound: int


def require_kinds(**arguments: object) -> None:
    for name, value in arguments.items():
        kind, wanted = _KINDS[name]
        if value is not None and not isinstance(value, kind):
            raise InputError(f"{name} is of type {type(value).__name__}. Give {wanted}.")


@contextmanager
def _connected(comm: Any, overrides: Any, **arguments: object) -> Iterator[Transport]:
    """The arguments are checked once the ranks can confer, since one alone may have a bad one."""
    transport = transport_for(comm, overrides if isinstance(overrides, Mapping) else None)
    with transport.guarded():
        with transport.agreed():
            require_kinds(overrides=overrides, **arguments)
        yield transport


def solve(
    scenario: ScenarioLike,
    *,
    overrides: Mapping[str, Any] | None = None,
    comm: Any = None,
    callback: Callable[[Progress], object] | None = None,
    warm_start: Result | PathText | None = None,
    out: PathText | None = None,
    overwrite: bool = False,
) -> Result:
    """Solve a scenario: a path, the name of a shipped one, or a dict of the same shape.

    overrides: dotted keys and their values, as with --set.
    comm: an mpi4py communicator. Make the same call on each of its ranks; each gets the result.
    callback: called at each test of the stopping rule. Return True to stop the run.
    warm_start: an earlier result, or its folder, to start from.
    out: a folder for the result files and checkpoints. By default nothing is written.
    overwrite: whether `out` may lose an earlier run.

    Bad input raises InputError. Everything else is told by the result's `status`.
    """
    with _connected(comm, overrides, callback=callback, warm_start=warm_start, out=out) as ranks:
        job = Job(
            scenario,
            overrides or {},
            out=None if out is None else Path(out),
            overwrite=overwrite,
            warm_start=Path(warm_start) if isinstance(warm_start, str | PathLike) else warm_start,
            hooks=Hooks(callback),
        )
        return run(job, ranks)


def resume(
    folder: PathText,
    *,
    scenario: ScenarioLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    comm: Any = None,
    callback: Callable[[Progress], object] | None = None,
) -> Result:
    """Go on from the checkpoint in a run's folder, on any number of ranks.

    Give `scenario` again only if it held objects of your own, which a folder cannot store.
    """
    with _connected(comm, overrides, callback=callback, folder=folder) as ranks:
        job = Job(scenario, overrides or {}, out=Path(folder), resume=True, hooks=Hooks(callback))
        return run(job, ranks)
