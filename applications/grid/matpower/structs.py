"""A case as a mapping of tables: what a .mat file holds, and what PYPOWER and pandapower make."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dualprox.core.arrays import Floats
from dualprox.core.errors import InputError
from dualprox.problems.readers.other_tools import FROM_PANDAPOWER

from .columns import COLUMN
from .contents import TEXTS, USED, Case, case_of, ignored, is_label, version_of

# It stands for a field outside the model, so that a stored scenario still warns of it.
_LEFT_OUT = "left out"
# pandapower's dcline table has loss_mw and loss_percent, but no buses and no limits.
_STUB_WIDTH = 2


def plain_struct(given: Mapping[Any, Any]) -> dict[str, Any]:
    """Only what a run needs, as matrices and text. Raises ValueError with the cause."""
    if "line" in given and "branch" not in given:
        raise ValueError(f"this is a pandapower network. Convert it: {FROM_PANDAPOWER}.")
    plain: dict[str, Any] = {}
    for field, value in given.items():
        if field == "version":
            plain[field] = _version(value)
        elif field in USED and value is not None:
            plain[field] = _matrix(field, value)
        elif field in TEXTS:
            plain[field] = [str(name) if np.size(name) else "" for name in _items(value)]
        elif not is_label(str(field)) and not _is_empty(value):
            plain[str(field)] = _LEFT_OUT
    return plain


def read_struct(plain: Mapping[str, Any], place: Path) -> Case:
    """The case in what `plain_struct` gave. Messages call it `place`."""
    fields = {field: np.atleast_2d(plain[field]) for field in USED if field in plain}
    others = [field for field in plain if field not in (*USED, *TEXTS)]
    warnings = [ignored(str(place), "", field) for field in others]
    if "dcline" in fields and fields["dcline"].size and fields["dcline"].shape[1] == _STUB_WIDTH:
        del fields["dcline"]
        warnings.append(
            f"{place}: the DC lines are lost, and the grid is solved without them. pandapower "
            "exports only their losses. To use them, give dcline MATPOWER's 17 columns, and "
            "set grid.dc_lines to true."
        )
    return case_of(place, fields, warnings, plain)


def read_mat(path: Path) -> Case:
    """A case that MATLAB, Octave or SciPy saved: as a struct of any name, or a variable each."""
    from .mat import read_variables

    variables = read_variables(path)
    structs = {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and "bus" in value
    }
    if len(structs) > 1 and "mpc" not in structs:
        raise InputError(
            f"{path}: it holds several cases ({', '.join(structs)}). Save one, or call it mpc."
        )
    # Only format version 1 kept its tables apart, and it did not say so.
    fields = structs.get("mpc") or next(iter(structs.values()), {"version": 1} | variables)
    try:
        return read_struct(plain_struct(fields), path)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _version(value: Any) -> int:
    text = "".join(map(str, _items(value)))
    if (version := version_of(text)) is None:
        raise ValueError(f"format version {text[:20]!r} is unknown. Use version 2.")
    return int(version)


def _matrix(field: str, value: Any) -> Floats | float:
    try:
        array = np.atleast_2d(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind == "c":
            # pandapower 2 keeps a line's conductance as the imaginary part of its charging.
            unused = [COLUMN["BR_B"] - 1] if field == "branch" else []
            array = array if np.delete(array.imag, unused, axis=1).any() else array.real
        if array.ndim == 2 and array.dtype.kind != "c":
            matrix = np.array(array, dtype=float)
            return matrix.item() if field == "baseMVA" and matrix.size == 1 else matrix
    except (ValueError, TypeError, IndexError, OverflowError):
        pass
    raise ValueError(f"{field} is not a table of real numbers, with rows of one length. Mend it.")


def _items(value: Any) -> list[Any]:
    return list(np.array(value, dtype=object).ravel())


def _is_empty(value: Any) -> bool:
    sized = isinstance(value, Mapping | list | tuple | str)
    return value is None or (not value if sized else 0 in getattr(value, "shape", ()))
