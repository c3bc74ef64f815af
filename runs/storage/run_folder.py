"""Making a run's folder ready, on every rank: on another host the same path is another folder."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from dualprox.core.errors import InputError
from dualprox.problems.resolved import resolved_text
from dualprox.problems.source import RESOLVED, stored_scenario

from ..assembly import Setup
from . import folders
from .files import write_text
from .hold import holding_together
from .ledger import Ledger
from .outputs import result_names, state_names


@dataclass(frozen=True)
class RunFolder:
    """A folder in which a run can write all its files without the loss of any other."""

    path: Path
    setup: Setup
    inputs: set[str]  # the files in it that some rank has read
    is_keeper: bool  # of the ranks that see one folder, one writes what they have in common

    @classmethod
    @contextmanager
    def open(
        cls, out: Path | None, setup: Setup, read: Iterable[Path], resume: bool, overwrite: bool
    ) -> Iterator["RunFolder"]:
        """Hold and check the folder, and change nothing. With no `out`, a fresh one in results/."""
        transport, path = setup.transport, out or _fresh_folder(setup)
        with transport.agreed():
            if resume:
                stored_scenario(path)
        with holding_together(path, transport) as is_keeper:
            # A resumed run reads its scenario, and `go_on` sees to it that an edited one stays.
            planned = [RESOLVED] * (not resume) + state_names(setup)
            planned += result_names(setup) if transport.rank == 0 else []
            ledger = Ledger(path)
            inputs = set().union(*transport.all_gather(ledger.inputs_among(planned, read)))
            with transport.agreed():
                remedy = "and resume again" if resume else "or choose another --out"
                ledger.require_free(planned, inputs, f"Move it away, {remedy}.")
                if not resume and not overwrite and (earlier := ledger.names()):
                    raise InputError(
                        f"{path} already holds {earlier[0]}. Choose another --out, "
                        "add --overwrite, or go on with `dualprox resume`."
                    )
                folders.require_writable(path, [name for name in planned if name.endswith("/")])
            yield cls(path, setup, inputs - ({RESOLVED} if resume else set()), is_keeper)

    def start_afresh(self) -> None:
        """Remove any earlier run. Whatever might refuse the new one must come before this."""
        with self.setup.transport.agreed():
            text = self._scenario()
        with self.setup.transport.agreed(), folders.writing_in(self.path):
            if self.is_keeper:
                ledger = Ledger(self.path)
                ledger.clear(keep=self.inputs)
                self._store(ledger, text)

    def go_on(self, has_changes: bool) -> None:
        """Store a resumed run's scenario, which `has_changes` from the one in the folder."""
        name = RESOLVED
        with self.setup.transport.agreed(), folders.writing_in(self.path):
            if self.is_keeper:
                ledger = Ledger(self.path)
                wanted = has_changes or ledger.owns(RESOLVED)
                name = self._store(ledger, self._scenario() if wanted else "")
        if name != RESOLVED:
            self.setup.warnings.append(
                f"{self.path / RESOLVED} has been edited, so it stays, and the new settings are "
                f"in {name}. To resume with them, give them again."
            )

    def _scenario(self) -> str:
        return resolved_text(self.setup.source, self.setup.spec) if self.is_keeper else ""

    def _store(self, ledger: Ledger, scenario: str) -> str:
        """Write the scenario, if any, and claim the run's files. Returns the scenario's name."""
        paths = {RESOLVED: self.path / RESOLVED}
        if scenario:
            with ledger.writing("scenario", [RESOLVED]) as paths:
                write_text(paths[RESOLVED], scenario)
        ledger.claim("state", state_names(self.setup), release=self.inputs)
        return paths[RESOLVED].name


def _fresh_folder(setup: Setup) -> Path:
    transport, folder = setup.transport, Path()
    with transport.agreed():
        if transport.rank == 0:
            folder = folders.fresh_folder(setup.name)
    return transport.all_gather(folder)[0]
