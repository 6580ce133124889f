"""`Solver`: a formula that keeps what it learns from one call to the next."""

import copy
import dataclasses
import os
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from trailwalk.api.calls.carryover import Carryover
from trailwalk.api.calls.kept_search import KeptSearch
from trailwalk.api.calls.kept_tree import KeptTree
from trailwalk.api.calls.run import Callback, Run
from trailwalk.api.calls.turns import Companion, ExactBudget, Turn
from trailwalk.api.modelling.building import Formula
from trailwalk.api.modelling.conversion import Given, as_formula, is_file
from trailwalk.api.modelling.store import Extent
from trailwalk.api.notices import warn
from trailwalk.api.remote.connection import Child, converse
from trailwalk.api.remote.requests import SetupRequest
from trailwalk.api.result import Result
from trailwalk.api.solving import Duration, call_settings, config_tables, problem_of, with_arguments
from trailwalk.reading.encodings import least_literals
from trailwalk.reading.errors import Path, name_of
from trailwalk.settings import Settings
from trailwalk.shm.jit import Array

_MOST_DEATHS = 3  # of the portfolio, in one call
_MOST_ENCODED = 10_000_000  # literals. Beyond that, the portfolio has models long before it is encoded.


class Solver(Formula):
    """A Formula that can be solved, changed and solved again.

        with Solver(formula) as solver:
            first = solver.solve()
            solver.set_weight(0, 5)
            second = solver.solve(assumptions=[3])

    It starts as a copy of `formula`. The other arguments are those of `trailwalk.solve`.
    """

    def __init__(
        self,
        formula: "Given | None" = None,
        *,
        jobs: int | None = None,
        seed: int = 0,
        config: Path | Mapping[str, Any] = "default",
        memory_limit: int | str | None = None,
        quiet: bool = False,
        verbose: bool = False,
        strict: bool = False,
        scale: int | None = None,
    ) -> None:
        self._settings = with_arguments(Settings(), locals())
        own, doubts = as_formula(Formula() if formula is None else formula, self._settings)
        self._store = copy.copy(own._store) if own is formula else own._store
        self._scale = copy.copy(own._scale)
        self._settings = dataclasses.replace(self._settings, scale=None)  # The formula has it now.
        if not quiet:
            warn(*doubts)
        self._carryover = Carryover()
        self._session = _Session(self._settings.memory_limit)
        self._inputs = [name_of(each) for each in (formula, config) if is_file(each)]  # type: ignore[arg-type]
        self._tables = config_tables(config)
        if self._settings.config != "default":
            request = SetupRequest(self._settings.config, self._tables)
            conversation = converse(self._session.child, lambda: request, lambda news: not news.interrupted)
            if conversation.interrupted:
                raise KeyboardInterrupt
            self._tables = conversation.latest(dict) or request.tables

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free what was learnt, and end the processes. The formula can still be read and copied."""
        self._session.close()

    def solve(
        self,
        time_limit: Duration | None = None,
        *,
        assumptions: Iterable[int] = (),
        on_improvement: Callback | None = None,
        stop: threading.Event | None = None,
        target: int | None = None,
        gap: float | str | None = None,
        stall: Duration | None = None,
        deterministic: bool = False,
        work_limit: float | None = None,
        initial: Result | Iterable[int] | Path | None = None,
        checkpoint: Path | None = None,
        log: Path | None = None,
    ) -> Result:
        """As `trailwalk.solve`, on the formula as it is now. `assumptions` hold in this call only."""
        start = time.monotonic()
        settings, literals = call_settings(self._settings, locals(), self._inputs)
        return self._run(settings, start, assumptions, on_improvement, stop, literals).result()

    def _run(
        self,
        settings: Settings,
        start: float,
        assumptions: Iterable[int] = (),
        callback: Callback | None = None,
        stop: threading.Event | None = None,
        initial: Array | None = None,
        prepare: Callable[[Run], None] = lambda run: None,
    ) -> Run:
        session, pid = self._session, os.getpid()
        with session.lock():
            if session.closed:
                raise ValueError("the solver is closed")
            if session.calls.get(pid):
                raise RuntimeError("a solver's callback can't call its solve")
            problem = problem_of(self, assumptions, settings)
            run, store = Run(problem, settings, start, callback, stop), problem.store or self._store
            prepare(run)
            # An edit changes the clauses of a top cost, and what was learnt from the old ones is void.
            top = None if store is self._store else (store.extent, store.weights)
            if top != self._carryover.top:
                self._carryover = Carryover(top=top)
                session.exact.forget()
                session.tree.forget()
            try:
                session.calls[pid] = run
                if settings.deterministic:  # What earlier calls have left depends on their timing.
                    with run.interruptible():
                        run.run_portfolio(session.child, self._tables, initial)
                else:
                    self._search(run, store.extent, initial)
            finally:
                session.calls[pid] = None
                if session.closed:
                    session.close()
            if not settings.deterministic:
                self._carryover = self._carryover.after(run)
            return run

    def _search(self, run: Run, extent: Extent, initial: Array | None) -> None:
        """`extent` is the formula at the start of the call, to which a callback may since have added."""
        session, problem = self._session, run.problem
        store, near = problem.store or self._store, self._carryover.true
        # The portfolio writes the files, so it must start soon, know of all that is found, and run last.
        files = bool(run.settings.checkpoint or run.settings.log)
        encoding = least_literals(problem.instance.rows)
        seconds = session.budget.seconds(len(problem.instance.formula.literals) + encoding)

        def seek_cores(turn: Turn) -> None:
            session.exact.search(run, turn, store, extent, near)

        search_exactly: Callable[[Turn], None] = seek_cores
        with run.interruptible():
            if (model := problem.start_model(run.settings, initial)) is not None:
                near = problem.true_numbers(model)
                run.offer(model, "initial")
            self._carryover.hand_to(run)
            if not run.reason and encoding <= _MOST_ENCODED:
                began = time.monotonic()
                search_exactly = session.tree.beside(seek_cores, run, store, extent)
                search_exactly(run.first_turn(seconds, extendable=not files))
                if run.proved:
                    session.budget.note_success(time.monotonic() - began)
        with run.interruptible():
            for attempt in range(_MOST_DEATHS):
                if run.reason and (attempt or not files):
                    break
                joined = session.exact.make_room() and not files and encoding <= _MOST_ENCODED
                self._run_portfolio(run, initial, Companion(search_exactly, seconds) if joined else None)
            if seconds := run.core_seconds():
                seek_cores(Turn(seconds))

    def _run_portfolio(self, run: Run, initial: Array | None, companion: Companion | None) -> None:
        session, began, searching = self._session, time.monotonic(), not run.reason
        if limit := self._settings.memory_limit:
            run.settings = dataclasses.replace(run.settings, memory_limit=limit - session.exact.memory())
        if run.best is not None:  # The start has had its say.
            run.settings, initial = dataclasses.replace(run.settings, initial=None), None
        prover = run.run_portfolio(session.child, self._tables, initial, session.prover, companion)
        if searching:
            session.prover = prover
            if run.proved_exactly:
                session.budget.note_success(time.monotonic() - began)
            else:
                session.budget.note_portfolio(time.monotonic() - began, run.proved)


class _Session:
    """What a solver has learnt, and its processes, which start when they are first needed."""

    def __init__(self, memory_limit: int | None) -> None:
        self.exact, self.tree, self.budget = KeptSearch(memory_limit), KeptTree(), ExactBudget()
        self.prover = ""  # the worker that ended the last portfolio with a proof
        self.closed = False
        # These two are kept by process id, because a fork leaves other threads' calls behind.
        self.calls: dict[int, Run | None] = {}
        self._locks: dict[int, threading.RLock] = {}
        self._memory_limit = memory_limit
        self._child: Child | None = None

    def __reduce__(self) -> tuple[type, tuple[int | None]]:
        """A copy starts afresh."""
        return _Session, (self._memory_limit,)

    def lock(self) -> "threading.RLock":
        return self._locks.setdefault(os.getpid(), threading.RLock())

    def child(self) -> Child:
        """The portfolio's process."""
        if self._child is None or not self._child.usable:
            self._child = Child()
        return self._child

    def close(self) -> None:
        """A running call is stopped first. If its own callback asks, that call closes when it ends."""
        self.closed = True
        if run := self.calls.get(os.getpid()):
            run.stop()
        with self.lock():
            if not self.calls.get(os.getpid()):
                self.exact.close()
                self.tree.forget()
                if self._child is not None:
                    self._child.close()
