"""The process that preprocesses the formula for the compiled workers, and sends it to the supervisor."""

import contextlib
import dataclasses
import sys
from collections.abc import Callable

import numpy as np

from trailwalk.kernels.backlog import PREPROCESS
from trailwalk.kernels.compiling import CompileFlag
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.kernel_cache import NotCached, cached_only
from trailwalk.shm.rows import Rows
from trailwalk.supervisor.processes.encoding import Encoding
from trailwalk.supervisor.processes.stage import Stage
from trailwalk.workers.contract import Kind, LoadCost
from trailwalk.workers.lib.preprocess.prepared import Params, Prepared, prepare

# numba, the prepared formula with its index, and the copy that they are made from
_COST = LoadCost(80 << 20, variable_bytes=16, clause_bytes=16, literal_bytes=12, literal_seconds=8e-8)
_IMPORT_SECONDS = 0.3  # of numba
_LARGE_LITERALS = 1 << 20  # From here on the compiled check is worth loading for its own sake.


class Preparation(Stage):
    """Of the formula beside its rows, or of their `encoding`. Without `params` it only compiles the check."""

    lack = "the prepared formula (its preparation {})"
    result: Prepared | None

    def __init__(
        self,
        formula: FlatFormula,
        params: Params | None,
        deterministic: bool,
        left: Callable[[], float],
        rows: Rows | None = None,
        encoding: Encoding | None = None,
    ) -> None:
        """`left` gives the seconds until the answer is due."""
        self._import_seconds = 0.0 if "numba" in sys.modules else _IMPORT_SECONDS
        start = _COST.start_seconds + (_IMPORT_SECONDS if deterministic else self._import_seconds)
        name = PREPROCESS if encoding is None else f"{PREPROCESS}-encoded"
        super().__init__(name, PREPROCESS, Kind("", load_cost=_COST._replace(start_seconds=start)), formula)
        self.encoding, self.optional, self.delay = encoding, encoding is not None, start / 4
        self.is_wanted = encoding is None and len(formula.literals) > _LARGE_LITERALS
        self._rows, self._params, self._left = rows if rows and rows.size else None, params, left
        self.check_is_compiled = False

    @property
    def ready(self) -> bool:
        return self.result is not None and not self.result.unsatisfiable

    def main(self) -> Callable[[], None]:
        self._load_check()
        formula, implied, native = self.formula, None, self._rows
        if self.encoding and self.encoding.result:
            formula, implied, native = self.encoding.result.formula, self.encoding.result.rows, None
        handover = self.handover(_room(formula))

        def work() -> None:
            self.outbox.in_long_call[0] = 1  # Each technique has a budget of work.
            self._check_nothing()
            for params in self._params, Params():
                prepared = params and prepare(formula, params, implied, native)
                if handover.send(prepared and dataclasses.replace(prepared, rows=None)):
                    return

        return work

    def collect(self) -> None:
        super().collect()
        if self.result is not None and self.encoding is None:  # The supervisor has the rows already.
            self.result = dataclasses.replace(self.result, rows=self._rows)
        self._load_check()

    def _load_check(self) -> None:
        """numba is loaded in the supervisor, for all later processes, unless that would delay the answer."""
        if self._left() > self._import_seconds:
            CompileFlag.listen()
            self._import_seconds = 0.0
            with contextlib.suppress(NotCached), cached_only():
                self._check_nothing()
                self.check_is_compiled = True

    def _check_nothing(self) -> None:
        self.formula.falsified(np.zeros(1, np.uint8), 0, 0, compiled=True)


def _room(formula: FlatFormula) -> int:
    """Five times the bytes of the formula if it is only tidied. Simplifying that adds more is dropped."""
    return (1 << 20) + 5 * (8 * (len(formula.literals) + formula.variables) + 20 * formula.clauses)
