"""The calls to HiGHS: a linear relaxation that prices columns in as it needs them, and branch and cut."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.lp.matrix import Matrix

TOLERANCE = 1e-6
_ITERATIONS = 500  # simplex iterations between two questions whether to go on
_ITERATIONS_A_CALL = 5  # what starting the simplex method is charged
_WIDE = 4  # with more columns than this for each row, they are priced in
_DUAL, _PRIMAL = 1, 4


def _new_highs(matrix: Matrix, **options: Any) -> Any:
    """A solver that has the rows, and no columns yet."""
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    nothing = np.zeros(0, np.int32)
    highs.addRows(
        matrix.height, matrix.lower, matrix.upper, 0, np.zeros(matrix.height, np.int32), nothing, nothing
    )
    return highs


def _add_columns(highs: Any, matrix: Matrix, columns: Array) -> None:
    count = len(columns)
    starts, entries = matrix.entries(columns)
    bounds = np.zeros(count), np.ones(count)
    rows, values = matrix.rows[entries].astype(np.int32), matrix.values[entries]
    highs.addCols(
        count, matrix.costs[columns], *bounds, len(entries), starts[:-1].astype(np.int32), rows, values
    )


def is_wide(matrix: Matrix) -> bool:
    return matrix.width > _WIDE * matrix.height


class Relaxation:
    """After a solve that succeeds, `value`, `point` and `prices` describe the optimum."""

    def __init__(self, matrix: Matrix, running: Callable[[], bool], iterations: int, guesses: Array) -> None:
        """It gives up after `iterations` in all. `guesses` stand for reduced costs until those are known."""
        self.matrix, self.iterations, self._running = matrix, iterations, running
        self._highs = _new_highs(matrix, presolve="off", simplex_iteration_limit=_ITERATIONS)
        self._loaded = np.zeros(0, np.int64)
        self._places = np.full(matrix.width, -1, np.int32)
        self.value, self.prices = 0.0, np.zeros(matrix.height)
        self.point, self.reduced_costs = np.zeros(matrix.width), guesses
        self._load(np.sort(matrix.best_in_each_row(guesses, 3 if is_wide(matrix) else matrix.width)))

    def solve(self) -> bool:
        """Solve over all columns, by sifting, and set `reduced_costs` too."""
        method = _DUAL
        while (status := self._run(method)) in ("kOptimal", "kInfeasible"):
            waiting = np.flatnonzero(self._places < 0)
            if status == "kInfeasible":
                if not len(waiting):
                    break
                self._load(waiting[np.argsort(self.reduced_costs[waiting])[: len(self._loaded) + 1]])
                continue
            self.reduced_costs = self.matrix.reduced_costs(self.prices)
            gainful = waiting[self.reduced_costs[waiting] < -TOLERANCE]
            if not len(gainful):
                return True
            self._load(self.matrix.best_in_each_row(self.reduced_costs, 1, gainful))
            method = _PRIMAL
        return False

    def bound(self, column: int, lower: float, upper: float) -> None:
        self._highs.changeColBounds(int(self._places[column]), lower, upper)

    def solve_loaded(self) -> bool:
        """Solve again after a change of bounds, over the columns that `solve` needed."""
        return self._run(_DUAL) == "kOptimal"

    def _run(self, method: int) -> str:
        highs, status = self._highs, "kIterationLimit"
        highs.setOptionValue("simplex_strategy", method)
        while status == "kIterationLimit" and self.iterations > 0 and self._running():
            highs.run()
            self.iterations -= _ITERATIONS_A_CALL + max(0, highs.getInfo().simplex_iteration_count)
            status = highs.getModelStatus().name
        if status == "kOptimal":
            solution = highs.getSolution()
            self.value, self.prices = highs.getObjectiveValue(), np.array(solution.row_dual)
            self.point = np.zeros(self.matrix.width)
            self.point[self._loaded] = solution.col_value
        return status

    def _load(self, columns: Array) -> None:
        self._places[columns] = len(self._loaded) + np.arange(len(columns))
        self._loaded = np.concatenate([self._loaded, columns])
        _add_columns(self._highs, self.matrix, columns)


def branch_and_cut(
    matrix: Matrix, cutoff: float, nodes: int, running: Callable[[], bool], found: Callable[[Array], None]
) -> bool:
    """Pass each better solution that costs `cutoff` at most to `found`. Whether the search is over."""
    highs = _new_highs(
        matrix, mip_rel_gap=0.0, objective_bound=cutoff, mip_max_nodes=nodes, mip_pscost_minreliable=1
    )
    columns = np.arange(matrix.width, dtype=np.int32)
    _add_columns(highs, matrix, columns)
    highs.changeColsIntegrality(matrix.width, columns, np.ones(matrix.width, np.uint8))
    highs.cbMipImprovingSolution.subscribe(lambda event: found(np.asarray(event.data_out.mip_solution) > 0.5))
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not running()))
    highs.run()
    if (solution := highs.getSolution()).value_valid:  # one that presolve finds may come with no callback
        found(np.asarray(solution.col_value) > 0.5)
    return highs.getModelStatus().name not in ("kSolutionLimit", "kInterrupt")
