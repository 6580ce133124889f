"""A member that searches: one copy of a config's worker."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

from trailwalk.config import Entry
from trailwalk.shm.board import Board
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.rows import Rows
from trailwalk.supervisor.member import Member
from trailwalk.supervisor.preparation import Preparation
from trailwalk.workers.context import Context
from trailwalk.workers.simplified import Simplified


class Workplace(NamedTuple):
    """What all the workers of a run are given."""

    formula: FlatFormula
    rows: Rows | None
    board: Board
    preparation: Preparation
    seed: str


class Searcher(Member):
    def __init__(self, name: str, entry: Entry, copy: int, rank: int, workplace: Workplace) -> None:
        super().__init__(name, entry.kind_name, entry.kind, workplace.formula)
        self.entry, self._workplace = entry, workplace
        self._params = entry.params_of(copy + rank)
        self.peeks = bool(getattr(self._params, "peek", False))
        if self.kind.follows and workplace.board.lanes and not self.peeks:
            self.lane = copy % len(workplace.board.lanes)

    def task(self) -> Callable[[], None]:
        """Each worker, and each restart of it, gets another seed."""
        formula, rows, board, preparation, run_seed = self._workplace
        digest = hashlib.sha256(f"{run_seed} {self.starts} {self.name}".encode()).digest()
        seed = int.from_bytes(digest[:4], "little") >> 1
        prepared = preparation.prepared if self.kind.compiled else None
        context = Context(formula, prepared, board, self.desk, seed, rows, self.lane)
        return lambda: self.kind.load().run(
            Simplified(context) if self.entry.simplified else context, self._params
        )
