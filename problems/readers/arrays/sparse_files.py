"""Sparse matrices, from SciPy's .npz and from Matrix Market's .mtx. Nothing is unpickled."""

import io
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from dualprox.core.errors import InputError
from dualprox.core.limits import MAX_DATA_BYTES, MAX_VALUES, MAX_VARIABLES

from ..text import opened

_DAMAGED = (ValueError, KeyError, TypeError, IndexError, EOFError, OverflowError, RuntimeError)


def read_npz(path: Path) -> Any:
    """What scipy.sparse.save_npz wrote, or the one array that numpy.savez wrote."""
    from scipy.sparse import load_npz

    with opened(path, MAX_DATA_BYTES) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                members = {item.filename[:-4]: item.file_size for item in archive.infolist()}
            file.seek(0)
            if sum(members.values()) > MAX_DATA_BYTES:
                problem = f"it unpacks to over {MAX_DATA_BYTES:,} bytes"
            elif "format" in members:
                matrix = load_npz(file)
                if hasattr(matrix, "check_format"):  # SciPy trusts the indices otherwise
                    matrix.check_format(full_check=True)
                problem = ""
            elif len(members) == 1:
                with np.load(file) as arrays:
                    matrix, problem = arrays[arrays.files[0]], ""
            else:
                problem = f"it holds {len(members)} arrays ({', '.join(list(members)[:5])})"
        except (*_DAMAGED, zipfile.BadZipFile, zlib.error):
            problem = "it is damaged, or no .npz file of numbers"
    if problem:
        raise InputError(f"{path}: {problem}. Write one matrix with scipy.sparse.save_npz.")
    return _real(matrix, path)


def read_mtx(path: Path) -> Any:
    """Sparse if the file lists coordinates, and dense if it lists every value."""
    from scipy.io import mminfo, mmread

    with opened(path, MAX_DATA_BYTES) as file:
        text = file.read().removeprefix(b"\xef\xbb\xbf").rstrip() + b"\n"
    try:
        height, width, count = mminfo(io.BytesIO(text))[:3]
        # The reader sets aside room for what the header promises.
        if count > min(len(text), MAX_VALUES) or max(height, width) > MAX_VARIABLES:
            raise ValueError(f"its header gives {height} by {width}, with {count} entries")
        matrix = mmread(io.BytesIO(text), spmatrix=False)
    except _DAMAGED as error:
        raise InputError(
            f"{path}: this is not a valid Matrix Market file ({str(error).rstrip('.')}). "
            "Write it with scipy.io.mmwrite."
        ) from None
    return _real(matrix, path)


def _real(matrix: Any, path: Path) -> Any:
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{path}: the matrix holds {matrix.dtype}, not real numbers. Save floats.")
    return matrix.astype(float)
