"""Whether a problem is of a size that `newton` can take, judged before anything is factorised."""

from typing import Any

import numpy as np

from ...coupling import Coupling, interface_rows
from ...functions.canonical import canonicalise
from ...group import Group

# Numbers in all the ranks' matrices of curvature: two ranks with 3,000 interface rows, or a hundred
# with 400 each. The coordinator then needs up to 1.5 GB, and several seconds for a step.
MOST_CURVATURE = 20_000_000


def too_large(group: Group) -> str | None:
    """Why the coordinator could not take the rows that cross ranks, if it could not."""
    count = len(interface_rows(group))
    (entries,), (most,) = group.transport.reduce([count**2], [count])
    if entries <= MOST_CURVATURE:
        return None
    return (
        f"newton's coordinator would get {entries:,.0f} numbers in each step, and its limit is "
        f"{MOST_CURVATURE:,}: a rank shares up to {most:,.0f} rows with others. Run in one "
        "process, or use admm or pdhg, which need no coordinator."
    )


def factorisation_work(group: Group, coupling: Coupling) -> float:
    """About the most multiplications that one step could take, whatever the placement.

    Each agent's own system is ordered as a band (Cuthill and McKee, "Reducing the bandwidth of
    sparse symmetric matrices", 1969), and the coupling rows come last, as a dense block. The
    ordering that is really used does better, often by far.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    program = canonicalise(group.objective)
    ours: Any = sparse.csr_array(group.matrix.data, copy=True)
    ours.resize(ours.shape[0], len(program.linear))
    rows = sparse.vstack([ours[~coupling.is_coupling], program.rows])
    graph: Any = sparse.block_array([[program.hessian, rows.T], [rows, None]], format="csr")
    border = np.zeros(graph.shape[0])
    border[: ours.shape[1]] = np.bincount(ours[coupling.is_coupling].indices, None, ours.shape[1])
    # A node with very many neighbours, such as a budget, would make the band as wide as itself.
    crowded = np.diff(graph.indptr) > 10 * np.sqrt(graph.shape[0])
    border += (graph != 0) @ crowded.astype(float)
    graph, border = graph[~crowded][:, ~crowded], border[~crowded]
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    entries, place = graph.tocoo(), np.argsort(order)
    first = place.copy()
    np.minimum.at(first, entries.row, place[entries.col])
    # The height of a column of the factor: the later rows whose first entry is at or before it.
    heights = np.cumsum(np.bincount(first, minlength=len(first)) - 1) + border[order]
    owned = coupling.is_coupling[: len(group.rhs)].sum()
    band, last = group.transport.sum(heights @ heights + crowded.sum() ** 3 / 3, owned)
    return band + last**3 / 3
