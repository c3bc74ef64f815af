"""MATLAB's rules for matrices: operators, a few functions, indexing and assignment.

Every value has two axes, as in MATLAB, and holds floats or truth values.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dualprox.core.arrays import Ints

Matrix = NDArray[Any]
# One subscript. None stands for a lone colon.
Index = Matrix | None

# Several times the largest table of any public case.
_MOST_ENTRIES = 20_000_000

_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}


class Undefined(Exception):
    """An operation that MATLAB would refuse, or that is not followed here. It holds the cause."""


def matrix(value: float) -> Matrix:
    return np.array([[value]])


def number(value: Matrix) -> float:
    if value.size != 1:
        raise Undefined(f"one number is needed, and not {_shape(value.shape)}")
    return float(value.item())


def operate(operator: str, left: Matrix, right: Matrix) -> Matrix:
    if operator in ("*", "/", "^"):
        single = left.size == 1, right.size == 1
        if not {"*": any(single), "/": single[1], "^": all(single)}[operator]:
            raise Undefined(
                f"`{operator}` of two tables is matrix algebra; `.{operator}` goes by entry"
            )
        operator = f".{operator}"
    try:
        _require_room(*np.broadcast_shapes(left.shape, right.shape))
    except ValueError:
        raise Undefined(f"{_shape(left.shape)} and {_shape(right.shape)} do not match") from None
    # As in MATLAB, 1/0 is Inf. Values that are not finite are judged where they are used.
    with np.errstate(all="ignore"):
        result: Matrix = _OPERATORS[operator](left.astype(float), right.astype(float))
    return _real(result, left + right) if operator == ".^" else result


def span(first: Matrix, step: Matrix, last: Matrix) -> Matrix:
    """first:step:last"""
    start, stride = number(first), number(step)
    steps = (number(last) - start) / stride if stride else -1.0
    _require_room(1, abs(steps))
    return (start + stride * np.arange(max(0, math.floor(steps + 1e-10) + 1)))[None]


def join(blocks: list[Matrix], axis: int) -> Matrix:
    """Blocks side by side (axis 1), or one above another (axis 0)."""
    blocks = [block for block in blocks if block.size]
    sizes = sorted({block.shape[1 - axis] for block in blocks})
    if len(sizes) > 1:
        raise Undefined(f"its parts have {sizes[0]} and {sizes[1]} {('columns', 'rows')[axis]}")
    _require_room(1, sum(block.size for block in blocks))
    return np.concatenate(blocks, axis) if blocks else np.zeros((0, 0))


def select(table: Matrix, indices: list[Index]) -> Matrix:
    """table(rows, columns), or vector(entries)."""
    rows, columns = _places(table, indices, grow=False)
    _require_room(len(rows), len(columns))
    chosen: Matrix = table[np.ix_(rows, columns)]
    return chosen.reshape(-1, 1) if len(indices) == 1 and indices[0] is None else chosen


def assign(table: Matrix, indices: list[Index], value: Matrix) -> Matrix:
    """A copy with table(rows, columns) = value. Past its ends it grows, padded with zeros."""
    if not table.size and len(indices) == 2 and indices[1] is None:
        table = np.zeros((0, value.shape[1]))
    rows, columns = _places(table, indices, grow=True)
    shape = (len(rows), len(columns))
    as_vector = 1 in shape and 1 in value.shape and value.size == math.prod(shape)
    if value.size != 1 and value.shape != shape and not as_vector:
        raise Undefined(f"{_shape(value.shape)} do not fit into {_shape(shape)}")
    height = max(table.shape[0], rows.max(initial=-1) + 1)
    width = max(table.shape[1], columns.max(initial=-1) + 1)
    _require_room(height, width)
    changed = np.zeros((height, width), np.result_type(table, value))
    changed[: table.shape[0], : table.shape[1]] = table
    changed[np.ix_(rows, columns)] = value.reshape(shape) if as_vector else value
    return changed


def delete(table: Matrix, indices: list[Index]) -> Matrix:
    """table(rows, :) = [], or the same for columns."""
    if len(indices) != 2 or (indices[0] is not None and indices[1] is not None):
        raise Undefined("only whole rows or columns can be removed")
    axis = 0 if indices[1] is None else 1
    rest: Matrix = np.delete(table, _places(table, indices, grow=False)[axis], axis)
    return rest


def _places(table: Matrix, indices: list[Index], grow: bool) -> tuple[Ints, Ints]:
    """The rows and the columns that some subscripts name, from 0."""
    if len(indices) == 1 and 1 in table.shape:
        indices = [matrix(1), *indices] if len(table) == 1 else [*indices, matrix(1)]
    if len(indices) != 2:
        raise Undefined("a table takes a row and a column, as in (2, PD)")
    rows, columns = (
        _along(index, size, kind, grow)
        for index, size, kind in zip(indices, table.shape, ("row", "column"), strict=True)
    )
    return rows, columns


def _along(index: Index, size: int, kind: str, grow: bool) -> Ints:
    if index is None:
        return np.arange(size)
    flat = index.ravel("F")
    wanted = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    valid = (wanted >= 1) & (wanted <= (_MOST_ENTRIES if grow else size))
    if (bad := ~valid | (wanted != np.round(wanted))).any():
        raise Undefined(f"the table has no {kind} {wanted[bad.argmax()]:g}")
    return wanted.astype(np.int64) - 1


def _require_room(rows: float, columns: float) -> None:
    if not max(rows, columns, rows * columns) <= _MOST_ENTRIES or math.isnan(columns):
        raise Undefined(f"it would hold more than {_MOST_ENTRIES:,} numbers")


def _shape(shape: tuple[int, ...]) -> str:
    return f"{shape[0]} by {shape[1]} values"


def _real(result: Matrix, argument: Matrix) -> Matrix:
    """NumPy gives NaN where MATLAB would go on with complex numbers."""
    if (np.isnan(result) & ~np.isnan(argument)).any():
        raise Undefined("it has no real, finite value")
    return result


def _each(function: np.ufunc) -> Callable[[Matrix], Matrix]:
    return lambda value: _real(function(value.astype(float)), value)


def _filled(fill: float) -> Callable[..., Matrix]:
    def make(first: Matrix, second: Matrix | None = None) -> Matrix:
        sizes = first.ravel().tolist() if second is None else [number(first), number(second)]
        sizes *= 2 if len(sizes) == 1 else 1
        if len(sizes) != 2 or any(size % 1 for size in sizes):
            raise Undefined("a size is two whole numbers")
        _require_room(*sizes)
        return np.full([max(0, int(size)) for size in sizes], fill)

    return make


def _size(value: Matrix, axis: Matrix | None = None) -> Matrix:
    both = np.array([value.shape], dtype=float)
    return both if axis is None else select(both, [axis])


def _find(value: Matrix) -> Matrix:
    found = np.flatnonzero(value.ravel("F")) + 1.0
    return found[None] if len(value) == 1 else found[:, None]


def _sum(value: Matrix) -> Matrix:
    sums: Matrix = value.astype(float).sum(axis=int(len(value) == 1), keepdims=True)
    return sums


CONSTANTS = {
    **{name: matrix(math.inf) for name in ("Inf", "inf")},
    **{name: matrix(math.nan) for name in ("NaN", "nan")},
    "pi": matrix(math.pi),
    "true": matrix(True),
    "false": matrix(False),
}
FUNCTIONS: dict[str, Callable[..., Matrix]] = {
    **{name: _each(getattr(np, name)) for name in ("abs", "sqrt", "exp", "log")},
    **{name: _each(getattr(np, name)) for name in ("sin", "cos", "tan")},
    **{f"a{name}": _each(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "size": _size,
    "find": _find,
    "sum": _sum,
    "ismember": lambda values, among: np.isin(values, among),
}
