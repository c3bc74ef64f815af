"""One run from start to end, on every rank."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dualprox.agents.methods import registry
from dualprox.agents.methods.base import Method
from dualprox.comms.transport import LocalTransport, Transport
from dualprox.core.errors import InputError, LocalInputError
from dualprox.problems.readers.text import files_read
from dualprox.problems.resolved import public_hashes
from dualprox.problems.schema.plugins import load_plugin
from dualprox.problems.source import ScenarioLike, Source, open_source, stored_scenario

from .assembly import Setup, assemble
from .loop import Hooks, Loop
from .outcome import conclude
from .reference import find_reference
from .result import Result, agent_values
from .solution import warm_start
from .storage.manifest import manifest_path, shared_manifest
from .storage.outputs import write_outputs
from .storage.run_folder import RunFolder


@dataclass(frozen=True)
class Job:
    """What a caller asks of one run."""

    scenario: ScenarioLike | None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    plugins: list[Path] = field(default_factory=list)
    # A folder, True for a fresh one under results/, or None to write nothing.
    out: Path | bool | None = None
    overwrite: bool = False
    resume: bool = False
    warm_start: Result | Path | None = None
    hooks: Hooks = field(default_factory=Hooks)
    announce: Callable[[Setup], None] | None = None
    # Whether every rank's result holds the agents' values, or only that of rank 0.
    everywhere: bool = True


def run(job: Job, transport: Transport) -> Result:
    """Bad input that all ranks meet raises InputError on each. Any other failure ends the job."""
    # A diverging run overflows, and the loop reports that itself.
    with transport.guarded(), np.errstate(all="ignore"), ExitStack() as stack:
        began = time.perf_counter()
        with files_read() as inputs:
            setup = _prepare(job, transport)
        with transport.agreed():
            earlier = None if job.warm_start is None else agent_values(job.warm_start)
        folder, out = None, job.out if isinstance(job.out, Path) else None
        if job.out:
            opening = RunFolder.open(out, setup, inputs, job.resume, job.overwrite)
            folder = stack.enter_context(opening)
        if job.announce:
            job.announce(setup)
        setup_seconds = time.perf_counter() - began
        reference = find_reference(setup, job.hooks) if setup.spec.results.reference else None
        loop = Loop(setup, job.hooks, folder.path if folder else None, reference)
        if job.resume:
            loop.resume()
        elif earlier is not None:
            warm_start(setup, earlier)
        if folder and job.resume:
            folder.go_on(has_changes=bool(job.overrides) or job.scenario is not None)
        elif folder:
            folder.start_afresh()
        verdict, residuals = loop.run()
        totals = loop.totals()
        setup.pace.close()
        loop.save(totals)
        result = conclude(loop, verdict, residuals, totals, setup_seconds, job.everywhere)
        if reference:
            result = replace(result, reference=reference.facts(result.trace))
        if folder:
            write_outputs(folder.path, result, loop)
        return result


def inspect(job: Job) -> Setup:
    """Everything up to the first iteration, in this process."""
    with np.errstate(all="ignore"):
        setup = _prepare(job, LocalTransport())
        setup.method.start()
    return setup


def _prepare(job: Job, transport: Transport) -> Setup:
    with transport.agreed():
        for path in job.plugins:
            load_plugin(path)
        source = open_source(_scenario(job), job.overrides)
    if transport.size > 1:
        _require_same_copies(source, transport)
    # `auto` may choose otherwise than it did, but a checkpoint suits only the method that made it.
    saved = shared_manifest(manifest_path(Path(str(job.out))), transport) if job.resume else None
    with transport.agreed():
        chosen = _method_of(saved, job) if saved else None
    try:
        return assemble(source, transport, chosen)
    except LocalInputError:
        raise  # looking for the override at fault takes every rank
    except InputError as error:
        is_blamed = f": {source.flag} " in str(error)
        if is_blamed or not (keys := _overrides_at_fault(job, transport, chosen)):
            raise
        flags = " and ".join(f"{source.flag} {key}" for key in keys)
        raise InputError(
            f"{error} It comes from {flags}: without that, the scenario is valid."
        ) from None


def _method_of(manifest: dict[str, Any], job: Job) -> type[Method] | None:
    name = manifest["method"]
    if not manifest["own_method"]:
        return registry.built_in(name) if name in registry.BUILT_IN else None
    if name not in registry.OWN:
        raise InputError(
            f"{job.out}: this run was made by your own method {name!r}. "
            "Give its --plugin again, or register it first."
        )
    return registry.OWN[name]


def _overrides_at_fault(job: Job, transport: Transport, chosen: type[Method] | None) -> list[str]:
    """A setting can break another key, as a new topology breaks a constraint. So try without it."""
    keys = list(job.overrides)
    for left_out in [[key] for key in keys] + [keys] * (len(keys) > 1):
        others = {key: job.overrides[key] for key in keys if key not in left_out}
        try:
            with transport.agreed():
                source = open_source(_scenario(job), others)
            assemble(source, transport, chosen).pace.close()
            return left_out
        except LocalInputError:
            raise
        except InputError:
            continue
    return []


def _require_same_copies(source: Source, transport: Transport) -> None:
    """Ranks that disagreed on the network or on when to stop would wait for each other for ever."""
    first, *others = transport.all_gather(public_hashes(source))
    for rank, hashes in enumerate(others, 1):
        for key in first:
            if hashes[key] != first[key]:
                raise InputError(
                    f"{source.where(key)}this differs between ranks 0 and {rank}. "
                    "Give every rank the same copy of the scenario, and the same settings."
                )


def _scenario(job: Job) -> ScenarioLike:
    if job.scenario is not None:
        return job.scenario
    return stored_scenario(Path(str(job.out)))
