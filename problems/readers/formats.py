"""The file formats, by suffix. A new format is a reader in its own file, and a line in FORMATS.

A reader takes the path, opens it with `text.opened` or `text.read_text`, and raises InputError for
a bad file. It is imported only when a file needs it. What it returns depends on what it holds:

    array   the numbers, as a NumPy array or a sparse matrix, for `{file: ...}`
    table   a `tables.cells.Sheet`, which every reader of tables accepts: bids, arrays and links
"""

from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Literal

Content = Literal["array", "table"]

# Suffix -> what the file holds, and its reader as module:function.
FORMATS: dict[str, tuple[Content, str]] = {
    ".csv": ("table", "tables.cells:read_delimited"),
    ".tsv": ("table", "tables.cells:read_delimited"),
    ".xlsx": ("table", "tables.workbook:read_workbook"),
    ".xlsm": ("table", "tables.workbook:read_workbook"),
    ".npy": ("array", "arrays.npy:read_npy"),
    ".npz": ("array", "arrays.sparse_files:read_npz"),
    ".mtx": ("array", "arrays.sparse_files:read_mtx"),
}


def content_of(path: Path) -> Content | None:
    """What a file of this name holds, if its suffix is a known one."""
    known = FORMATS.get(path.suffix.lower())
    return known[0] if known else None


def reader_for(path: Path, content: Content) -> Callable[[Path], Any] | None:
    """None where the suffix names no format with that content. The caller then tries text."""
    if content_of(path) != content:
        return None
    reader: Callable[[Path], Any] = resolve_name(f"{__package__}.{FORMATS[path.suffix.lower()][1]}")
    return reader
