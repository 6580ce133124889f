"""A first model of the hard clauses from a strong SAT solver, leaning towards the soft clauses."""

from dataclasses import dataclass

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.context import Context
from trailwalk.workers.params import setting
from trailwalk.workers.sat.solver import INCREMENTAL, SatSolver, as_literals


@dataclass(frozen=True)
class Params:
    solver: str = setting("kissat", "The SAT solver", choices=("kissat", *INCREMENTAL))
    conflicts: int = setting(
        10_000, "Conflicts between looks for an incumbent; Kissat restarts with four times more", 1, 10**9
    )


def run(context: Context, params: Params) -> None:
    hint = context.hint()
    phases = _cheap_values(context.formula) if hint is None else hint
    if params.solver == "kissat":
        _run_kissat(context, phases, params.conflicts)
    else:
        _run_incremental(context, phases, params)


def _cheap_values(formula: FlatFormula) -> Array:
    """For each variable, the value that the soft clauses favour, a long clause counting for less."""
    lengths = np.diff(formula.starts[formula.hard :])
    shares = np.repeat(formula.weights / np.maximum(lengths, 1), lengths)
    literals = formula.literals[formula.starts[formula.hard] :]
    votes = np.bincount(literals, shares, 2 * formula.variables + 2)
    return (votes[0::2] > votes[1::2]).astype(np.uint8)


def _propose(context: Context, model: Array, phases: Array) -> None:
    """Variables that are in no hard clause take their phases, whatever the solver made of them."""
    formula = context.formula
    constrained = np.zeros(len(model), np.bool_)
    constrained[formula.literals[: formula.starts[formula.hard]] >> 1] = True
    context.propose(np.where(constrained, model, phases))


def _run_incremental(context: Context, phases: Array, params: Params) -> None:
    with SatSolver(context, params.solver) as solver:
        solver.add(context.formula.dimacs(0, context.formula.hard))
        solver.set_phases(as_literals(phases))
        verdict = None
        while verdict is None and context.upper_bound() is None:
            verdict = solver.attempt([], params.conflicts)
        if verdict:
            _propose(context, solver.model(), phases)
        elif verdict is False:
            context.report_unsatisfiable()


def _run_kissat(context: Context, phases: Array, conflicts: int) -> None:
    """Kissat can be called only once and takes no phases. It tries true first, so variables are negated."""
    negate = phases ^ 1
    formula = context.formula
    formula = formula._replace(literals=formula.literals ^ negate[formula.literals >> 1])
    verdict = None
    while verdict is None and context.upper_bound() is None and context.running():
        with SatSolver(context, "kissat") as solver:
            solver.add(formula.dimacs(0, formula.hard))
            verdict = solver.attempt([], conflicts)
            if verdict:
                _propose(context, solver.model() ^ negate, phases)
            elif verdict is False:
                context.report_unsatisfiable()
        conflicts = min(4 * conflicts, 2**31 - 1)
