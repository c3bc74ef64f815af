"""One run from start to end, on every rank."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..comms.errors import InputError
from ..comms.transport import LocalTransport, Transport
from ..scenarios.plugins import load_plugin
from ..scenarios.resolved import resolved_text
from ..scenarios.source import RESOLVED, ScenarioLike, open_source, stored_scenario
from . import folders
from .files import write_text
from .loop import Hooks, Loop
from .outcome import conclude
from .outputs import write_outputs
from .result import Result, agent_values
from .solution import warm_start
from .solver import Solver, assemble


@dataclass
class Job:
    """`out` is a folder, True for a fresh one under results/, or None to write nothing."""

    scenario: ScenarioLike | None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    plugins: list[Path] = field(default_factory=list)
    out: Path | bool | None = None
    overwrite: bool = False
    resume: bool = False
    warm_start: Result | Path | None = None
    hooks: Hooks = field(default_factory=Hooks)
    announce: Callable[[Solver], None] | None = None
    # Whether every rank's result holds the agents' values, or only that of rank 0.
    everywhere: bool = True


def run(job: Job, transport: Transport) -> Result:
    """Bad input raises InputError on every rank. Any other failure of a rank ends the whole job."""
    # A diverging run overflows, and the loop reports that itself.
    with transport.guarded(), np.errstate(all="ignore"):
        began = time.perf_counter()
        solver = _prepare(job, transport)
        with transport.agreed():
            earlier = None if job.warm_start is None else agent_values(job.warm_start)
        folder = _open_folder(job, solver)
        if job.announce:
            job.announce(solver)
        setup = time.perf_counter() - began
        loop = Loop(solver, job.hooks, folder)
        if job.resume:
            loop.resume()
        elif earlier is not None:
            warm_start(solver, earlier)
        if folder and job.resume:
            _write_scenario(folder, solver)
        status, reading = loop.run()
        tally = loop.tally()
        solver.pace.close()
        loop.save(tally)
        result = conclude(loop, status, reading, tally, setup, job.everywhere)
        if folder:
            write_outputs(folder, result, loop)
        return result


def inspect(job: Job) -> Solver:
    """Everything up to the first iteration, in this process."""
    with np.errstate(all="ignore"):
        solver = _prepare(job, LocalTransport())
        solver.method.prepare()
    return solver


def _prepare(job: Job, transport: Transport) -> Solver:
    with transport.agreed():
        for path in job.plugins:
            load_plugin(path)
        source = open_source(_scenario(job), job.overrides)
    return assemble(source, transport)


def _scenario(job: Job) -> ScenarioLike:
    if job.scenario is not None:
        return job.scenario
    return stored_scenario(Path(str(job.out)))


def _open_folder(job: Job, solver: Solver) -> Path | None:
    if not job.out:
        return None
    transport, folder = solver.transport, job.out if isinstance(job.out, Path) else Path()
    with transport.agreed():
        if job.resume:
            stored_scenario(folder)
        elif transport.rank == 0 and job.out is True:
            folder = folders.fresh_folder(solver.name)
        elif transport.rank == 0:
            folders.claim(folder, job.overwrite)
    folder = transport.all_gather(folder)[0]
    with transport.agreed():
        folders.require_writable(folder)
    if not job.resume:
        _write_scenario(folder, solver)
    return folder


def _write_scenario(folder: Path, solver: Solver) -> None:
    """Rank 0 writes it, and so does any rank whose folder turns out to be its own."""
    path, transport = folder / RESOLVED, solver.transport
    for first in (True, False):
        with transport.agreed():
            if transport.rank == 0 if first else not path.exists():
                try:
                    write_text(path, resolved_text(solver.source, solver.spec))
                except OSError as error:
                    raise InputError(f"{path}: {error.strerror}. Change --out.") from None
