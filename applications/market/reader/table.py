"""The market table: one row for each bid, as a price and a quantity or as a cost curve."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from dualprox.core.arrays import Bools, Floats, Ints
from dualprox.core.errors import InputError
from dualprox.core.limits import MAX_AGENTS, MAX_MAGNITUDE
from dualprox.problems.readers.tables.cells import Sheet
from dualprox.problems.readers.tables.furniture import is_total
from dualprox.problems.readers.tables.numerals import Numerals
from dualprox.problems.readers.text import quoted

from .header import Header, find_header
from .rows import SUPPLIES, BidRows, Columns, role_of
from .units import market_units

Texts = np.ndarray[Any, StringDType]
_Arrays = dict[str, NDArray[Any]]
_CURRENCY_SIGN = re.compile("[€£¥₹]")


@dataclass(frozen=True)
class MarketTable:
    """One entry for each bid, in the table's order. A step has no square, and starts from 0."""

    names: Texts
    supplier: Bools
    square: Floats
    linear: Floats
    constant: Floats
    lower: Floats
    upper: Floats
    # Agents and periods are numbered from 0, in order of first appearance.
    agent: Ints
    agent_names: Texts
    period: Ints
    periods: list[int] | list[str] | None
    units: dict[str, str] | None


def read_market(table: Path | Sheet) -> MarketTable:
    """The bids in a market table, fully validated."""
    sheet = Sheet.of(table) if isinstance(table, Path) else table
    header = find_header(sheet)
    rows = BidRows(sheet, header)
    groups = (
        (lines, [header.title(key)], cells[key]) for lines, cells in rows for key in header.numeric
    )
    reader = _Reader(header, Numerals.of(sheet, header.delimiter, groups))
    parts: dict[str, list[NDArray[Any]]] = {}
    count = 0
    for lines, cells in rows:
        if (count := count + len(lines)) > MAX_AGENTS:
            raise InputError(
                f"{sheet.path}: more than {MAX_AGENTS:,} rows, the limit. Combine some."
            )
        for key, values in reader.read(lines, cells).items():
            parts.setdefault(key, []).append(values)
    place = f"{sheet.path}:{header.line}"
    if not parts:
        raise InputError(f"{place}: no rows follow the header. Add the participants.")
    data: dict[str, Any] = {key: np.concatenate(parts.pop(key)) for key in list(parts)}
    _check_numbers(sheet, header, data)
    _refuse_subtotals(sheet, header, data)
    rows.warn_of_omissions()
    stated = {key: header.unit(key) or rows.units_row.get(key, "") for key in header.numeric}
    price_key = "price" if "price" in data else "linear"
    stated[price_key] = stated[price_key] or reader.currency
    return MarketTable(
        data["name"],
        data["role"],
        data.get("square", np.zeros(count)),
        data[price_key],
        data.get("constant", np.zeros(count)),
        data.get("min", np.zeros(count)),
        data["quantity" if "quantity" in data else "max"],
        *_agents(sheet, data),
        data.get("period", np.broadcast_to(np.int64(0), count)),
        reader.period_labels(),
        market_units(place, stated),
    )


class _Reader:
    """Turns chunks of cells into arrays, and keeps the periods and the currency that it meets."""

    def __init__(self, header: Header, numerals: Numerals) -> None:
        self.header, self.numerals, self.currency = header, numerals, ""
        self._periods: dict[str, int] = {}

    def read(self, lines: list[int], cells: Columns) -> _Arrays:
        names = self._filled(lines, cells, "name")
        chunk: _Arrays = {
            "line": np.array(lines),
            "name": np.array(names, dtype=StringDType()),
            "hash": np.fromiter(map(hash, names), np.int64, len(names)),
            "role": self._suppliers(lines, cells["role"]),
        }
        if "period" in cells:
            chunk["period"] = self._period_numbers(self._filled(lines, cells, "period"))
        if "constant" in cells:
            cells["constant"] = [cell.strip() or "0" for cell in cells["constant"]]
        if sign := _CURRENCY_SIGN.search((cells.get("price") or cells["linear"])[0]):
            self.currency = sign[0]
        for key in self.header.numeric:
            chunk[key] = self.numerals.read((lines, [self.header.title(key)], cells[key]))
        return chunk

    def period_labels(self) -> list[int] | list[str] | None:
        labels = list(self._periods)
        if labels and all(re.fullmatch("[0-9]{1,15}", label) for label in labels):
            return list(map(int, labels))
        return labels or None

    def _fault(self, line: int, key: str, message: str) -> InputError:
        return self.numerals.sheet.fault(line, self.header.title(key), message)

    def _filled(self, lines: list[int], cells: Columns, key: str) -> list[str]:
        texts = list(map(str.strip, cells[key]))
        if "" in texts:
            line = lines[texts.index("")]
            raise self._fault(
                line, key, f"the cell is empty. Give each row its own {key}, with no merged cells."
            )
        return texts

    def _period_numbers(self, labels: list[str]) -> Ints:
        numbers = {}
        for label in dict.fromkeys(labels):
            whole = re.fullmatch("0*([0-9]+)(?:[.,]0{1,2})?", label)  # 1, 01 and 1.0 are one period
            same = whole[1] if whole else label
            numbers[label] = self._periods.setdefault(same, len(self._periods))
        return np.fromiter(map(numbers.__getitem__, labels), np.int64, len(labels))

    def _suppliers(self, lines: list[int], cells: Sequence[str]) -> Bools:
        supplies = {}
        for cell in dict.fromkeys(cells):
            role = role_of(cell)
            if role not in SUPPLIES:
                near = get_close_matches(role, SUPPLIES, 1, 0.7)
                usual = "Write supplier or consumer, or sell or buy."
                remedy = f"Did you mean {near[0]}?" if near else usual
                cause = f"{quoted(cell.strip())} is not a role" if role else "the cell is empty"
                raise self._fault(lines[cells.index(cell)], "role", f"{cause}. {remedy}")
            supplies[cell] = SUPPLIES[role]
        return np.fromiter(map(supplies.__getitem__, cells), np.bool_, len(cells))


