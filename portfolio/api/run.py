"""One call of `solve`, followed from the caller's thread: what is known, and the steps that add to it."""

import contextlib
import dataclasses
import math
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from trailwalk.api.connection import Began, Child, Conversation, Ended, SolverError
from trailwalk.api.exact.incremental import Found, IncrementalSearch, Loaded, Question, Refuted
from trailwalk.api.notices import warn
from trailwalk.api.problem import Problem
from trailwalk.api.requests import EXACT, STOPPED, ExactRequest, PortfolioRequest, Prover, Tables
from trailwalk.api.result import Result
from trailwalk.events import Improvement, Outcome, Status
from trailwalk.settings import Settings
from trailwalk.shm.jit import Array

INTERRUPTED = "interrupted"
POLL = 0.02  # seconds between looks at `stop` and the clock
_GRACE = 0.3  # seconds for the exact search to leave a native call, before its process is ended
_LAST_GRACE = 0.1  # the same, once the time is up
_EXACT_SHARE = 0.25  # of the time limit
_TOO_SHORT = 0.3  # seconds in which the portfolio would hardly have started
_LEAST_CORE_SECONDS = 2.0

Callback = Callable[[Result], object]
ChildSource = Callable[[], Child]  # It gives a new one if the last has died.


class Run:
    """The time limit counts from `start`, a `time.monotonic`. Costs and bounds are those of the clauses."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        start: float,
        callback: Callback | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self.best: Improvement | None = None
        self.bound = 0
        self.core: list[int] | None = None  # set once there is known to be no model
        self.core_is_rough = False  # whether fewer assumptions may well clash
        self.death = ""  # how the child died, if it did in the last step
        self._problem, self._settings, self._start = problem, settings, start
        self._callback, self._stop = callback, stop
        self._deadline = start + (settings.time_limit or math.inf)
        self._stopping = self._interrupted = False
        self._outcome: Outcome | None = None
        self._last_found: Found | None = None
        self._told: set[str] = set()

    @property
    def proved(self) -> bool:
        return self.core is not None or (self.best is not None and self.best.cost == self.bound)

    @property
    def reason(self) -> str:
        """Why the call should end now; empty if it should go on."""
        best, target = self.best, self._settings.target
        if self._interrupted:
            return INTERRUPTED
        if self.proved:
            return "hard clauses refuted" if best is None else "optimum proved"
        if self._outcome is not None:
            return self._outcome.reason
        if best is not None and target is not None and self._problem.instance.shown(best.cost) <= target:
            return "target reached"
        if self._stop_wanted():
            return STOPPED
        return "time limit" if time.monotonic() >= self._deadline else ""

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """All steps run inside this, so that Ctrl-C ends the call with the answer so far."""
        try:
            yield
        except KeyboardInterrupt:
            self._interrupted = True

    def stop(self) -> None:
        """End the call with the answer so far. Any thread may ask."""
        self._stopping = True

    def warn_of_input(self) -> None:
        for message in self._problem.instance.warnings:
            self._warn(message)
            self._told.add(message)  # The supervisor repeats them.

    def offer(self, model: Array, source: str) -> None:
        """Check a model, and keep it if it is the best."""
        if (cost := self._problem.cost(model)) is not None:
            self._improve(Improvement(cost, source, self._now(), model))

    def question(self) -> Question:
        """All of the problem, for an exact search that knows nothing."""
        formula = self._problem.unassumed()
        return Question(formula, formula.weights, np.array(self._problem.assumptions, np.int64))

    def search_here(self, seconds: float) -> None:
        """An exact search in this thread, for a small formula. MiniSat is strict about its budgets."""
        until, latest = time.thread_time() + self._stretched(seconds), self._handover()
        run = self

        class Watcher:
            def running(self) -> bool:
                late = time.thread_time() > until or time.monotonic() > latest
                return not (late or run._over())

            def send(self, message: object) -> None:
                run._take(message)

        search = IncrementalSearch("minisat", Watcher())
        with contextlib.closing(search.solver):
            search.answer(self.question())

    def search_exactly(
        self, source: ChildSource, request: Callable[[Child], ExactRequest], seconds: float
    ) -> Conversation:
        """An exact search in the child, for about `seconds` once it has loaded the clauses."""
        until = self._deadline if self.core is not None else self._handover()
        loading, give_up = True, math.inf

        def follow(conversation: Conversation) -> bool:
            nonlocal until, loading, give_up
            now = time.monotonic()
            for kind in (int, Refuted, Found):
                self._take(conversation.latest(kind))
            if loading and conversation.latest(Loaded) is not None:
                loading, until = False, min(until, now + self._stretched(seconds))
            if now >= until or self._over():
                conversation.stop()
                give_up = min(give_up, now + _GRACE, max(now, self._deadline) + _LAST_GRACE)
            return time.monotonic() < give_up

        conversation = self._converse(source, request, follow, patient=False)
        if give_up < math.inf:
            self.death = ""
        return conversation

    def search_widely(
        self, source: ChildSource, tables: Tables | None, initial: Array | None = None, favourite: str = ""
    ) -> str:
        """The portfolio, until the end of the call. Returns the worker that proved the optimum, if any did.

        `initial` holds signed literals. The worker `favourite` gets more than its share of the cores.
        """
        problem, proved = self._problem, self.bound
        request = PortfolioRequest(
            problem.instance,
            self._settings,
            tables,
            self._start,
            problem.visible,
            initial,
            self.best,
            proved,
            favourite,
        )

        def follow(conversation: Conversation) -> bool:
            self._outcome = outcome = conversation.latest(Outcome)
            best = outcome.best if outcome else conversation.latest(Improvement)
            bound = conversation.latest(int)  # It may fall, when a worker is caught in a wrong claim.
            self.bound = outcome.lower_bound if outcome else proved if bound is None else bound
            if best is not None:
                self._improve(best)
            if outcome and outcome.status is Status.UNSATISFIABLE:
                self.core, self.core_is_rough = list(problem.assumptions), True
            if self._stop_wanted():
                conversation.stop()
            return True

        prover = self._converse(source, lambda child: request, follow, patient=True).latest(Prover)
        return prover.name if prover and self.proved else ""

    def core_seconds(self) -> float:
        """How long to look for fewer assumptions that clash. The portfolio's refutation has them all."""
        wanted = self.core_is_rough and self.core and not self._over()
        return max(_LEAST_CORE_SECONDS, 2 * self._now()) if wanted else 0.0

    def result(self) -> Result:
        reason, best = self.reason, self.best
        if self.death and not (self._outcome or self._interrupted or self.proved):
            if best is None:
                raise SolverError(self.death)
            self._warn(reason := self.death)
        if self.core is not None:
            result = self._problem.result(Status.UNSATISFIABLE, None, self.bound, self._now(), reason)
            return dataclasses.replace(result, core=list(self.core))
        if best is None:
            return self._problem.result(Status.UNKNOWN, None, self.bound, self._now(), reason)
        status = Status.OPTIMUM if best.cost == self.bound else Status.SATISFIABLE
        return self._problem.result(status, best, min(self.bound, best.cost), self._now(), reason)

    def _converse(
        self,
        source: ChildSource,
        request: Callable[[Child], object],
        follow: Callable[[Conversation], bool],
        patient: bool,
    ) -> Conversation:
        """`follow` takes the news, and says whether to wait on. A second Ctrl-C doesn't wait for the end."""
        child = source()
        conversation = Conversation(child, request(child))
        try:
            conversation.start()
            try:
                self._follow(conversation, follow)
            except KeyboardInterrupt:
                self._interrupted = True
                self._follow(conversation, follow)
        except KeyboardInterrupt:
            patient = False
            raise
        finally:
            conversation.close(patient)
        if conversation.error is not None:
            raise conversation.error
        self.death = ""
        if conversation.latest(Ended) is None:
            if conversation.latest(Began) is None and child.requests > 1 and not self.reason:
                return self._converse(source, request, follow, patient)  # It had died while it was idle.
            self.death = f"the solver's process ended early, with exit code {child.process.returncode}"
        return conversation

    def _follow(self, conversation: Conversation, follow: Callable[[Conversation], bool]) -> None:
        while True:
            conversation.changed.wait(POLL)
            conversation.changed.clear()
            over = conversation.over.is_set()
            while conversation.warnings:
                self._warn(conversation.warnings.popleft())
            if not follow(conversation) or over:
                return

    def _take(self, message: object) -> None:
        """A finding of the exact search."""
        match message:
            case int() if self.best is None or message <= self.best.cost:
                self.bound = max(self.bound, message)
            case Refuted(core) if self.best is None and (self.core is None or len(core) < len(self.core)):
                self.core = core
            case Found(true) if message is not self._last_found:
                self.offer(self._problem.model_of(true), EXACT)
                self._last_found = message

    def _improve(self, best: Improvement) -> None:
        if self.best is not None and best.cost >= self.best.cost:
            return
        self.best = best
        if best.cost < self.bound:  # A checked model counts for more than any claim.
            self.bound = 0
        if self._callback is not None and not (self._stopping or self._interrupted):
            reply = self._callback(
                self._problem.result(Status.SATISFIABLE, best, self.bound, self._now(), None)
            )
            if reply is True or reply is np.True_:
                self.stop()

    def _over(self) -> bool:
        """Whether the exact search should end. After a refutation, it may still shrink the core."""
        if self.core is None:
            return bool(self.reason)
        return self._stop_wanted() or time.monotonic() >= self._deadline

    def _stop_wanted(self) -> bool:
        if self._stop is not None and self._stop.is_set():
            self.stop()
        return self._stopping or self._interrupted

    def _handover(self) -> float:
        """When the exact search must give way to the portfolio, at the latest."""
        return min(
            self._deadline, self._start + self._stretched(_EXACT_SHARE * (self._deadline - self._start))
        )

    def _stretched(self, seconds: float) -> float:
        """The exact search gets all of a call that is too short for the portfolio."""
        return math.inf if self._deadline - self._start < _TOO_SHORT else seconds

    def _warn(self, message: str) -> None:
        if not (self._settings.quiet or message in self._told):
            warn(message)

    def _now(self) -> float:
        return time.monotonic() - self._start
