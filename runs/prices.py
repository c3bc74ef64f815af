"""The prices of named constraints, from the multipliers of their rows."""

from itertools import islice
from typing import Any

import numpy as np

from dualprox.agents.group import Group
from dualprox.core.arrays import Floats

from .assembly import Setup

COLUMN = "price "  # how the name of a price's column in the trace begins


def _price(theta: Floats) -> Any:
    """d objective / d right-hand side is minus the multiplier. Of two sides, one at most binds."""
    values = (0.0 - np.atleast_2d(theta).sum(axis=0)).tolist()
    return values[0] if len(values) == 1 else values


def owned_prices(group: Group, theta: Floats) -> dict[str, Any]:
    keys, named = group.part.rows.keys, group.part.named
    return {name: _price(theta[np.searchsorted(keys, rows)]) for name, rows in named.items()}


def named_prices(setup: Setup, theta: Floats) -> dict[str, Any]:
    """All ranks call this together. A private run gives only those of shared constraints."""
    group, prices = setup.group, {}
    if group.part.shared:
        total, owners = group.shared_totals(theta, np.ones(len(theta)))
        means = total / owners
        for shared in group.part.shared:
            if shared.named:
                mean = means[shared.first :][: shared.rows]
                prices[shared.name] = _price(mean.reshape(shared.sides, -1))
    if not setup.spec.results.private:
        for theirs in setup.transport.all_gather(owned_prices(group, theta)):
            prices |= theirs
    return prices


def price_columns(setup: Setup, theta: Floats, most: int) -> dict[str, float]:
    """The first few prices, as `price balance`, or `price balance[2]` for one row of several."""
    columns = (
        (f"{COLUMN}{name}" + f"[{row}]" * isinstance(price, list), value)
        for name, price in named_prices(setup, theta).items()
        for row, value in enumerate(price if isinstance(price, list) else [price])
    )
    return dict(islice(columns, most))
