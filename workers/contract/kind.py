"""What a kind of worker declares about itself."""

import importlib
from dataclasses import dataclass
from typing import Any, NamedTuple

from trailwalk.shm.formula import FlatFormula


class LoadCost(NamedTuple):
    """Low estimates of what it takes to load each part of a formula. The defaults are a compiled solver's."""

    start_bytes: int = 12 << 20
    variable_bytes: int = 80
    clause_bytes: int = 28
    literal_bytes: int = 4
    start_seconds: float = 0.05
    literal_seconds: float = 3e-8
    soft_clause_seconds: float = 0.0
    term_bytes: int = 40  # of a row that it takes as it is
    term_seconds: float = 3e-7

    def memory(self, formula: FlatFormula, terms: int = 0) -> int:
        variables, clauses = self.variable_bytes * formula.variables, self.clause_bytes * formula.clauses
        literals = self.literal_bytes * len(formula.literals) + self.term_bytes * terms
        return self.start_bytes + variables + clauses + literals

    def seconds(self, formula: FlatFormula, terms: int = 0) -> float:
        literals = self.literal_seconds * len(formula.literals) + self.term_seconds * terms
        return self.start_seconds + literals + self.soft_clause_seconds * formula.soft


_OF_A_SOLVER = LoadCost()


@dataclass(frozen=True)
class Kind:
    """A worker is a module with a `Params` dataclass (see `params`) and `run(context, params)`.

    `run` returns when it has nothing more to offer. A compiled worker may also have `warm_up()`, which
    calls the kernels that a short run on a small formula doesn't reach.
    """

    module: str
    # When it applies, beyond what its config says:
    until_first_model: bool = False  # It is ended as soon as any worker has a model.
    repeatable: bool = False  # It counts its work and reads no clock, so it may join a deterministic run.
    # What it needs:
    compiled: bool = False  # It runs kernels on `context.prepared`, and so starts once that is ready.
    follows: bool = False  # It belongs to a line of search, and improves that line's model.
    writes_trail: bool = False  # It needs the shared trail for itself.
    takes_rows: bool = False  # It searches on linear constraints as they are, and needs no encoding of them.
    # What it costs, and what to expect of it:
    load_cost: LoadCost = _OF_A_SOLVER
    lead_time: float = 0.0  # seconds of search before its first gain can be expected
    cycle_time: float = 0.0  # seconds that may pass between two gains, on a formula that suits it
    proves: bool = False  # It can raise the lower bound.

    def load(self) -> Any:
        return importlib.import_module(self.module)
