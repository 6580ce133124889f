"""The task of one copy of a config's worker."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

from trailwalk.config import Entry, peeks
from trailwalk.shm.board import Board
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.rows import Rows
from trailwalk.supervisor.processes.preparation import Preparation
from trailwalk.supervisor.processes.stage import Stage
from trailwalk.supervisor.processes.task import Task
from trailwalk.workers.contract import Context
from trailwalk.workers.contract.simplified import Simplified

_FAIR_GROWTH = 8  # of an encoding's literals over the terms. A search on more is that much slower.


class WorkerInputs(NamedTuple):
    """What all the workers of a run are given."""

    formula: FlatFormula
    rows: Rows | None
    board: Board
    preparation: Preparation
    seed: str
    deterministic: bool
    of_encoding: Preparation | None = None  # if there are rows

    @property
    def stages(self) -> list[Stage]:
        later = (self.of_encoding.encoding, self.of_encoding) if self.of_encoding else ()
        return [self.preparation, *filter(None, later)]


class WorkerTask(Task):
    def __init__(
        self, name: str, method: str, entry: Entry, copy: int, rank: int, inputs: WorkerInputs
    ) -> None:
        super().__init__(name, entry.kind_name, entry.kind, inputs.formula)
        self.method, self.entry, self._inputs = method, entry, inputs
        self._params = entry.params_of(copy + rank)
        self.peeks = peeks(self._params)
        if self.kind.follows and inputs.board.lanes and not self.peeks:
            self.lane = copy % len(inputs.board.lanes)
        takes_rows = self.kind.takes_rows and not (entry.structures or entry.simplified)
        self.preparation = inputs.preparation if takes_rows else inputs.of_encoding or inputs.preparation
        self.encoding = self.preparation.encoding
        # It starts once these are ready, each of which needs the one before.
        self.stages: list[Stage] = [self.encoding] if self.encoding else []
        self.stages += [self.preparation] if self.kind.compiled else []
        if self.encoding and self.encoding.result:
            self.estimate(self.encoding.result.formula)
        elif takes_rows and inputs.rows is not None:
            self.estimate(inputs.formula, len(inputs.rows.literals))

    @property
    def share(self) -> float:
        """Its entry's, or less if it searches an encoding that is far larger than the rows."""
        if self.encoding is None or self.encoding.result is None or self._inputs.rows is None:
            return self.entry.share
        stated = len(self._inputs.formula.literals) + len(self._inputs.rows.literals)
        return self.entry.share * min(1.0, _FAIR_GROWTH * stated / len(self.encoding.result.formula.literals))

    def main(self) -> Callable[[], None]:
        """Each worker, and each restart of it, gets another seed."""
        formula, rows, board, _, run_seed, deterministic, _ = self._inputs
        if self.encoding and self.encoding.result:
            formula, rows, _ = self.encoding.result
        digest = hashlib.sha256(f"{run_seed} {self.starts} {self.name}".encode()).digest()
        seed = int.from_bytes(digest[:4], "little") >> 1
        prepared = self.preparation.result if self.kind.compiled else None
        context = Context(formula, prepared, board, self.outbox, seed, rows, self.lane, deterministic)

        def work() -> None:
            if self.kind.compiled:
                context.spend(self.load)
            self.kind.load().run(Simplified(context) if self.entry.simplified else context, self._params)

        return work
