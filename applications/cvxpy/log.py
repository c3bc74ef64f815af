"""What `verbose=True` prints."""

from collections.abc import Callable

from dualprox.core.wording import counted
from dualprox.runs.result import Result
from dualprox.runs.trace import Progress

from .reduction import Reduction

Callback = Callable[[Progress], object]


def started(reduction: Reduction, callback: Callback | None) -> Callback:
    """Prints the sizes. The callback that it returns prints rows, ever more sparsely."""
    pattern, shared = reduction.deal.pattern, reduction.listing.shared_rows.values()
    sizes = {
        "agent": len(reduction.listing.names),
        "variable": pattern.size,
        "row": pattern.height,
        "shared row": sum(map(len, shared)),
        "cone": len(pattern.cones),
    }
    print(", ".join(counted(count, noun) for noun, count in sizes.items()))
    print(f"{'iteration':>10}  {'objective':>17}  {'residual':>8}  {'gap':>8}  {'seconds':>8}")
    due = 0.0

    def show(now: Progress) -> object:
        nonlocal due
        if now.iteration >= due:
            figures = f"{now.objective:>17.10g}  {now.residual:>8.1e}  {now.gap:>8.1e}"
            print(f"{now.iteration:>10,}  {figures}  {now.seconds:>8.2f}", flush=True)
            due = 1.2 * now.iteration
        return callback and callback(now)

    return show


def finished(result: Result) -> None:
    took = f"{counted(result.iterations, 'iteration')} of {result.method}"
    print(f"{result.status} after {took}, at {result.objective:.10g}. {result.message}")
    for warning in result.warnings:
        print(f"warning: {warning}")
