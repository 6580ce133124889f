"""Whatever `solve` is given, as an instance, and the way back from its models."""

import os
from typing import Any, NamedTuple

import numpy as np

from trailwalk.api.formula import Formula, flatten
from trailwalk.api.result import Result
from trailwalk.events import Improvement, Status
from trailwalk.reading import Instance, read
from trailwalk.reading.clauses import with_hard
from trailwalk.shm.formula import encode


class Problem(NamedTuple):
    instance: Instance
    visible: int  # the caller's variables; those above are a Formula's own

    @classmethod
    def of(cls, given: Any, assumptions: list[int], memory_limit: int | None) -> "Problem":
        """Assumptions become hard clauses, so that a checkpoint's fingerprint covers them."""
        visible, warnings = max(map(abs, assumptions), default=0), []
        if isinstance(given, str | os.PathLike):
            instance = read(given, memory_limit)
            if not assumptions:
                return cls(instance, instance.variables)
            visible, warnings = max(visible, instance.variables), instance.warnings
            literals = instance.as_written(instance.formula.literals)
            flat = instance.formula._replace(literals=literals, variables=int(literals.max(initial=0)) >> 1)
        else:
            formula = given if isinstance(given, Formula) else _from_pysat(given)
            visible = max(visible, formula.variables)
            flat = flatten(formula, visible)
        if assumptions:
            units = encode(np.array(sorted(set(assumptions))))
            flat = with_hard(flat, units, np.arange(1, len(units) + 1))
        return cls(Instance.of(flat, visible, warnings=warnings), visible)

    def result(
        self, status: Status, best: Improvement | None, lower_bound: int, time: float, reason: str | None
    ) -> Result:
        if best is None:
            return Result(status, None, lower_bound, time, None, reason)
        formula, numbers = self.instance.formula, self.instance.numbers
        true = np.flatnonzero(best.model[1:]) + 1
        true = true if numbers is None else numbers[true]
        falsified = np.flatnonzero(formula.falsified(best.model, formula.hard, formula.clauses))
        details = self.visible, true[true <= self.visible], falsified
        return Result(status, best.cost, lower_bound, time, best.worker, reason, *details)


def _from_pysat(given: Any) -> Formula:
    """A CNF's clauses are soft, as in a `p cnf` file. Cardinality constraints are hard."""
    from pysat.formula import CNF, WCNF

    if isinstance(given, WCNF):
        formula = Formula(given.hard, given.soft, given.wght)
    elif isinstance(given, CNF):
        formula = Formula(soft=given.clauses)
    else:
        kinds = "a path, a trailwalk.Formula, or PySAT's WCNF or CNF"
        raise TypeError(f"the formula must be {kinds}, not {type(given).__name__}")
    for literals, bound, *weights in [*getattr(given, "atms", ()), *getattr(given, "atmosts", ())]:
        if weights:
            raise ValueError("pseudo-Boolean constraints aren't supported: encode them with pysat.pb")
        formula.add_at_most(literals, bound)
    formula._declare([given.nv])
    return formula
