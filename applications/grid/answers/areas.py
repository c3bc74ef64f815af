"""A grid's answer by area: what each makes, uses, pays and earns, and what flows between them."""

import numpy as np

from dualprox.core.arrays import Floats, Ints

from ..inputs.study import Study
from .operation import Flows, Operation


def area_columns(study: Study, run: Operation) -> dict[str, Floats | Ints]:
    """By period and area, in MW. `storage` is net output, and `export` all that is left over."""
    grid, horizon = study.grid, study.horizon
    labels, area = np.unique(grid.bus_area, return_inverse=True)

    def total(values: Floats, bus: Ints | slice) -> Floats:
        return _combined(np.add, 0.0, values, area[bus], len(labels))

    generation, demand = total(run.output, grid.gen_bus), total(horizon.demand, slice(None))
    storage = total(run.discharge - run.charge, horizon.stores.bus)
    shed = total(run.shed, slice(None))
    return {
        "area": labels,
        "capacity": total(horizon.gen_max, grid.gen_bus),
        "generation": generation,
        "storage": storage,
        "demand": demand,
        "export": generation + storage + shed - demand,
        "lowest_price": _combined(np.minimum, np.inf, run.price, area, len(labels)),
        "highest_price": _combined(np.maximum, -np.inf, run.price, area, len(labels)),
        **({} if study.options.shed is None else {"shed": shed}),
    }


def settlement_columns(study: Study, run: Operation) -> dict[str, Floats | Ints]:
    """By area, in money and MWh over all periods. Each trades at the price of its own bus."""
    grid, horizon, hours = study.grid, study.horizon, study.horizon.hours
    labels, area = np.unique(grid.bus_area, return_inverse=True)
    every, stores = np.arange(len(area)), horizon.stores.bus

    def total(values: Floats, bus: Ints) -> Floats:
        return np.bincount(area[bus], np.atleast_2d(values).sum(axis=0), len(labels)).astype(float)

    def worth(mw: Floats, bus: Ints) -> Floats:
        return hours * total(mw * run.price[:, bus], bus)

    shed = hours * total(run.shed, every)
    return {
        "area": labels,
        "cost": total(run.cost, grid.gen_bus) + (study.options.shed or 0) * shed,
        "load_pays": worth(horizon.demand - run.shed, every),
        "generators_earn": worth(run.output, grid.gen_bus),
        "storage_earns": worth(run.discharge - run.charge, stores),
        "curtailed": hours * total(run.curtailed(study), grid.gen_bus),
        "shed": shed,
    }


def interchange_columns(study: Study, flows: Flows) -> dict[str, Floats | Ints]:
    """By period and pair of linked areas: the net MW that is sent from the lower to the higher."""
    ends = study.grid.bus_area[study.lines]
    crossing = ends[:, 0] != ends[:, 1]
    pairs, pair = np.unique(np.sort(ends[crossing]), axis=0, return_inverse=True)
    mw = np.hstack([flows.branches.mw, flows.dc_lines.mw]) * np.sign(ends[:, 1] - ends[:, 0])
    net = _combined(np.add, 0.0, mw[:, crossing], pair.ravel(), len(pairs))
    return {"from_area": pairs[:, 0], "to_area": pairs[:, 1], "mw": net}


def _combined(how: np.ufunc, start: float, values: Floats, group: Ints, count: int) -> Floats:
    result = np.full((len(values), count), start)
    how.at(result.T, group, values.T)
    return result
