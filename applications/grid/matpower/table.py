"""One table of a case, whose checks name the file, the table and the row."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints
from dualprox.core.errors import InputError

from .columns import COLUMN

# Above this a float no longer tells whole numbers apart.
_MAX_WHOLE = 2.0**53


@dataclass(frozen=True)
class CaseTable:
    """Some rows of a case's table, read by MATPOWER's names for the columns."""

    path: Path
    name: str
    values: Floats
    rows: Ints  # where each row stands in the file's table, from 1
    columns: dict[str, int]  # name -> number, from 1

    @classmethod
    def of(
        cls,
        path: Path,
        name: str,
        values: Floats,
        last_column: str,
        columns: dict[str, int] = COLUMN,
    ) -> "CaseTable":
        """The whole table, which must reach as far as `last_column`."""
        width = columns[last_column]
        if not len(values):
            values = np.zeros((0, width))
        if values.shape[1] < width:
            raise InputError(
                f"{path}: the {name} table has {values.shape[1]} columns, but needs at least "
                f"{width}, up to {last_column}. Add the missing columns."
            )
        return cls(path, name, values, np.arange(1, len(values) + 1), columns)

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, keep: Bools | Ints) -> "CaseTable":
        return CaseTable(self.path, self.name, self.values[keep], self.rows[keep], self.columns)

    def error(self, index: int, message: str) -> InputError:
        return InputError(f"{self.path}: {self.name} table, row {self.rows[index]}: {message}")

    def refuse(self, bad: Bools, message: str, *shown: Floats | Ints) -> None:
        """Raise for the first bad row, filling each {} of the message from one of `shown`."""
        if bad.any():
            index = int(bad.argmax())
            others = int(bad.sum()) - 1
            also = f" The same goes for {others} more of its rows." if others else ""
            raise self.error(index, message.format(*(f"{s[index]:.15g}" for s in shown)) + also)

    def limit(self, column: str) -> Floats:
        """A column that may hold infinities. One that the table lacks is zero."""
        if self.columns[column] > self.values.shape[1]:
            return np.zeros(len(self))
        values = self.values[:, self.columns[column] - 1].copy()
        self.refuse(np.isnan(values), f"{self._label(column)} is NaN. Give it a number.")
        return values

    def finite(self, column: str) -> Floats:
        values = self.limit(column)
        self.refuse(
            np.isinf(values), f"{self._label(column)} is infinite. Give it a finite number."
        )
        return values

    def overlooking(self, column: str) -> Floats:
        """A column that the answer may not depend on, with 0 for what is no usable number."""
        values = self.values[:, self.columns[column] - 1]
        return np.where(np.abs(values) <= _MAX_WHOLE, values, 0.0)

    def whole(self, column: str) -> Ints:
        values = self.finite(column)
        bad = (values != np.round(values)) | (np.abs(values) > _MAX_WHOLE)
        self.refuse(bad, f"{self._label(column)} is {{}}. Give a whole number below 2^53.", values)
        return values.astype(np.int64)

    def _label(self, column: str) -> str:
        return f"{column} (column {self.columns[column]})"
