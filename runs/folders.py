"""A run's output folder: chosen so that nothing is lost, and tried before the solve."""

import itertools
import os
import shutil
import tempfile
from pathlib import Path

from ..comms.errors import InputError
from ..scenarios.source import RESOLVED
from .files import file_name

_TABLES = ("solution", "trace", "multipliers", "generators", "buses", "branches")
RUN_FILES = (
    *("result.json", RESOLVED, "network.json", "checkpoint", "private", "report.html", "figures"),
    *(f"{table}.csv" for table in _TABLES),
)


def fresh_folder(name: str) -> Path:
    """results/NAME, or NAME-2 and so on if that is taken."""
    for number in itertools.count(1):
        folder = Path("results", file_name(name) + (f"-{number}" if number > 1 else ""))
        try:
            folder.parent.mkdir(exist_ok=True)
            if not os.path.lexists(folder):
                folder.mkdir()
                break
        except OSError as error:
            if not os.path.lexists(folder):  # else another run has just taken it
                raise _unwritable(folder, error) from None
    return folder


def claim(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds an earlier run, or clear that run away if asked to."""
    present = [folder / name for name in RUN_FILES if os.path.lexists(folder / name)]
    if present and not overwrite:
        raise InputError(
            f"{folder} already holds {present[0].name}. Choose another --out, add --overwrite, "
            "or go on with `dualprox resume`."
        )
    require_writable(folder)
    # A folder of one of these names is ours only if a run has been here.
    had_run = (folder / RESOLVED).exists()
    for path in present:
        if not path.is_dir() or path.is_symlink():
            path.unlink()
        elif had_run:
            shutil.rmtree(path)


def require_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"probe")
    except OSError as error:
        raise _unwritable(folder, error) from None


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot write results there ({error.strerror}). Change --out.")
