"""cvxpy's reduction to a cone program, kept as a map from the parameters to the program's data."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PowConeND
from cvxpy.reductions.eval_params import EvalParams
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from scipy import sparse

from dualprox.core.arrays import Bools, Floats, Ints, starts_of
from dualprox.core.errors import InputError

from .checks import nonfinite, not_finite, require_values
from .parts import Part
from .whole import Whole

# cvxpy's map of a quadratic cost is dense in the variables and the parameters while it is made.
# Above this many cells, it is cheaper to reduce the problem afresh at each solve.
_MOST_CELLS = 5e7


class _Form(CLARABEL):  # type: ignore[misc]
    """Asks cvxpy for Clarabel's form of the data, with power cones of three entries only."""

    SUPPORTED_CONSTRAINTS: ClassVar = [
        kind for kind in CLARABEL.SUPPORTED_CONSTRAINTS if kind is not PowConeND
    ]

    def name(self) -> str:
        return "DUALPROX"


class Cone(NamedTuple):
    kind: str
    size: int
    power: float | None = None


@dataclass(frozen=True)
class Pattern:
    """Of min z'Pz/2 + q'z + constant, where b - A z is zero, then nonnegative, then in cones.

    The data are one vector, so that a change is found by one comparison. It starts with 0, 1 and
    -1, and the fields that end in `_at` are places in it.
    """

    row: Ints
    column: Ints
    entry_at: Ints
    rhs_at: Ints
    linear_at: Ints
    constant_at: int
    hessian_row: Ints
    hessian_column: Ints
    hessian_at: Ints
    equalities: int
    cones: list[Cone]  # which take the last rows
    origin: Ints  # for each row: the id of the constraint of the whole that it states, or -1
    varies: Bools  # for each place: whether a parameter bears on it

    @property
    def size(self) -> int:
        return len(self.linear_at)

    @property
    def height(self) -> int:
        return len(self.rhs_at)

    def cone_starts(self) -> Ints:
        """The first row of each cone, and then the height."""
        starts = starts_of(np.array([cone.size for cone in self.cones], dtype=np.int64))
        return np.asarray(starts + self.height - starts[-1])


ZERO, ONE, MINUS_ONE = range(3)


