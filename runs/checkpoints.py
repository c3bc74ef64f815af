"""Checkpoints: one NumPy file for each rank, and a manifest that makes a set of them current.

Each save writes new files, and only then replaces the manifest, so a crash at any moment leaves a
whole checkpoint. Values are stored by agent and by row, so any number of ranks can read them.
"""

import hashlib
import io
import json
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..comms.arrays import spans, starts_of
from ..comms.errors import InputError
from ..scenarios.models import FreeDelay
from ..scenarios.problem import digest
from .files import replacing, write_text
from .solver import Solver
from .stopping import Monitor

FORMAT = 1
_START_OVER = "Restore it from a copy, or start again with `dualprox run`."


class Store:
    def __init__(self, run_folder: Path, solver: Solver, monitor: Monitor) -> None:
        self.folder, self.solver = run_folder / "checkpoint", solver
        self.manifest_path = self.folder / "manifest.json"
        self.holders: list[Any] = [solver.method, monitor, solver.pace]
        self.generation = 0

    @cached_property
    def identity(self) -> dict[str, str]:
        """Hashes of what the saved state depends on, by the word that a refusal uses."""
        spec, problem = self.solver.spec, self.solver.problem
        total = sum(self.solver.transport.all_gather(problem.fingerprint()))
        delay = "free" if isinstance(spec.delay, FreeDelay) else spec.delay
        hashes = {
            "problem": digest(total),
            "topology": digest(problem.graph.kind, problem.graph.listed),
            "method": digest(self.solver.method_name, spec.method.step),
            "delay": digest(delay if self.solver.method_name == "asyn-dpg" else None),
        }
        return {word: f"{value:032x}" for word, value in hashes.items()}

    @cached_property
    def _hosted(self) -> dict[str, Any]:
        agents = self.solver.group.part.agents
        scattered = self.solver.problem.placement.table is not None
        span = [int(agents[0]), int(agents[-1])]
        return {"agents": span, "scattered": f"{digest(agents):032x}" if scattered else None}

    def _state(self, kind: str) -> Iterator[tuple[Any, str]]:
        for holder in self.holders:
            for name in getattr(holder, f"{kind}_state", ()):
                yield holder, name

    def save(self, record: dict[str, Any]) -> None:
        transport, part = self.solver.transport, self.solver.group.part
        self.generation += 1
        arrays: dict[str, Any] = {"keys": part.rows.keys}
        if any(self._state("variable")):
            arrays |= {"agents": part.agents, "sizes": np.diff(part.starts)}
        for kind in ("row", "variable", "number"):
            arrays |= {name: getattr(holder, name) for holder, name in self._state(kind)}
        path = self.folder / f"{self.generation}-rank{transport.rank}.npz"
        self.folder.mkdir(exist_ok=True)
        with replacing(path) as file:
            np.savez(file, **arrays)
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        shards = transport.gather({"file": path.name, "sha256": checksum} | self._hosted)
        content = {"generation": self.generation, "identity": self.identity, "shards": shards}
        if transport.rank == 0:
            text = json.dumps(content | record)
            seal = hashlib.sha256(text.encode()).hexdigest()
            body = f'{{"format": {FORMAT}, "sha256": "{seal}", "content": {text}}}\n'
            write_text(self.manifest_path, body)
        transport.all_gather(None)  # old files may go only once the new manifest stands
        self._remove_older()

    def _remove_older(self) -> None:
        for path in self.folder.glob("*-rank*.npz*"):
            generation = path.name.lstrip(".").partition("-")[0]
            if generation.isdecimal() and int(generation) < self.generation:
                with suppress(OSError):
                    path.unlink()

    def load(self) -> dict[str, Any] | None:
        """Restore the state, and return the record saved with it; None if none was ever made."""
        transport, identity, manifest = self.solver.transport, self.identity, None
        with transport.agreed():
            if transport.rank == 0:
                manifest = self._read_manifest()
        manifest = transport.all_gather(manifest)[0]
        if manifest is None:
            self.solver.problem.warnings.append("no checkpoint had been saved, so it starts again.")
            return None
        for word, value in identity.items():
            if manifest["identity"][word] != value:
                raise InputError(
                    f"{self.manifest_path}: the {word} has changed since this checkpoint was "
                    "saved. Undo the change, or start again with `dualprox run`."
                )
        with transport.agreed():
            for shard in self._shards_with_our_agents(manifest["shards"]):
                self._restore(self._read_shard(shard))
        self.generation = manifest["generation"]
        self.solver.method.restored()
        return manifest

    def _read_manifest(self) -> dict[str, Any] | None:
        path = self.manifest_path
        if not path.exists():
            if path.parent.with_name("result.json").exists():
                raise InputError(f"{path}: the checkpoint is missing. {_START_OVER}")
            return None
        try:
            outer = json.loads(path.read_bytes())
            if outer["format"] != FORMAT:
                raise InputError(
                    f"{path}: the checkpoint has format {outer['format']!r}, and this dualprox "
                    f"reads format {FORMAT}. Upgrade dualprox."
                )
            content: dict[str, Any] = outer["content"]
            if hashlib.sha256(json.dumps(content).encode()).hexdigest() == outer["sha256"]:
                return content
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            pass
        raise InputError(f"{path}: the checkpoint is damaged. {_START_OVER}")

    def _shards_with_our_agents(self, shards: list[dict[str, Any]]) -> list[dict[str, Any]]:
        transport, agents = self.solver.transport, self.solver.group.part.agents
        if len(shards) == transport.size and self._hosted.items() <= shards[transport.rank].items():
            return [shards[transport.rank]]  # so that ranks with folders of their own can resume
        return [s for s in shards if s["agents"][0] <= agents[-1] and agents[0] <= s["agents"][1]]

    def _read_shard(self, shard: dict[str, Any]) -> dict[str, Any]:
        path = self.folder / Path(shard["file"]).name
        try:
            content = path.read_bytes()
        except OSError as error:
            cause = f"this part of the checkpoint cannot be read ({error.strerror})"
            raise InputError(f"{path}: {cause}. {_START_OVER}") from None
        if hashlib.sha256(content).hexdigest() != shard["sha256"]:
            raise InputError(f"{path}: the checkpoint is damaged. {_START_OVER}")
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return dict(arrays)

    def _restore(self, saved: dict[str, Any]) -> None:
        part = self.solver.group.part
        _, ours, theirs = np.intersect1d(part.rows.keys, saved["keys"], True, True)
        for holder, name in self._state("row"):
            getattr(holder, name)[ours] = saved[name][theirs]
        if "agents" in saved:
            _, ours, theirs = np.intersect1d(part.agents, saved["agents"], True, True)
            sizes = saved["sizes"][theirs]
            ours = spans(part.starts[ours], sizes)
            theirs = spans(starts_of(saved["sizes"])[theirs], sizes)
            for holder, name in self._state("variable"):
                getattr(holder, name)[..., ours] = saved[name][..., theirs]
        for holder, name in self._state("number"):
            setattr(holder, name, saved[name].item())
