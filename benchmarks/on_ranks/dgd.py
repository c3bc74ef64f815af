"""Five agents on a ring agree on a least-squares fit: `dgd`, in turns with DISROPT's method."""

import json
import time
import warnings
from statistics import median

import numpy as np

import dualprox
from dualprox.comms.ranks.world import join_world
from dualprox.launch.rank_link import announce_exit

STEP, ITERATIONS = 0.001, 3000
RNG = np.random.default_rng(0)
ROWS = RNG.standard_normal((5, 20, 10))
TARGETS = ROWS @ RNG.standard_normal(10) + 0.1 * RNG.standard_normal((5, 20))
BEST = np.linalg.lstsq(ROWS.reshape(-1, 10), TARGETS.ravel())[0]
comm = join_world()
warnings.simplefilter("ignore")


def theirs() -> tuple[float, float]:
    """The time of an iteration, and rank 0's last error. Its quadratic form is its fastest cost."""
    from disropt.agents import Agent
    from disropt.algorithms import SubgradientMethod
    from disropt.functions import QuadraticForm, Variable
    from disropt.problems import Problem

    me = comm.rank
    others = [(me - 1) % 5, (me + 1) % 5]
    weights = [1 / 3 if rank in (me, *others) else 0.0 for rank in range(5)]
    agent = Agent(others, others, in_weights=weights)
    rows, target = ROWS[me], TARGETS[me][:, None]
    agent.set_problem(Problem(QuadraticForm(Variable(10), rows.T @ rows, -2 * rows.T @ target)))
    method = SubgradientMethod(agent, np.zeros((10, 1)))
    comm.Barrier()
    start = time.perf_counter()
    method.run(iterations=ITERATIONS, stepsize=STEP)
    seconds = time.perf_counter() - start
    return seconds / ITERATIONS, float(np.abs(method.get_result().ravel() - BEST).max())


def ours() -> tuple[float, float]:
    """Tests of the stopping rule included."""
    agents = [
        {"name": f"a{n}", "cost": {"type": "least_squares", "matrix": rows, "target": target}}
        for n, (rows, target) in enumerate(zip(ROWS, TARGETS, strict=True))
    ]
    scenario = {"agents": agents, "consensus": True, "method": {"name": "dgd", "step": STEP}}
    budget = {"stop": {"tolerance": 0, "max_iterations": ITERATIONS}}
    result = dualprox.solve(scenario | budget, comm=comm)
    return result.seconds.solve / ITERATIONS, float(np.abs(result.x[:10] - BEST).max())


runs = [(*ours(), *theirs()) for _ in range(3)]
if comm.rank == 0:
    print(json.dumps([median(column) for column in zip(*runs, strict=True)]))
announce_exit(0)