class Compiled:
    """It holds for any values of the parameters if `follows_parameters`, else for the present."""

    def __init__(self, whole: Whole) -> None:
        self.whole, problem = whole, whole.problem
        self._given = problem.parameters()
        require_values(self._given, whole.statement.parts)
        data, self._chain, self._inverse = _problem_data(problem, whole.statement.parts)
        self._program = program = data["param_prob"]
        self._steps = self._chain.reductions[:-1]
        self.follows_parameters = not self._given or not isinstance(self._steps[0], EvalParams)
        self._places = [(p, program.param_id_to_col[p.id]) for p in program.parameters]
        self._spans, start = {}, 0
        for constraint in program.constraints:
            self._spans[constraint.id] = slice(start, start := start + constraint.size)
        self._map, self.pattern = self._read(start)

    def _read(self, height: int) -> tuple[Any, Pattern]:
        """cvxpy's maps have a row for each cell of a matrix, by columns. b follows A's last."""
        program, size = self._program, self._program.x.size
        cost = sparse.csr_array(program.q)
        width = cost.shape[1]
        cells, constraints = _filled_rows(program.A, width)
        column, row = np.divmod(cells, max(height, 1))
        signs = sparse.diags_array(np.where(column < size, -1.0, 1.0))
        squares, hessian = _filled_rows(program.P, width)
        units = sparse.csr_array(([1.0, -1.0], ([ONE, MINUS_ONE], [width - 1] * 2)), (3, width))
        blocks = [units, cost, signs @ constraints, hessian]
        first = starts_of(np.array([block.shape[0] for block in blocks]))
        linear_at, cell_at, hessian_at = (np.arange(*first[k : k + 2]) for k in (1, 2, 3))
        rhs_at, inside = np.full(height, ZERO), column < size
        rhs_at[row[~inside]] = cell_at[~inside]
        mapping = sparse.vstack(blocks, format="csr")
        dims = program.cone_dims
        return mapping, Pattern(
            row=row[inside],
            column=column[inside],
            entry_at=cell_at[inside],
            rhs_at=rhs_at,
            linear_at=linear_at[:-1],
            constant_at=int(linear_at[-1]),
            hessian_row=squares % size,
            hessian_column=squares // size,
            hessian_at=hessian_at,
            equalities=dims.zero,
            cones=_cones(dims),
            origin=self._origins(height),
            varies=np.diff(mapping[:, :-1].indptr) > 0,
        )

    def _origins(self, height: int) -> Ints:
        origin, renamed = np.full(height, -1), self._chain.compose_constr_id_map()
        for key in (*self.whole.parts, *self.whole.agreements):
            origin[self._spans.get(renamed.get(key, key), slice(0))] = key
        return origin

    @cached_property
    def columns(self) -> dict[int, list[slice]]:
        """The entries of z that stand for each variable of the whole, by its id."""
        program, renamed = self._program, self._chain.compose_var_id_map()
        starts, reduced = program.var_id_to_col, program.id_to_var
        return {
            variable.id: [
                slice(starts[key], starts[key] + reduced[key].size)
                for key in renamed.get(variable.id, [variable.id])
                if key in starts
            ]
            for variable in self.whole.problem.variables()
        }

    def data(self) -> Floats:
        """At the parameters' present values."""
        require_values(self._given, self.whole.statement.parts)
        for step in self._steps:
            step.update_parameters(self.whole.problem)
        values = np.ones(self._map.shape[1])
        for parameter, start in self._places:
            value = np.ravel(parameter.value, order="F")
            values[start : start + value.size] = value
        data: Floats = self._map @ values
        if not np.isfinite(data).all():
            self._require_open_sides(data)
        return data

    def _require_open_sides(self, data: Floats) -> None:
        """Only an upper limit on a linear row may be infinite."""
        pattern, bad = self.pattern, ~np.isfinite(data)
        limits = pattern.rhs_at[pattern.equalities : pattern.cone_starts()[0]]
        bad[limits] &= data[limits] != np.inf
        if bad.any():
            rows = np.append(
                np.flatnonzero(bad[pattern.rhs_at]), pattern.row[bad[pattern.entry_at]]
            )
            raise not_finite(self.parts_of(rows), self.whole.statement.parts)

    def parts_of(self, rows: Ints) -> list[Part]:
        keys = dict.fromkeys(self.pattern.origin[rows].tolist())
        return [self.whole.parts[key] for key in keys if key in self.whole.parts]

    def inverted(self, z: Floats, y: Floats) -> Any:
        """cvxpy's Solution of the whole, from the program's variables and multipliers."""
        parts = ((key, y[span]) for key, span in self._spans.items())
        duals = {key: dual.item() if dual.size == 1 else dual for key, dual in parts}
        solution = Solution(cp.OPTIMAL, 0.0, {self._program.x.id: z}, duals, {})
        for step, inverse in zip(self._steps[::-1], self._inverse[-2::-1], strict=True):
            solution = step.invert(solution, inverse)
        return solution


def _problem_data(problem: Any, parts: list[Part]) -> Any:
    entries = [sum(leaf.size for leaf in of()) for of in (problem.variables, problem.parameters)]
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            # cvxpy's advice on speed is about the problem that we put together.
            warnings.filterwarnings("ignore", ".*(too many subexpressions|not DPP|backend)")
            too_large = entries[0] * entries[1] > _MOST_CELLS
            with suppress(cp.SolverError):
                return problem.get_problem_data(_Form(), ignore_dpp=too_large)
            # A perspective is reduced by a call of its own, which needs a solver that cvxpy knows.
            return problem.get_problem_data(cp.CLARABEL, ignore_dpp=too_large)
    except (cp.SolverError, cp.error.DCPError, ValueError, NotImplementedError) as error:
        if any(nonfinite(part.item) for part in parts):
            raise not_finite([], parts) from None
        raise InputError(f"cvxpy could not reduce the model to a cone program: {error}") from None


def _filled_rows(tensor: Any, width: int) -> tuple[Ints, Any]:
    """The numbers of the rows that have entries, and those rows."""
    given = sparse.coo_array((0, width) if tensor is None else tensor)
    kept = given.data != 0
    numbers, row = np.unique(given.row[kept].astype(np.int64), return_inverse=True)
    entries = given.data[kept], (row, given.col[kept])
    return numbers, sparse.csr_array(entries, shape=(len(numbers), width))


def _cones(dims: Any) -> list[Cone]:
    if dims.pnd:
        raise InputError(
            "a model with cp.perspective cannot also have a power cone of more than three entries. "
            "Give geo_mean and pnorm approx=True."
        )
    return [
        *(Cone("second_order", size) for size in dims.soc),
        *(Cone("semidefinite", order * (order + 1) // 2) for order in dims.psd),
        *[Cone("exponential", 3)] * dims.exp,
        *(Cone("power", 3, power) for power in dims.p3d),
    ]
