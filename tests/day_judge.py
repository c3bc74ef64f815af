"""An independent judge for what-ifs, DC lines and periods: the `grid` keys, read anew in cvxpy.

It shares no code with dualprox, and takes profiles only as lists.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from grid_judge import _at_buses, _between, _cost, _network, _solve


@dataclass(frozen=True)
class Verdict:
    status: str
    objective: float | None = None
    prices: np.ndarray | None = None  # $/MWh, by period and bus


def case_text(tables: dict) -> str:
    text = "function mpc = case\nmpc.version = '2';\n"
    for name, rows in tables.items():
        lines = (" ".join(map(repr, row)) for row in np.atleast_2d(rows).tolist())
        text += f"mpc.{name} = [{';'.join(lines)}];\n"
    return text


def judge_day(case: dict, **options) -> Verdict:
    problem, balances = formulate(case, **options)
    status = _solve(problem)
    if status != "solved":
        return Verdict(status)
    hours = options.get("periods", {}).get("hours", 1)
    prices = np.array([-np.atleast_1d(balance.dual_value) / hours for balance in balances])
    return Verdict(status, problem.value * case["baseMVA"], prices)


def formulate(
    case, model="dcopf", load_scale=1, out=None, dc_lines=False, periods=None, shed=None, **_
):
    """The problem, whose cost is per unit of baseMVA, and each period's balance."""
    base, out, periods = case["baseMVA"], out or {}, periods or {"load": [1]}
    bus, gen, branch, gencost = (
        np.array(case[n], float) for n in ("bus", "gen", "branch", "gencost")
    )
    gen[[row - 1 for row in out.get("generators", [])], 7] = 0
    branch[[row - 1 for row in out.get("branches", [])], 10] = 0
    bus = bus[bus[:, 1] != 4]
    on = np.flatnonzero((gen[:, 7] > 0) & np.isin(gen[:, 0], bus[:, 0]))
    hours, available = periods.get("hours", 1), periods.get("available", {})
    demand = _demand(bus, periods["load"], load_scale) / base
    output = cp.Variable((len(demand), len(on)))
    fed, constraints = _storage(bus, periods.get("storage", []), len(demand), hours, base)
    constraints += _ramps(output, gen, on, periods, base)
    cost, balances = 0, []
    for t in range(len(demand)):
        most = gen[:, 8].copy()
        for row, profile in available.items():
            most[int(row) - 1] = profile[t]
        least = np.minimum(gen[:, 9], most)
        rate, epigraph = _cost(gencost[on], base * output[t])
        cost += hours * rate
        constraints += epigraph + _between(output[t], least[on] / base, most[on] / base)
        supply = _at_buses(bus, gen[on, 0]).T @ output[t] + fed[t]
        if shed:
            unserved = cp.Variable(len(bus), nonneg=True)
            constraints.append(unserved <= np.maximum(demand[t] - bus[:, 4] / base, 0))
            supply, cost = supply + unserved, cost + hours * shed * base * cp.sum(unserved)
        if model == "dispatch":
            balances.append(cp.sum(supply) == demand[t].sum())
            continue
        outflow, limits = _network(bus, branch, base)
        for line in case["dcline"] if dc_lines else ():
            if line[2] > 0:
                sent = cp.Variable()
                arriving = sent - (line[15] / base + line[16] * sent)
                low, high = (arriving if limit < 0 else sent for limit in line[9:11])
                limits += [low >= line[9] / base, high <= line[10] / base]
                outflow += sent * (bus[:, 0] == line[0]) - arriving * (bus[:, 0] == line[1])
        balances.append(supply - outflow == demand[t])
        constraints += limits
    return cp.Problem(cp.Minimize(cost / base), balances + constraints), balances


def _demand(bus, load, scale):
    if not isinstance(load, dict):
        return scale * np.outer(load, bus[:, 2]) + bus[:, 4]
    count = len(next(iter(load.values())))
    return scale * np.array([load.get(b[0], [b[2]] * count) for b in bus]).T + bus[:, 4]


def _storage(bus, units, count, hours, base):
    """What the units feed in at each bus in each period, and their constraints."""
    fed, constraints = [np.zeros(len(bus))] * count, []
    for unit in units:
        charge, discharge = cp.Variable(count, nonneg=True), cp.Variable(count, nonneg=True)
        share, size = unit.get("efficiency", 1), unit["mwh"] / base
        gained = hours * cp.cumsum(share * charge - discharge / share)
        energy = (start := unit.get("start", 0.5)) * size + gained
        constraints += [charge <= unit["mw"] / base, discharge <= unit["mw"] / base]
        constraints += [energy >= 0, energy <= size, energy[-1] == unit.get("end", start) * size]
        here = bus[:, 0] == unit["bus"]
        fed = [fed[t] + (discharge[t] - charge[t]) * here for t in range(count)]
    return fed, constraints


