"""The process that encodes the rows, for the workers that need clauses."""

from collections.abc import Callable

import psutil

from trailwalk.reading.encodings import Encoded, RowEncoder, encode, least_literals
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.rows import Rows
from trailwalk.supervisor.processes.stage import Stage
from trailwalk.workers.contract import Kind, LoadCost

_NAME = "encode"
_LITERAL_BYTES, _LITERAL_SECONDS = 12, 2e-8  # of the encoding, which is built and then handed over
_COST = LoadCost(variable_bytes=0, clause_bytes=8, literal_bytes=8, start_seconds=0.01, literal_seconds=5e-9)
_MOST_BYTES = 32  # of a clause, on average, and four times that for each term


class Encoding(Stage):
    lack = "the encoding of the rows (its task {})"
    optional = True
    result: Encoded | None

    def __init__(self, formula: FlatFormula, rows: Rows) -> None:
        literals, self._rows = least_literals(rows), rows
        cost = _COST._replace(
            start_bytes=_COST.start_bytes + _LITERAL_BYTES * literals,
            start_seconds=_COST.start_seconds + _LITERAL_SECONDS * literals,
        )
        super().__init__(_NAME, _NAME, Kind("", load_cost=cost), formula)

    def main(self) -> Callable[[], None]:
        formula, rows = self.formula, self._rows
        clauses = RowEncoder(rows).most_clauses + 4 * len(rows.literals)
        room = (1 << 20) + _COST.memory(formula) + _MOST_BYTES * clauses
        handover = self.handover(min(room, psutil.virtual_memory().total // 2))

        def work() -> None:
            self.outbox.in_long_call[0] = 1
            if not handover.send(encode(formula, rows)):
                raise MemoryError("the encoding of the linear constraints is too large")

        return work
