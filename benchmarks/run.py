"""Measure each figure of docs/performance.md beside its yardstick, in one run.

    .venv/bin/pip install -e '.[bench]'
    .venv/bin/python benchmarks/run.py [NAME ...]

Use idle cores. Every figure is a median.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1] / "tests"))

import ac_power_flow
import areas
import asynchrony
import big_agents
import changes
import conic
import days
import failing_network
import large
import modelling
import per_agent
import power_flow
import small
import tenfold

BENCHMARKS = {
    "iteration": small.iteration,
    "disropt": small.against_disropt,
    "agent": per_agent.against_disropt,
    "tenfold-agents": per_agent.tenfold,
    "relaxed-admm": per_agent.relaxed_admm,
    "launch": small.launch,
    "million": large.million,
    "ten-million": large.ten_million,
    "growth": large.growth,
    "tenfold-sweep": tenfold.sweep,
    "tenfold-shared": tenfold.shared,
    "tenfold-figure": tenfold.figure,
    "grids": power_flow.grids,
    "areas": areas.steps,
    "areas-public": areas.public,
    "areas-large": areas.large,
    **{f"ac-{name}": part for name, part in ac_power_flow.PARTS.items()},
    "day": days.day,
    "day-memory": days.memory,
    "random-days": days.random,
    "conic": conic.two_ranks,
    "microgrids": big_agents.polyhedra,
    "sparse": big_agents.growth,
    "cvxpy-dozen": modelling.dozen,
    "cvxpy-agents": modelling.many_agents,
    "cvxpy-large": modelling.large,
    "cvxpy-loop": modelling.closed_loop,
    "admm-areas": asynchrony.areas,
    "admm-delays": asynchrony.delays,
    "admm-outages": asynchrony.outages,
    "admm-random": asynchrony.random_problems,
    "departure": changes.departure,
    "deadline": changes.deadline,
    "many-solves": changes.memory,
    "network-ticks": failing_network.ticks,
    "simulator": failing_network.simulator,
    "free": small.lockstep_against_free,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"unknown: {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}")
    print("| Work | dualprox | Yardstick | Ratio | Aim |\n|---|---|---|---|---|")
    for name in names or BENCHMARKS:
        for row in BENCHMARKS[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
