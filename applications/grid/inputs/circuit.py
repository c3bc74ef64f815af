"""What AC power flow needs of a case beyond the DC model: impedances, shunts and further limits."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dualprox.core.arrays import Floats
from dualprox.problems.readers.text import warn

from ..matpower.case import Case
from ..matpower.columns import COLUMN, DC_COLUMN
from ..matpower.table import CaseTable
from .dc_lines import DcLines
from .horizon import Horizon
from .in_service import Grid

# DC power flow is a fair model while resistance is well below reactance. In transmission grids
# the median r/x is mostly below 0.35, and in feeders about 1 or more.
_HIGH_RESISTANCE = 0.5


@dataclass(frozen=True)
class Circuit:
    """For the buses, generators, branches and DC lines in service. A pair is (least, most)."""

    conductance: Floats  # the MW that a bus's shunt takes at 1 per unit
    susceptance: Floats  # and the Mvar that it gives
    voltage: Floats  # a pair of limits, per unit
    reactive_demand: Floats  # Mvar, by period and bus
    reactive: Floats  # a pair of limits on each generator, in Mvar
    resistance: Floats  # per unit
    reactance: Floats
    charging: Floats
    tap: Floats
    terminals: Floats  # a pair of limits in Mvar, for the DC lines' starts and then their ends

    @property
    def admittance(self) -> Floats:
        """Its magnitude, for each branch."""
        return np.asarray(1 / np.hypot(self.resistance, self.reactance))


def read_circuit(path: Path, case: Case, grid: Grid, dc: DcLines, horizon: Horizon) -> Circuit:
    buses = CaseTable.of(path, "bus", case.bus, "VMIN")
    buses = buses.select(np.isin(case.bus_numbers, grid.bus_number))
    gens = CaseTable.of(path, "gen", case.gen, "PMIN").select(grid.gen_row - 1)
    branches = CaseTable.of(path, "branch", case.branch, "BR_STATUS").select(grid.branch_row - 1)
    links = case.dcline if len(dc.row) else case.dcline[:0]
    lines = CaseTable.of(path, "dcline", links, "LOSS1", DC_COLUMN).select(dc.row - 1)
    resistance, reactance, tap = (branches.finite(name) for name in ("BR_R", "BR_X", "TAP"))
    branches.refuse(
        (resistance == 0) & (reactance == 0),
        "r and x are both 0, which AC power flow cannot take. Merge its buses, or give a small x.",
    )
    branches.refuse(tap < 0, "the tap ratio is {}. Give a positive one, or 0 for none.", tap)
    voltage = _limits(buses, "VMIN", "VMAX")
    buses.refuse(voltage[1] <= 0, "VMAX is {}. Give it per unit, such as 1.1.", voltage[1])
    _warn_of_unmodelled(gens)
    return Circuit(
        buses.finite("GS"),
        buses.finite("BS"),
        np.maximum(voltage, 0),
        buses.finite("QD") * _load_factors(buses, horizon),
        _limits(gens, "QMIN", "QMAX"),
        resistance,
        reactance,
        branches.finite("BR_B"),
        np.where(tap == 0, 1.0, tap),
        np.hstack([_limits(lines, "QMINF", "QMAXF"), _limits(lines, "QMINT", "QMAXT")]),
    )


def _limits(table: CaseTable, low: str, high: str) -> Floats:
    least, most = table.limit(low), table.limit(high)
    table.refuse(
        least > most, f"{low} {{}} is above {high} {{}}. Correct one of them.", least, most
    )
    message = f"{low} and {high} are both {{}}. Allow a finite value."
    table.refuse((least == most) & np.isinf(least), message, least)
    return np.array([least, most])


def _load_factors(buses: CaseTable, horizon: Horizon) -> Floats:
    """A load keeps its power factor. One with no Pd follows the factor on all loads, if any."""
    stated = buses.finite("PD")
    factors = np.repeat(horizon.load_factor[:, None], len(stated), axis=1)
    return np.divide(horizon.demand - buses.finite("GS"), stated, out=factors, where=stated != 0)


def _warn_of_unmodelled(gens: CaseTable) -> None:
    column = {name: gens.limit(name) for name in ("PC1", "PC2", "PMIN", "PMAX", "QMIN", "QMAX")}
    is_load = (column["PMIN"] < 0) & (column["PMAX"] == 0) & (column["QMIN"] < column["QMAX"])
    for marked, what in (
        (column["PC1"] != column["PC2"], "has a capability curve (PC1, PC2), which is ignored"),
        (is_load, "is a load that bids, whose power factor MATPOWER would hold fixed"),
    ):
        if marked.any():
            others = f" The same goes for {marked.sum() - 1} more." * int(marked.sum() > 1)
            warn(
                f"{gens.path}: generator {gens.rows[marked][0]} {what}. "
                f"Its Mvar are free between QMIN and QMAX.{others}"
            )


def resistance_warning(path: Path, case: Case, grid: Grid) -> list[str]:
    """For a DC run. Each branch counts by the angle of its impedance, so that none dominates."""
    if not len(grid.branch_row):
        return []
    r, x = np.abs(case.branch[grid.branch_row - 1][:, [COLUMN["BR_R"] - 1, COLUMN["BR_X"] - 1]]).T
    typical = float(np.tan(np.median(np.arctan2(np.nan_to_num(r), x))))
    if typical < _HIGH_RESISTANCE:
        return []
    return [
        f"{path}: a typical branch has r/x = {typical:.2g}, as in a feeder. DC power flow ignores "
        "losses and voltages, which matter there. To model them, set grid.model to ac."
    ]
