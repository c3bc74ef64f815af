"""A run's output folder: chosen so that nothing is lost, and tried before the solve."""

import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dualprox.core.errors import InputError

from .files import file_name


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


def require_writable(folder: Path, subfolders: Iterable[str] = ()) -> None:
    """Make the folder, and try a write in it and in those of these subfolders that exist."""
    for path in (folder, *(folder / name for name in subfolders if os.path.lexists(folder / name))):
        with writing_in(path):
            path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=path, buffering=0) as probe:
                probe.write(b"probe")


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Before anything has run, a folder that takes no files is bad input."""
    try:
        yield
    except OSError as error:
        raise _unwritable(folder, error) from None


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: cannot write results there ({error.strerror}). Change --out or DIR."
    )
