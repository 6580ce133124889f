"""Runs one trial in this process, and has every claim judged as it is made."""

import contextlib
import random
import traceback

import numpy as np

from fuzz.judging import Fault, Judge, as_array
from fuzz.problems import Constraint, Problem
from fuzz.reference import Reference, TooHard
from fuzz.trials import EXACT, PREPROCESS
from trailwalk.api.exact.incremental import Found, IncrementalSearch, Question, Refuted
from trailwalk.shm.board import Board, Outbox
from trailwalk.shm.formula import FlatFormula
from trailwalk.workers.contract import Context
from trailwalk.workers.contract.params import build
from trailwalk.workers.contract.simplified import Simplified
from trailwalk.workers.registry import KINDS

WORK = 0.1  # for one run of a worker or one call of the exact search, in counted units
# An encoding can't be stopped half made, and the usual limit would allow it many times that work.
_MAX_CLAUSES = 50_000
_ARRIVALS = {"none": [], "poor": ["poor"], "near": ["near"], "late": ["poor", "near"]}


def run_trial(judge, trial):
    """Whether it ended in a proof. Raises Fault, or TooHard if a further reference was needed and gave up."""
    try:
        return {PREPROCESS: _preprocess, EXACT: _exact}.get(trial.subject, _worker)(judge, trial)
    except (Fault, TooHard):
        raise
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1].name
        raise Fault(f"{type(error).__name__} in {place}", str(error)) from error


class _Supervisor(Context):
    """As in a deterministic run, the incumbent changes only while the worker is in `spend`."""

    def __init__(self, judge, ready, trial, takes_rows):
        self.judge, self.ready, self.refuted, self.bound = judge, ready, False, 0
        self.size, searched = judge.instance.formula.variables, judge.instance if takes_rows else judge
        self.board, self.outbox = Board(self.size), Outbox(self.size)
        self.board.make_trail(judge.formula.variables)
        super().__init__(
            searched.formula, ready, self.board, self.outbox, trial.seed, searched.rows, deterministic=True
        )
        self.arrivals = [judge.model(name) for name in _ARRIVALS[trial.start] if judge.optimum is not None]
        self.delay = 1 + trial.seed % 8  # calls of `spend` before the second arrives
        self.best = None
        if self.arrivals:
            self.offer(self.arrivals.pop(0))
            self.publish()

    def offer(self, model):
        cost = self.judge.cost(model)
        if self.best is None or cost < self.best[0]:
            self.best = cost, model[: self.size + 1].copy()

    def publish(self):
        if self.best is not None and self.best[0] != self.upper_bound():
            self.board.incumbent.write(*self.best)

    @property
    def proved(self):
        return self.refuted or (self.best is not None and self.bound == self.best[0])

    def running(self):
        return super().running() and self.clock() < WORK

    def spend(self, work):
        super().spend(work)
        self.delay -= 1
        if self.arrivals and not self.delay:
            self.offer(self.arrivals.pop())
        self.publish()

    def propose(self, model):
        cost = super().propose(model)
        restored = self.ready.restore(model) if self.ready else model
        if self._may_round and not self.rows.hold(restored):  # It is not passed on.
            return cost
        self.judge.check_model(restored, cost)
        self.offer(restored)
        return cost

    def report_lower_bound(self, bound):
        self.judge.check_bound(bound)
        self.bound = max(self.bound, bound)
        super().report_lower_bound(bound)

    def report_unsatisfiable(self):
        self.judge.check_refutation()
        self.refuted = True


def _worker(judge, trial):
    kind = KINDS[trial.subject]
    ready = judge.prepared(trial.techniques, kind.takes_rows) if kind.compiled or trial.techniques else None
    if ready and ready.unsatisfiable:
        judge.check_refutation()
        return False  # The worker has had no part in it.
    supervisor, worker = _Supervisor(judge, ready, trial, kind.takes_rows), kind.load()
    context = Simplified(supervisor) if ready and not kind.compiled else supervisor
    limits = {"max_clauses": _MAX_CLAUSES} if hasattr(worker.Params, "max_clauses") else {}
    worker.run(context, build(worker.Params, limits | trial.values))
    return supervisor.proved


def _preprocess(judge, trial):
    """The optimum stays, and models go both ways."""
    ready = judge.prepared(trial.techniques)
    reduced = None if ready.unsatisfiable else Reference(Problem.of_flat(ready.formula))
    optimum = None if reduced is None or reduced.best is None else reduced.optimum + ready.offset
    if optimum != judge.optimum:
        raise Fault("preprocessing changes the optimum", f"{judge.optimum} became {optimum}")
    for name in ("best", "near", "poor") if optimum is not None else ():
        true = getattr(reduced, name)
        restored = ready.restore(as_array(true, ready.formula.variables))
        judge.check_model(restored, reduced.problem.cost(true) + ready.offset)
        before, after = judge.cost(judge.model(name)), ready.formula.cost(ready.admit(judge.model(name)))
        if after is None or after + ready.offset > before:
            raise Fault("preprocessing spoils a model", f"its cost {before} became {ready.offset} + {after}")
    return True


class _Caller:
    """Takes the exact search's findings on one question, whose problem `judge` has, and counts its work."""

    def __init__(self, judge, hard, assumptions):
        self.judge, self.hard, self.assumptions = judge, hard, assumptions
        self.work, self.bound, self.cost, self.refuted = 0.0, 0, None, False

    def running(self):
        return self.work < WORK

    def spend(self, work):
        self.work += work

    def clock(self):
        return self.work

    def long_call(self, counter):
        return contextlib.nullcontext()

    def send(self, message):
        if isinstance(message, Found):
            self.cost = self.judge.cost(as_array(message.true.tolist(), self.judge.formula.variables))
        elif isinstance(message, Refuted):
            self.refuted, clash = True, Problem([*self.hard, *(Constraint((v,)) for v in message.core)])
            if not set(message.core) <= set(self.assumptions) or Reference(clash).best is not None:
                raise Fault("a false core", str(message.core))
        elif isinstance(message, int):
            self.judge.check_bound(message)
            self.bound = message


def _exact(judge, trial):
    """Three calls lead up to the problem itself, so that what they have learnt could mislead the last."""
    rng, whole = random.Random(trial.seed), Problem.of_flat(judge.formula)
    weights = [each.weight for each in whole.soft]
    half, variables = len(whole.hard) // 2, range(1, whole.variables + 1)
    assumptions = [rng.choice((v, -v)) for v in rng.sample(variables, min(len(variables), 8))]
    calls = [
        (half, rng.sample(weights, len(weights)), []),
        (len(whole.hard), weights, assumptions),
        (len(whole.hard), [rng.choice((0, weight, weight)) for weight in weights], assumptions[:2]),
        (len(whole.hard), weights, []),
    ]
    search = IncrementalSearch("glucose")
    given, unseen = 0, [each.literals for each in whole.soft]
    with contextlib.closing(search):
        for count, charged, assumed in calls:
            hard = whole.hard[:count]
            soft = [each._replace(weight=weight) for each, weight in zip(whole.soft, charged, strict=True)]
            step = Judge(Problem([*hard, *(Constraint((v,)) for v in assumed), *soft]))
            caller = _Caller(step, hard, assumed)
            new = [each.literals for each in hard[given:]]
            added = FlatFormula.from_clauses(new, unseen, [0] * len(unseen))
            question = Question(added, np.array(charged, np.uint64), np.array(assumed, np.int64))
            search.answer(question, caller, monitor=caller)
            given, unseen = count, []
    return caller.refuted or caller.bound == caller.cost
