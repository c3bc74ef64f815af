"""The variables in a binary MATLAB file. SciPy reads them as data, and runs nothing."""

import math
import warnings
from pathlib import Path
from typing import Any

from dualprox.core.errors import InputError
from dualprox.core.limits import MAX_DATA_BYTES, MAX_VALUES
from dualprox.problems.readers.text import opened

_SAVE_AGAIN = "Load it in MATLAB or Octave, and save it again: save('-v7', 'case.mat', 'mpc')."
_UNREAD = {
    b"MATLAB 7.3": "a version 7.3 MATLAB file, which is HDF5",
    b"\x89HDF": "an HDF5 file",
    b"# Created by Octave": "in Octave's own text format",
    b"Octave-1-": "in Octave's own binary format",
}


def read_variables(path: Path) -> dict[str, Any]:
    """Structs come as dicts, and arrays without their axes of length 1."""
    from scipy.io import loadmat, whosmat

    with opened(path, MAX_DATA_BYTES) as file, warnings.catch_warnings(action="ignore"):
        start = file.read(32)
        for signature, what in _UNREAD.items():
            if start.startswith(signature):
                raise InputError(f"{path}: this is {what}, and is not read. {_SAVE_AGAIN}")
        try:
            stream: Any = file  # SciPy's stubs know only paths
            count = sum([math.prod(shape) for _, shape, _ in whosmat(stream)])
            variables = loadmat(stream, simplify_cells=True) if count <= MAX_VALUES else None
        except Exception:  # SciPy tells of damage by a dozen kinds of error
            raise InputError(f"{path}: this is not a whole MATLAB file. {_SAVE_AGAIN}") from None
    if variables is None:
        raise InputError(f"{path}: {count:,} numbers, past the limit of {MAX_VALUES:,}.")
    return {name: value for name, value in variables.items() if not name.startswith("__")}
