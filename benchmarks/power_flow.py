"""DC optimal power flow on two public grids."""

import time
from statistics import median

from central import by_clarabel, quadratic_program, require_agreement
from grid_judge import public_case
from measuring import Rows, at_most, duration, in_turns, middle, row, solving
from prototype import rounds_to_solve


def grids() -> Rows:
    for name in ("2000_goc", "10000_goc"):
        path = public_case(f"pglib_opf_case{name}.m")
        (runs,) = in_turns(5, solving(path))
        program, result = quadratic_program(path), runs[0].result
        central, optimum = zip(*(by_clarabel(program) for _ in range(3)), strict=True)
        require_agreement(result["objective"], optimum[0])
        times = []
        for _ in range(3):
            start = time.perf_counter()
            rounds = rounds_to_solve(program, optimum[0])
            times.append(time.perf_counter() - start)
        ours, work = middle(runs, "solve"), f"pglib {name}, {result['iterations']:,} rounds"
        yield at_most(work, ours, f"NumPy prototype, {rounds:,} rounds", median(times), 0.5)
        slower = f"{ours / median(central):.1f}"
        yield row(work, duration(ours), f"Clarabel, {duration(median(central))}", slower, "")
