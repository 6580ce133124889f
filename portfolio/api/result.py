"""What `solve` returns."""

import functools
from dataclasses import dataclass, field

import numpy as np

from trailwalk.events import Status
from trailwalk.shm.jit import Array


@dataclass(frozen=True, eq=False)
class Result:
    """The answer, or in a callback the answer so far. Without a model, all that describes one is None."""

    status: Status
    cost: int | None
    lower_bound: int
    time: float  # seconds since `solve` was called
    worker: str | None  # who found the model
    reason: str | None  # why the run ended; None in a callback
    _variables: int = field(default=0, repr=False)
    _true: Array | None = field(default=None, repr=False)
    _falsified: Array | None = field(default=None, repr=False)

    @functools.cached_property
    def model(self) -> list[int] | None:
        """A signed literal for each variable in turn, as PySAT gives them."""
        if self._true is None:
            return None
        literals = -np.arange(1, self._variables + 1, dtype=np.int32)
        literals[self._true - 1] = self._true
        return literals.tolist()

    @functools.cached_property
    def falsified(self) -> list[int] | None:
        """The positions of the soft clauses that the model breaks, from 0, in the order given."""
        return None if self._falsified is None else self._falsified.tolist()
