"""What is in service in a MATPOWER case, as the flat arrays of its DC model.

A branch carries base_mva (angle_from - angle_to - shift) / reactance MW.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dualprox.core.arrays import Bools, Floats, Ints, places_of
from dualprox.core.errors import InputError

from ..matpower.case import Case, read_case
from ..matpower.columns import COLUMN
from ..matpower.table import CaseTable
from .gencost import read_costs


@dataclass(frozen=True)
class Grid:
    """The buses, generators and branches that are in service."""

    base_mva: float
    warnings: list[str]

    bus_number: Ints
    bus_area: Ints  # checked only where the agents are areas
    demand: Floats  # Pd + Gs, in MW
    is_reference: Bools  # an island may have none, or several
    bus_angle: Floats  # radians

    gen_row: Ints  # from 1, in the case's table
    gen_bus: Ints  # index into the bus arrays
    gen_min: Floats  # MW; may be infinite
    gen_max: Floats
    square: Floats  # the cost in $/h of MW; zero for a piecewise generator
    linear: Floats
    constant: Floats
    piecewise: dict[int, Floats]  # generator -> convex (MW, $/h) points, extended past the ends

    branch_row: Ints  # from 1, in the case's table
    branch_from: Ints  # index into the bus arrays
    branch_to: Ints
    reactance: Floats  # x times tap, per unit; may be negative or zero
    shift: Floats  # radians
    rating: Floats  # MW; infinite if unlimited
    angle_min: Floats  # on angle_from - angle_to, in radians; infinite if unlimited
    angle_max: Floats

    # Bus numbers for every row of the case's tables, in service or not.
    all_gen_bus: Ints
    all_branch_from: Ints
    all_branch_to: Ints

    def bus_index(self, numbers: Ints | Floats) -> Ints:
        """Where these buses are in the bus arrays; -1 for one that is not in service."""
        return places_of(numbers, self.bus_number)


def read_grid(path: Path) -> Grid:
    return in_service(read_case(path), path)


def in_service(case: Case, path: Path) -> Grid:
    """Validate a case. Of a row out of service, only the status counts."""
    all_buses = CaseTable.of(path, "bus", case.bus, "VA")
    all_gens = CaseTable.of(path, "gen", case.gen, "PMIN")
    all_branches = CaseTable.of(path, "branch", case.branch, "BR_STATUS")

    live = _live_buses(all_buses)
    numbers = _bus_numbers(all_buses)
    place = np.where(live, np.cumsum(live) - 1, -1)
    running, closed = all_gens.finite("GEN_STATUS") > 0, all_branches.finite("BR_STATUS") != 0
    gen_bus = place[_find_buses(all_gens, "GEN_BUS", numbers, running)]
    start = place[_find_buses(all_branches, "F_BUS", numbers, closed)]
    end = place[_find_buses(all_branches, "T_BUS", numbers, closed)]
    running &= gen_bus >= 0
    closed &= (start >= 0) & (end >= 0)

    buses, gens = all_buses.select(live), all_gens.select(running)
    branches = all_branches.select(closed)
    gencost = _cost_table(all_gens, case.gencost).select(np.flatnonzero(running))
    gen_min, gen_max = _output_limits(gens)
    costs = read_costs(gencost, gen_min, gen_max)
    angle_min, angle_max = _angle_limits(branches)
    is_reference = buses.whole("BUS_TYPE") == COLUMN["REF"]
    buses.select(is_reference).finite("VA")  # the other angles are only an earlier solution
    tap = branches.finite("TAP")
    return Grid(
        base_mva=case.base_mva,
        warnings=case.warnings + _warnings(all_buses.select(~live), all_gens, case.gencost),
        bus_number=numbers[live],
        bus_area=buses.overlooking("BUS_AREA").astype(np.int64),
        demand=buses.finite("PD") + buses.finite("GS"),
        is_reference=is_reference,
        bus_angle=np.radians(buses.overlooking("VA")),
        gen_row=gens.rows,
        gen_bus=gen_bus[running],
        gen_min=gen_min,
        gen_max=gen_max,
        square=costs.square,
        linear=costs.linear,
        constant=costs.constant,
        piecewise=costs.piecewise,
        branch_row=branches.rows,
        branch_from=start[closed],
        branch_to=end[closed],
        reactance=branches.finite("BR_X") * np.where(tap == 0, 1.0, tap),
        shift=np.radians(branches.finite("SHIFT")),
        rating=_ratings(branches),
        angle_min=angle_min,
        angle_max=angle_max,
        all_gen_bus=all_gens.whole("GEN_BUS"),
        all_branch_from=all_branches.whole("F_BUS"),
        all_branch_to=all_branches.whole("T_BUS"),
    )


def _live_buses(buses: CaseTable) -> Bools:
    kind = buses.whole("BUS_TYPE")
    # Converters write 0 for a plain bus, and DC power flow does not tell types 1 and 2 apart.
    buses.refuse((kind < 0) | (kind > 4), "the bus type is {}. Use 1, 2, 3 or 4.", kind)
    live: Bools = kind != COLUMN["NONE"]
    if not live.any():
        raise InputError(f"{buses.path}: no bus is in service. Add a bus of type 1, 2 or 3.")
    return live


def _bus_numbers(buses: CaseTable) -> Ints:
    numbers = buses.whole("BUS_I")
    _, first, which = np.unique(numbers, return_index=True, return_inverse=True)
    first_row = buses.rows[first[which]]
    message = "bus {} is already in row {}. Give each bus its own number."
    buses.refuse(first_row != buses.rows, message, numbers, first_row)
    return numbers


def _find_buses(table: CaseTable, column: str, numbers: Ints, active: Bools) -> Ints:
    """The row of the bus table, from 0, that each entry names. Only active rows must name one."""
    wanted = table.whole(column)
    found = places_of(wanted, numbers)
    message = "bus {} is not in the bus table. Add the bus, or correct the number."
    table.refuse(active & (found < 0), message, wanted)
    return found


def _cost_table(gens: CaseTable, gencost: Floats) -> CaseTable:
    if len(gens) and not len(gencost):
        raise InputError(
            f"{gens.path}: the case has no generator costs, so there is nothing to minimise. "
            "Add a gencost table with one row for each generator."
        )
    if len(gencost) not in (len(gens), 2 * len(gens)):
        raise InputError(
            f"{gens.path}: the gencost table has {len(gencost)} rows for {len(gens)} generators. "
            "Give one row for each generator, in service or not."
        )
    return CaseTable.of(gens.path, "gencost", gencost, "NCOST")


def _output_limits(gens: CaseTable) -> tuple[Floats, Floats]:
    lower, upper = gens.limit("PMIN"), gens.limit("PMAX")
    gens.refuse(lower > upper, "Pmin {} is above Pmax {}. Correct one of them.", lower, upper)
    message = "Pmin and Pmax are both {}. Allow a finite output."
    gens.refuse((lower == upper) & np.isinf(lower), message, lower)
    return lower, upper


def _ratings(branches: CaseTable) -> Floats:
    rating = branches.limit("RATE_A")
    branches.refuse(rating < 0, "rateA is {}. Give a positive limit, or 0 for none.", rating)
    return np.where(rating == 0, np.inf, rating)


def _angle_limits(branches: CaseTable) -> tuple[Floats, Floats]:
    if branches.values.shape[1] == COLUMN["ANGMIN"]:
        raise InputError(
            f"{branches.path}: the branch table has ANGMIN (column 12) but no ANGMAX. "
            "Give both columns or neither."
        )
    lower, upper = branches.limit("ANGMIN"), branches.limit("ANGMAX")
    unset = (lower == 0) & (upper == 0)
    lower = np.where(unset | (np.abs(lower) >= 360), -np.inf, lower)
    upper = np.where(unset | (np.abs(upper) >= 360), np.inf, upper)
    message = "the least angle difference {} is above the greatest, {}. Correct one of them."
    branches.refuse(lower > upper, message, lower, upper)
    return np.radians(lower), np.radians(upper)


def _warnings(isolated: CaseTable, gens: CaseTable, gencost: Floats) -> list[str]:
    warnings = []
    if len(gencost) > len(gens):
        warnings.append(
            f"{gens.path}: the second half of the gencost table prices reactive power, "
            "which is not part of the model and is ignored."
        )
    demand = isolated.values[:, [COLUMN["PD"] - 1, COLUMN["GS"] - 1]]
    demand = np.where(np.isfinite(demand), demand, 0.0).sum(axis=1)
    if demand.any():
        first = isolated.whole("BUS_I")[demand != 0][0]
        warnings.append(
            f"{gens.path}: {demand.sum():.6g} MW of demand at isolated buses (type 4), "
            f"such as bus {first}, is left out."
        )
    return warnings
