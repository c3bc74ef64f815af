"""The last step, where an application can search for prices: from the method's to exact ones."""

import time
from dataclasses import replace
from typing import Any

from dualprox.agents.part import SHARED_SLOT
from dualprox.core.arrays import Floats

from .assembly import Setup
from .certificates import Certifier, unsettled
from .result import Result
from .solution import Fields


def cleared(setup: Setup, result: Result, x: Floats, certifier: Certifier) -> tuple[Result, Floats]:
    """The result with its prices made exact and the facts that need only totals, and the new x.

    Every rank calls this, with its own x. The search counts as part of the solve.
    """
    search, group, transport = setup.problem.price_search, setup.group, setup.transport
    if search is None:
        return result, x
    began, before = time.perf_counter(), transport.reductions
    solved = result.status == "solved"
    found = search.exact_prices(group.shown(x), result.prices, result.objective, solved, transport)
    failure = found.failure
    is_proved = failure is not None and certifier.accepts(failure.candidate, x)
    reductions = result.traffic.reductions + transport.reductions - before
    (seconds,) = transport.max(time.perf_counter() - began)
    changes: dict[str, Any] = {
        "prices": found.prices,
        "seconds": Fields(result.seconds, solve=result.seconds.solve + seconds),
        "traffic": Fields(result.traffic, reductions=reductions),
        setup.spec.kind.key: Fields(found.facts),
    }
    if failure:
        rows = [setup.problem.name_row(0, SHARED_SLOT + row) for row in failure.rows]
        names = rows[0] + " and others" * (len(rows) > 1)
        if is_proved:
            changes |= {
                "status": failure.status,
                "message": failure.message.format(names),
                "certificate": Fields(constraints=rows, agents=[]),
            }
        else:
            changes["warnings"] = [*result.warnings, unsettled(failure.doubt.format(names))]
    if not group.has_transfers:
        return replace(result, **changes), found.x
    x = x.copy()
    x[group.is_shown] = found.x
    return replace(result, **changes), x
