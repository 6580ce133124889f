"""The cheapest models of a program, from which later clauses strike some."""

import numpy as np

from trailwalk.shm.jit import Array


class Shortlist:
    """No model that was left out costs less than `floor`, and none that is listed costs more."""

    def __init__(self, variables: Array, costs: Array, values: Array, floor: int) -> None:
        """`values` has a row for each of `variables`, as in a Program, and a column for each rising cost."""
        self._variables, self._values = variables[variables != 0], values[variables != 0]
        self._rows = {variable: row for row, variable in enumerate(self._variables.tolist())}
        self._costs, self._floor = costs, floor
        self._alive = np.ones(len(costs), np.bool_)

    def require(self, clause: list[int]) -> None:
        """A clause with a variable that the list doesn't know strikes no model."""
        if all(abs(literal) in self._rows for literal in clause):
            values = self._values[[self._rows[abs(literal)] for literal in clause]]
            self._alive &= (values == (np.array(clause) > 0)[:, None]).any(axis=0)

    def first(self) -> tuple[int, Array | None]:
        """A lower bound, and the true variables of a model of that cost if one is left."""
        if not self._alive.any():
            return self._floor, None
        first = self._alive.argmax()
        return int(self._costs[first]), self._variables[self._values[:, first]]
