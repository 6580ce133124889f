"""Simulated annealing over choices, with a Lagrange multiplier on each hard clause.

A hard clause may be broken at the price of its weight, which grows while it is broken. All those weights are
scaled down while few are broken, so the barriers between models stay as low as they can be. Each *cycle*
cools for twice as long as the last.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.anneal.choices import choices_of, choosing_clauses, restate
from trailwalk.workers.anneal.state import State, new_state, recount
from trailwalk.workers.anneal.sweeps import sweep
from trailwalk.workers.context import Context
from trailwalk.workers.frontrunner import Frontrunner
from trailwalk.workers.params import setting
from trailwalk.workers.preprocess.prepared import Prepared
from trailwalk.workers.repair.climb import first_model

_NO_MODEL = 2**63 - 1
_FIRST_CYCLE_WORK = 250_000_000
_SLICE_WORK = 10_000_000
_STAGES = 200  # in a cycle. Each has one temperature, and ends by scaling the hard clauses' weights.
_SCALING = 1.03
_FIRST_WEIGHT = 3.0  # of a hard clause, in first temperatures
_SLACK_ENDS = 0.9  # of a cycle
_POLISH = 5  # large gaps, by which another worker may improve on a model that still counts as this one's


@dataclass(frozen=True)
class Params:
    least_chosen: float = setting(0.0, "It ends unless this share of the variables is in long choices", 0, 1)
    heat: float = setting(0.7, "First temperature of a cycle, in large gaps between costs", 0.001, 1000)
    chill: float = setting(0.2, "Last temperature of a cycle, in small gaps between costs", 0.001, 1000)
    step: float = setting(0.1, "What a broken hard clause gains in a sweep, in temperatures", 0, 1000)
    slack: float = setting(0.03, "Broken hard clauses for each choice, when a cycle begins", 0, 1)


def run(context: Context, params: Params) -> None:
    prepared, start = context.prepared, first_model(context)
    if start is None:
        return
    with context.long_call():
        state = _load(prepared, params, context.seed)
    if state is None:
        return
    state.taken[:] = state.choices.taken(start)
    notes, best, record = state.notes[0], state.taken.copy(), _NO_MODEL
    gaps, work = _gaps(state), _FIRST_CYCLE_WORK
    state.clauses["weight"][: state.formula.hard] = _FIRST_WEIGHT * params.heat * gaps[1]
    frontrunner = Frontrunner(context, _POLISH * gaps[1])
    while True:
        for _ in _cycle(state, best, params, gaps, work):
            if notes["least"] < record:
                record = int(notes["least"])
                model = state.choices.model(best, prepared.formula.variables)
                frontrunner.note(context.propose(model), notes["work"])
            frontrunner.report(notes["work"])
            if work == _FIRST_CYCLE_WORK:
                context.report_headway()
            if not (context.running() and record):
                return
        work *= 2


def _load(prepared: Prepared, params: Params, seed: int) -> State | None:
    """None if the formula has too few choices to speak of. The other searches do better then."""
    formula, choosing = prepared.formula, choosing_clauses(prepared)
    chosen = np.diff(formula.starts[: formula.hard + 1])[choosing].sum()
    if not formula.soft or chosen < params.least_chosen * np.count_nonzero(prepared.occurring()):
        return None
    choices = choices_of(prepared, choosing)
    return new_state(restate(prepared, choices, choosing), choices, seed)


def _gaps(state: State) -> tuple[float, float]:
    """The quartiles of the least that a choice can change the cost by, with the hard clauses left out.

    The state must be new, so that those weigh nothing.
    """
    recount(state)
    changes = np.abs(state.pain[1:] - state.pain[state.taken[state.choices.owners[1:]]])
    gaps = np.minimum.reduceat(np.where(changes > 0.5, changes, np.inf), state.choices.firsts[:-1] - 1)
    gaps = np.sort(gaps[np.isfinite(gaps)])
    return (gaps[len(gaps) // 4], gaps[3 * len(gaps) // 4]) if len(gaps) else (1.0, 1.0)


def _cycle(state: State, best: Array, params: Params, gaps: tuple[float, float], work: int) -> Iterator[None]:
    """Yields after each slice. `least` and `best` are this cycle's."""
    hottest, coldest = params.heat * gaps[1], params.chill * gaps[0]
    slices = 1 + work // _STAGES // _SLICE_WORK
    state.notes["least"] = _NO_MODEL
    for done in np.arange(_STAGES) / _STAGES:
        temperature, broken = hottest * (coldest / hottest) ** done, 0.0
        recount(state)
        for _ in range(slices):
            broken += sweep(state, best, temperature, params.step * temperature, work // _STAGES // slices)
            yield
        allowed = 0.5 + params.slack * len(best) * max(1 - done / _SLACK_ENDS, 0)
        state.clauses["weight"][: state.formula.hard] *= _SCALING ** (1 if broken > allowed * slices else -1)
