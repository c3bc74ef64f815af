"""What a case holds, and the rules that are the same for a script, a .mat file and a dict."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dualprox.core.arrays import Floats
from dualprox.core.errors import InputError

from .columns import COLUMN

TABLES = ("bus", "gen", "branch", "gencost", "dcline")
USED = ("version", "baseMVA", *TABLES)
TEXTS = ("bus_name", "genfuel")  # the labels that results repeat

# Fields that only label the data, or record an earlier solution: no answer depends on them.
_LABEL = re.compile(
    r"(\w+_)?names?|gentype|genfuel|areas|description|source_(?!dc)\w+|internal|order"
    r"|f|et|success|iterations|x|mu|om|raw|var|lin|nl[neic]|qdc|cost"
)
_MEANING = {
    "dclinecost": "costs of DC lines",
    **dict.fromkeys(["dcbus", "dcconv", "dcbranch", "busdc", "convdc", "branchdc"], "a DC grid"),
    **dict.fromkeys(["bus_dc", "branch_dc", "source_dc", "vsc"], "a DC grid"),
    **dict.fromkeys(["A", "l", "u"], "user constraints"),
    **dict.fromkeys(["N", "Cw", "H", "fparm"], "user costs"),
    "storage": "storage units",
    "reserves": "reserve requirements",
    "if": "interface limits",
}


@dataclass(frozen=True)
class Case:
    """A case's tables after its unit conversions, with the columns of format version 2."""

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats  # no rows if the case has no costs
    dcline: Floats  # no rows if it has no DC lines
    warnings: list[str]
    bus_names: dict[int, str]  # by bus number; empty unless the case names every bus
    fuels: list[str]  # by generator row; empty unless the case has `genfuel` for each

    @property
    def bus_numbers(self) -> Floats:
        return self.bus[:, COLUMN["BUS_I"] - 1]


def is_label(field: str) -> bool:
    return _LABEL.fullmatch(field) is not None


def ignored(place: str, struct: str, field: str) -> str:
    """The warning for a field that could bear on the answer."""
    meaning = f" ({_MEANING[field]})" if field in _MEANING else ""
    name = f"{struct}.{field}" if struct else field
    return f"{place}: {name}{meaning} is not part of the model and is ignored."


def case_of(
    path: Path,
    fields: Mapping[str, Floats],
    warnings: list[str],
    texts: Mapping[str, Sequence[str]],
) -> Case:
    """The case with these fields, each of them a matrix. `texts` has those of TEXTS."""
    for field in ("bus", "gen", "branch", "baseMVA"):
        if field not in fields:
            raise InputError(
                f"{path}: it does not set {field}. "
                "A MATPOWER case needs baseMVA and the bus, gen and branch tables."
            )
    base = fields["baseMVA"]
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"{path}: baseMVA must be one positive number. It is often 100.")
    bus, gen, branch, gencost, dcline = (_table(fields.get(field)) for field in TABLES)
    if _is_version_1(fields):
        if branch.shape[1] == COLUMN["ANGMAX"] and np.any(np.abs(branch[:, -2:]) % 360):
            warnings.append(
                f"{path}: format version 1 has no angle limits, so branch columns 12 "
                "and 13 are ignored. Set mpc.version = '2' to apply them."
            )
        # Later columns hold an earlier solution, where version 2 has its limits.
        gen, branch = gen[:, : COLUMN["PMIN"]], branch[:, : COLUMN["BR_STATUS"]]
    bus_names, fuels = (texts.get(field, ()) for field in TEXTS)
    named = (
        zip(bus[:, 0].tolist(), bus_names, strict=True) if 0 < len(bus_names) == len(bus) else ()
    )
    names = {int(number): name.strip() for number, name in named if number.is_integer()}
    fuels = list(map(_fuel, fuels)) if len(fuels) == len(gen) else []
    return Case(float(base.item()), bus, gen, branch, gencost, dcline, warnings, names, fuels)


def _fuel(text: str) -> str:
    """In a form that can head a column, beside the one called period."""
    words = " ".join(re.findall(r"\w+", text.casefold()))
    return "unknown" if words in ("", "period") else words


def version_of(text: str) -> float | None:
    """1 or 2, from the text of a case's `version`."""
    found = re.fullmatch(r"([12])(?:\.0*)?", text.strip("'\" "))
    return float(found[1]) if found else None


def _table(values: Floats | None) -> Floats:
    return np.zeros((0, 0)) if values is None or not values.size else np.asarray(values, float)


def _is_version_1(fields: Mapping[str, Floats]) -> bool:
    if "version" in fields:
        return bool((fields["version"] == 1).all())
    # Without a word from the file, only a solved version 1 case has these widths.
    return fields["gen"].shape[1] in (10, 14) and fields["branch"].shape[1] in (15, 17)
