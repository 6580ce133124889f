"""A caller's starting literals, with fitting values for the auxiliary variables that it never sees."""

import numpy as np

from trailwalk.reading import Assignment, Instance
from trailwalk.shm.formula import FlatFormula, decode
from trailwalk.shm.jit import Array

_CONFLICTS = 1000


def starting_point(literals: Array, instance: Instance, visible: int) -> Assignment:
    """The variables above `visible` are auxiliary."""
    auxiliaries = instance.variables - visible
    given = np.append(literals[np.abs(literals) <= visible], -np.arange(auxiliaries) - visible - 1)
    start = Assignment.from_literals(given, instance)
    if auxiliaries and start.model is not None:
        numbers = np.arange(len(start.model)) if instance.numbers is None else instance.numbers
        _extend(start.model, instance.formula, int(np.searchsorted(numbers, visible + 1)))
    return start


def _extend(model: Array, formula: FlatFormula, first: int) -> None:
    """Set the variables from `first` to satisfy the hard clauses that hold them, if that is easy."""
    from pysat.solvers import Glucose4

    starts = formula.starts[: formula.hard + 1]
    positions = np.flatnonzero(formula.literals[: starts[-1]] >= 2 * first)
    defining = np.unique(np.searchsorted(starts, positions, "right") - 1)
    signed = decode(formula.literals[: starts[-1]])
    clauses = (signed[starts[clause] : starts[clause + 1]].tolist() for clause in defining)
    with Glucose4(bootstrap_with=clauses) as solver:
        solver.append_formula([variable if model[variable] else -variable] for variable in range(1, first))
        solver.conf_budget(_CONFLICTS)
        if solver.solve_limited():
            values = np.array(solver.get_model()) > 0
            model[first : len(values) + 1] = values[first - 1 :]
