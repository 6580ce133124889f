"""What the supervisor needs to know about a kind of worker."""

import importlib
from dataclasses import dataclass
from typing import Any, NamedTuple


class Appetite(NamedTuple):
    """Low estimates of what it takes to load each part of a formula. The defaults are a compiled solver's."""

    variable_bytes: int = 80
    clause_bytes: int = 28
    literal_bytes: int = 4
    literal_seconds: float = 3e-8
    soft_clause_seconds: float = 0.0


_OF_A_SOLVER = Appetite()


@dataclass(frozen=True)
class Kind:
    """A worker is a module with a `Params` dataclass (see `params`) and `run(context, params)`.

    `run` returns when it has nothing more to offer. A compiled worker may also have `warm_up()`, which
    calls the kernels that a short run on a small formula doesn't reach.
    """

    module: str
    compiled: bool = False  # it runs kernels on `context.prepared`, and so starts once that is ready
    writes_trail: bool = False  # at most one such worker runs
    until_first_model: bool = False  # it is ended as soon as any worker has a model
    follows: bool = False  # it belongs to a line of search, and improves that line's model
    proves: bool = False  # it can raise the lower bound, and so gets turns while it lowers no cost
    warms_up: bool = False  # the headway that it reports is a short warm-up, which gets more of the cores
    appetite: Appetite = _OF_A_SOLVER

    def load(self) -> Any:
        return importlib.import_module(f"trailwalk.workers.{self.module}")
