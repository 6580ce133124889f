"""A first model of the hard clauses from a strong SAT solver, leaning towards the soft clauses."""

import math
import time
from dataclasses import dataclass

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.context import Context
from trailwalk.workers.params import setting
from trailwalk.workers.sat import kissat
from trailwalk.workers.sat.guess import cheap_values, repaired
from trailwalk.workers.sat.solver import INCREMENTAL, SatSolver, as_literals

# Encodings of practical problems mostly have many models. There, simplifying takes longer than finding one.
_QUICK = {"stable": 2, "target": 2, "preprocess": 0, "probe": 0, "eliminate": 0}
_QUICK_LOADS, _QUICK_SECONDS, _QUICK_GROWTH = (
    6,
    0.15,
    1.4,
)  # A first quick try takes that many loads, plus that.


@dataclass(frozen=True)
class Params:
    solver: str = setting("kissat", "The SAT solver", choices=("kissat", *INCREMENTAL))
    conflicts: int = setting(10_000, "Conflicts between looks for an incumbent; not for Kissat", 1, 10**9)
    steer: bool = setting(
        True, "Have Kissat try the values that the soft clauses favour, not its own guesses"
    )
    quick_tries: int = setting(
        0, "Short runs of Kissat without its simplifications, before the full one", 0, 100
    )
    walk: bool = setting(False, "First try a short random walk from the values that the soft clauses favour")


def run(context: Context, params: Params) -> None:
    if context.upper_bound() is not None:
        return
    hint = context.hint()
    phases = cheap_values(context.formula) if hint is None else hint
    with context.long_call():
        guess = repaired(context.formula, hint, context.seed) if params.walk else None
    if not context.formula.hard or guess is not None:
        context.propose(phases if guess is None else guess)
    elif params.solver == "kissat" and kissat.is_available():
        steered = params.steer or hint is not None
        _run_kissat(context, phases, phases ^ 1 if steered else np.zeros_like(phases), params)
    else:
        _run_incremental(context, phases, params)


def _propose(context: Context, model: Array, phases: Array) -> None:
    """Variables that are in no hard clause take their phases, whatever the solver made of them."""
    formula = context.formula
    constrained = np.zeros(len(model), np.bool_)
    constrained[formula.literals[: formula.starts[formula.hard]] >> 1] = True
    context.propose(np.where(constrained, model, phases))


def _run_incremental(context: Context, phases: Array, params: Params) -> None:
    with SatSolver(context, "cadical" if params.solver == "kissat" else params.solver) as solver:
        solver.load(context.formula)
        solver.set_phases(as_literals(phases))
        verdict = None
        while verdict is None and context.upper_bound() is None:
            verdict = solver.attempt([], params.conflicts)
        if verdict:
            _propose(context, solver.model(), phases)
        elif verdict is False:
            context.report_unsatisfiable()


def _run_kissat(context: Context, phases: Array, flips: Array, params: Params) -> None:
    """The time to a model varies widely, so the quick tries differ in seed and in the first value to try."""
    for number in range(params.quick_tries + 1):
        options = {"seed": (context.seed + number) % 2**30}
        if quick := number < params.quick_tries:
            options |= _QUICK | {"phase": 1 - number % 2}
        began = time.process_time()
        with kissat.Kissat(flips, options) as solver:
            if not all(context.running() for _ in solver.load(context.formula)):
                return
            allowed = (_QUICK_LOADS * (time.process_time() - began) + _QUICK_SECONDS) * _QUICK_GROWTH**number
            verdict = _solve(context, solver, time.process_time() + allowed if quick else math.inf)
            if verdict:
                _propose(context, solver.model(), phases)
            elif verdict is False:
                context.report_unsatisfiable()
            if verdict is not None or context.upper_bound() is not None:
                return


def _solve(context: Context, solver: kissat.Kissat, deadline: float) -> bool | None:
    def look() -> int:
        if time.process_time() > deadline or context.upper_bound() is not None:
            solver.interrupt()
        return solver.work_done()

    with context.long_call(look):
        return solver.solve()
