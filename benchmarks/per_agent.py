"""Methods that are written for one agent: what an iteration costs, and how one fares under loss."""

import json
from pathlib import Path
from statistics import median

from asynchrony import OUTAGES
from measuring import Rows, at_most, faster, on_ranks, row

import dualprox
from dualprox.runs.run import Job, inspect


def against_disropt() -> Rows:
    output = on_ranks(5, Path(__file__).resolve().parent / "on_ranks" / "dgd.py").output
    ours, our_error, theirs, their_error = json.loads(output.splitlines()[-1])
    work = f"One iteration of `dgd`, an `Agent`, on 5 ranks; last error {our_error:.0e}"
    yield faster(work, ours, f"DISROPT's subgradient method, {their_error:.0e}", theirs, 3)


def _fitting(agents: int, seed: int = 0) -> dict:
    """Ridge regression, with 5 samples of 10 features for each agent, and 4 links."""
    samples = {"samples": 5 * agents, "features": 10, "seed": seed}
    return {
        "learning": {"random": samples, "agents": agents, "ridge": 1.0},
        "topology": {"type": "random", "degree": 4, "seed": seed},
    }


def tenfold() -> Rows:
    """Set-up included."""

    def seconds(agents: int) -> float:
        budget = {"tolerance": 0, "max_iterations": 200}
        method = {"name": "dgd", "step": 0.005}
        taken = dualprox.solve(_fitting(agents) | {"method": method, "stop": budget}).seconds
        return taken.setup + taken.solve

    few, many = zip(*((seconds(100), seconds(1000)) for _ in range(3)), strict=True)
    yield at_most("200 iterations of `dgd`, 1,000 agents", median(many), "100", median(few), 12)


def _ticks(method: str, delay: dict, times_rho: float = 1.0) -> float:
    """The median of five problems, each with its own data, graph and faults."""
    ticks = []
    for seed in range(5):
        scenario = _fitting(20, seed) | {
            "method": {"name": method},
            "delay": delay | {"seed": seed},
        }
        if times_rho != 1:
            natural = inspect(Job(scenario)).method.members[0].natural_rho
            scenario["method"]["rho"] = times_rho * natural
        result = dualprox.solve(scenario)
        assert result.status == "solved"
        ticks.append(result.ticks)
    return median(ticks)


def relaxed_admm() -> Rows:
    networks = {
        "each link down 5% of the time": OUTAGES,
        "20% loss": {"type": "network", "loss": 0.2},
        "a latency of 5": {"type": "network", "latency": 5},
        "no faults": {"type": "network"},
    }
    for words, delay in networks.items():
        ours = _ticks("asyn-admm", delay)
        theirs = {
            times: _ticks("relaxed-admm", delay, times) for times in (1 / 16, 1 / 8, 1 / 4, 1)
        }
        best = min(theirs, key=theirs.__getitem__)
        yardstick = f"`relaxed-admm`, {theirs[1]:,}; with rho times {best:g}, {theirs[best]:,}"
        work = f"`asyn-admm`, 20 agents that agree on a fit, {words}"
        yield row(work, f"{ours:,} ticks", yardstick, f"{ours / theirs[best]:.2f}", "")