def _agents(sheet: Sheet, data: _Arrays) -> tuple[Ints, Texts]:
    """Rows with the same name and role are one agent. One who buys and sells makes two."""
    names: Any = data["name"]
    # Sorting hashes is far quicker than sorting text, and only equal hashes can be repeats.
    if np.diff(np.sort(data["hash"])).all():
        return np.arange(len(names)), names
    found: dict[tuple[str, bool], int] = {}
    pairs = zip(names.tolist(), data["role"].tolist(), strict=True)
    agent = np.fromiter(
        (found.setdefault(pair, len(found)) for pair in pairs), np.int64, len(names)
    )
    called: dict[str, None] = {}
    for (name, supplies), number in found.items():
        if (name, not supplies) in found:
            name = f"{name} ({'supplier' if supplies else 'consumer'})"
        if name in called:
            line = int(data["line"][np.argmax(agent == number)])
            raise sheet.fault(line, "name", f"two agents would be {quoted(name)}. Rename one.")
        called[name] = None
    agent_names: Any = np.array(list(called), dtype=StringDType())
    return agent, agent_names


def _check_numbers(sheet: Sheet, header: Header, data: _Arrays) -> None:
    def refuse(key: str, broken: Bools, cause: str) -> None:
        if broken.any():
            at = broken.argmax()
            most = data["max"][at] if "max" in data else 0
            message = f"{data[key][at]:.15g} {cause.format(most)}"
            raise sheet.fault(int(data["line"][at]), header.title(key), message)

    for key in (key for key in header.numeric if key not in ("min", "max", "quantity")):
        refuse(key, np.isinf(data[key]), "is not finite. Only a quantity or its limit may be.")
        refuse(key, abs(data[key]) > MAX_MAGNITUDE, f"passes the limit of {MAX_MAGNITUDE:g}.")
    if "quantity" in data:
        cause = "is negative. Write 0 or more: the role says whether it is bought or sold."
        refuse("quantity", data["quantity"] < 0, cause)
        return
    refuse(
        "square",
        data["square"] < 0,
        "is negative, so the problem is not convex. Write 0 or more; a consumer's utility "
        "is linear x - square x^2, with the minus sign built in.",
    )
    refuse("min", data["min"] == np.inf, "allows no quantity. Write -inf for no lower limit.")
    refuse("max", data["max"] == -np.inf, "allows no quantity. Write inf for no upper limit.")
    refuse("min", data["min"] > data["max"], "is above max, {:.15g}. Swap or correct them.")


def _refuse_subtotals(sheet: Sheet, header: Header, data: _Arrays) -> None:
    """A row of totals that has a role and a price would double its side of the market."""
    key = "quantity" if "quantity" in data else "max"
    period = data.get("period", 0)
    group = 2 * period + data["role"]
    size = np.where(np.isfinite(data[key]), data[key], 0.0)
    total, count = np.bincount(group, size)[group], np.bincount(group)[group]
    for at in np.flatnonzero(np.isclose(2 * size, total, rtol=1e-9, atol=0) & (count > 2)):
        if size[at] and is_total(name := str(data["name"][at])):
            raise sheet.fault(
                int(data["line"][at]),
                header.title("name"),
                f"{quoted(name)} has the sum of the other quantities on its side. "
                "If it is a total, remove it or leave its role empty. If it is a bid, rename it.",
            )
