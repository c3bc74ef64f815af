"""Tables written out between square brackets."""

import re
from contextlib import suppress

import numpy as np

from dualprox.core.arrays import Floats

from .expressions import Variables, evaluate_row
from .matrices import Matrix, Undefined, join
from .statements import CONTINUED, Refusal, count_lines

_EMPTY_ENTRY = re.compile(r"[,;\n][ \t\v]*+,")


def read_table(body: str, line: int, variables: Variables) -> Matrix:
    """The table whose text between the brackets is `body`, and which starts on `line`."""
    if not body.replace(";", " ").replace(",", " ").strip():
        return np.zeros((0, 0))
    table = _plain_table(body)
    return _table_by_rows(body, line, variables) if table is None else table


def _plain_table(body: str) -> Floats | None:
    """The table, read in bulk, if it holds nothing but rows of numbers of one length."""
    if "," in body and _EMPTY_ENTRY.search("\n" + body):
        return None
    rows = body.replace(",", " ").replace(CONTINUED, " ").replace(";", "\n").split("\n")
    try:
        return np.loadtxt(rows, comments=None, ndmin=2)
    except ValueError:
        return None


def _table_by_rows(body: str, line: int, variables: Variables) -> Matrix:
    blocks: list[Matrix] = []
    for text in body.split("\n"):
        for part in text.split(";"):
            block = _row(part, line, variables)
            if block.size and blocks and block.shape[1] != blocks[0].shape[1]:
                raise Refusal(
                    f"row {sum(map(len, blocks)) + 1} of this table has {block.shape[1]} values, "
                    f"but row 1 has {blocks[0].shape[1]}. Give every row the same number; pad "
                    "cost rows with zeros.",
                    line,
                )
            blocks += [block] if block.size else []
            line += count_lines(part)
        line += 1
    try:
        return join(blocks, axis=0)
    except Undefined as cause:
        raise Refusal(f"this table cannot be made: {cause}. Check it.") from None


def _row(text: str, line: int, variables: Variables) -> Matrix:
    """One row, or several where the text names a table."""
    # Python's float() would take 1_000, which is no number to MATLAB.
    if "_" not in text:
        with suppress(ValueError):
            return np.array([[float(word) for word in text.split()]])
    try:
        return evaluate_row(text, variables)
    except Refusal as refusal:
        raise Refusal(str(refusal), line) from None
