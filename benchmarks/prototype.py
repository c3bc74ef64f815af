"""A yardstick: restarted Halpern PDHG in plain NumPy, with Ruiz and Pock-Chambolle scaling."""

from typing import Any

import numpy as np
from scipy import sparse

_MOST_ROUNDS = 300_000


def rounds_to_solve(program: tuple[Any, ...], optimum: float) -> int:
    """It is told the optimal cost, and stops within 1e-6 of it and of feasibility."""
    matrix, rhs, curvature, linear, lower, upper, constant = program
    rows, columns = _scales(matrix)
    a = sparse.csr_array(sparse.diags_array(rows) @ matrix @ sparse.diags_array(columns))
    transposed, b, q, c = a.T.tocsr(), rows * rhs, curvature * columns**2, linear * columns
    lower, upper = lower / columns, upper / columns
    omega = np.linalg.norm(c) / np.linalg.norm(b)
    x = x_anchor = np.clip(0, lower, upper)
    y = y_anchor = np.zeros(len(b))
    epoch, first, last = 0, np.inf, np.inf
    for k in range(1, _MOST_ROUNDS):
        weight = omega / 0.998
        x_new = np.clip((weight * x - c - transposed @ y) / (q + weight), lower, upper)
        y_new = y + 0.998 * omega * (a @ (2 * x_new - x) - b)
        epoch += 1
        if epoch == 1 or k % 10 == 0:
            error = np.sqrt(omega * np.sum((x_new - x) ** 2) + np.sum((y_new - y) ** 2) / omega)
            first = error if epoch == 1 else first
        if k % 10 == 0:
            cost = constant + c @ x_new + q @ x_new**2 / 2
            residual = np.linalg.norm((a @ x_new - b) / rows) / (1 + np.linalg.norm(rhs))
            if max(abs(cost / optimum - 1), residual) <= 1e-6:
                break
            if error <= (0.8 if error > last else 0.2) * first or epoch >= 0.36 * k:
                moved = np.linalg.norm(y_new - y_anchor) / np.linalg.norm(x_new - x_anchor)
                omega = np.sqrt(omega * moved)
                x, y, x_anchor, y_anchor, epoch, last = x_new, y_new, x_new, y_new, 0, np.inf
                continue
            last = error
        keep = epoch / (epoch + 1)
        x = keep * (2 * x_new - x) + (1 - keep) * x_anchor
        y = keep * (2 * y_new - y) + (1 - keep) * y_anchor
    return k


def _scales(matrix: Any) -> tuple[Any, Any]:
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for ruiz in [True] * 10 + [False]:
        scaled = abs(sparse.diags_array(rows) @ matrix @ sparse.diags_array(columns))
        norms = [scaled.max(axis).toarray() if ruiz else scaled.sum(axis) for axis in (1, 0)]
        rows, columns = rows / np.sqrt(norms[0]), columns / np.sqrt(norms[1])
    return rows, columns