def _ramps(output, gen, on, periods, base):
    ramp = periods.get("ramp", {})
    if not isinstance(ramp, dict):
        spared = {int(row) for row in periods.get("available", {})}
        sizes = enumerate(np.abs(gen[:, 8:10]).max(axis=1), 1)
        ramp = {row: ramp * size for row, size in sizes if row not in spared}
    step = np.array([ramp.get(row + 1, np.inf) for row in on]) * periods.get("hours", 1) / base
    initial = periods.get("initial", {})
    first = np.where([row + 1 in initial for row in on], step, np.inf)
    before = np.array([initial.get(row + 1, 0) for row in on]) / base
    return _between(output[0] - before, -first, first) + [
        limit
        for t in range(1, output.shape[0])
        for limit in _between(output[t] - output[t - 1], -step, step)
    ]


def random_day(seed: int) -> tuple[dict, dict]:
    """A small case with every kind of cost and line, and the keys of a day on it."""
    rng = np.random.default_rng(seed)
    buses, gens, count = rng.integers(3, 8), rng.integers(3, 6), int(rng.integers(1, 7))
    numbers = rng.choice(np.arange(1, 40), buses, replace=False)
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (buses, 1))
    bus[:, 0], bus[:, 2], bus[0, 1] = numbers, rng.uniform(-5, 60, buses), 3
    bus[:, 4], bus[:, 6] = rng.choice([0, 0, 2], buses), np.arange(buses) % 2 + 1
    ends = [(rng.integers(k), k) for k in range(1, buses)]
    ends += [rng.choice(buses, 2, replace=False) for _ in range(3)]
    branch = np.tile([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, -360, 360.0], (len(ends), 1))
    branch[:, :2], branch[:, 3] = numbers[np.array(ends)], rng.uniform(0.02, 0.3, len(ends))
    branch[:, 5], branch[-1, 9] = rng.choice([0, 45, 70, 100], len(ends)), rng.uniform(-2, 2)
    gen = np.tile([0, 0, 0, 0, 0, 1, 100, 1, 0, 0.0], (gens, 1))
    gen[:, 0], gen[:, 8] = rng.choice(numbers, gens), rng.uniform(70, 200, gens)
    gen[:, 9] = rng.choice([0, 0, 0, 25, -15], gens)
    gencost = np.zeros((gens, 12))
    for row in gencost:
        if rng.random() < 0.4:
            mw = np.array([0, 20, 50, 120])
            cost = np.cumsum([40, *(np.diff(mw) * np.sort(rng.uniform(5, 60, 3)))])
            row[:] = [1, 0, 0, 4, *np.column_stack([mw, cost]).ravel()]
        else:
            row[:7] = [2, 0, 0, 3, rng.choice([0, 0.01, 0.2]), rng.uniform(5, 50), 30]
    dcline = np.zeros((2, 17))
    for row, status in zip(dcline, (rng.integers(2), 1), strict=True):
        row[:3] = [*rng.choice(numbers, 2, replace=False), status]
        row[[9, 10, 15, 16]] = rng.choice([0, -20]), 30, rng.choice([0, 0.5]), rng.choice([0, 0.03])

    def profile(low, high):
        return rng.uniform(low, high, count).tolist()

    def unit():
        sizes = {"mw": int(rng.choice([0, 15, 40])), "mwh": int(rng.choice([0, 10, 30, 90]))}
        shares = {"efficiency": rng.choice([1, 0.9, 0.6]), "start": rng.choice([0, 0.3, 1])}
        return {"bus": int(rng.choice(numbers))} | sizes | shares

    periods = {
        "hours": float(rng.choice([1, 0.25, 3])),
        "load": profile(0.6, 1.2) if seed % 3 else {int(numbers[1]): profile(0, 90)},
        "available": {2: np.maximum(profile(-40, 150), 0).tolist()},
        "ramp": 0.35 if seed % 5 else {1: 15.0, 2: 200.0, 3: 0.0},
        "storage": [unit() for _ in range(rng.integers(3))],
    }
    options = {
        "model": "dcopf" if seed % 4 else "dispatch",
        "agents": [None, "area", 2, "bus", 1][rng.integers(5)],
        "load_scale": float(rng.choice([1, 0.8])),
        "out": {"generators": [int(gens)] * (seed % 7 == 0)},
        "dc_lines": bool(rng.integers(2)),
        "periods": periods,
    }
    if options["model"] == "dcopf" and rng.random() < 0.4:
        options["out"]["branches"] = [int(rng.integers(len(ends))) + 1]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost, "dcline": dcline}
    return {"baseMVA": 100} | tables, options
