"""One call of `solve`, followed from the caller's thread: what is known, and the steps that add to it."""

import contextlib
import copy
import dataclasses
import math
import threading
import time
from collections.abc import Callable, Iterator
from types import SimpleNamespace

import numpy as np

from trailwalk.api.calls.problem import Problem
from trailwalk.api.calls.turns import Turn
from trailwalk.api.exact.incremental import Found, IncrementalSearch, Loaded, Question, Refuted
from trailwalk.api.notices import warn
from trailwalk.api.remote.connection import ChildSource, Conversation, Follower, SolverError, converse
from trailwalk.api.remote.requests import EXACT, STOPPED, ExactRequest, PortfolioRequest, Prover, Tables
from trailwalk.api.result import Result
from trailwalk.events import Improvement, Outcome, Status
from trailwalk.settings import Settings
from trailwalk.shm.jit import Array

INTERRUPTED, STALLED, TIME_LIMIT = "interrupted", "stalled", "time limit"
_OUT_OF_REACH = "no model is cheap enough"
_GRACE = 0.3  # seconds for the exact search to leave a native call, before its process is ended
_LAST_GRACE = 0.1  # the same, once the time is up
_EXACT_SHARE = 0.25  # of the time limit
_TOO_SHORT = 0.3  # seconds in which the portfolio would hardly have started
_LEAST_CORE_SECONDS = 2.0

Callback = Callable[[Result], object]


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
        if callback is not None and not callable(callback):
            raise TypeError(f"on_improvement must be a function, not {callback!r}")
        self.best: Improvement | None = None
        self.bound = 0
        self.own_bound = 0  # the highest that didn't come from the portfolio
        self.ceiling: int | None = None  # The call ends once the bound is above this.
        self.core: list[int] | None = None  # set once there is known to be no model
        self.seeks_core = True  # whether to look for few assumptions that clash
        self.watcher: Callable[[Improvement], None] | None = None  # It hears of every better model.
        self.core_is_rough = False  # whether fewer assumptions may well clash
        self._death = ""  # how the child died, if it did in the last step
        self.problem, self.settings, self._start = problem, settings, start
        self._callback, self._stop = callback, stop
        self._deadline = start + (settings.time_limit or math.inf)
        self._stopping = self._interrupted = False
        self._accepted = False  # The callback has ended a deterministic call, whose answer is then fixed.
        self._errors: list[str] = []
        self._outcome: Outcome | None = None
        self._last_found: Found | None = None
        self._hear_portfolio: Callable[[], None] | None = None  # while it runs
        self._warn(*problem.instance.warnings)

    @property
    def proved(self) -> bool:
        return self.core is not None or (self.best is not None and self.best.cost == self.bound)

    @property
    def settled(self) -> bool:
        return self.proved or (self.ceiling is not None and self.bound > self.ceiling)

    @property
    def proved_exactly(self) -> bool:
        """Whether the optimum is found and proved without the portfolio."""
        return self.best is not None and (self.best.worker, self.best.cost) == (EXACT, self.own_bound)

    @property
    def reason(self) -> str:
        """Why the call should end now; empty if it should go on."""
        best, settings, instance = self.best, self.settings, self.problem.instance
        if self._interrupted:
            return INTERRUPTED
        if self.proved:
            found = "optimum proved" if instance.has_objective else "model found"
            return "hard clauses refuted" if best is None else found
        if self.settled:
            return _OUT_OF_REACH
        if self._outcome is not None and self._outcome.reason != STOPPED:
            return self._outcome.reason
        if best is not None and settings.target is not None and best.cost <= instance.inner(settings.target):
            return "target reached"
        if best is not None and settings.within_gap(instance.shown(best.cost), instance.shown(self.bound)):
            return "gap reached"
        if self._stop_wanted():
            return STOPPED
        if self._outcome is not None or self._stalled():
            return STALLED
        return TIME_LIMIT if time.monotonic() >= self._deadline else ""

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

    def offer(self, model: Array, source: str) -> None:
        """Check a model, and keep it if it is the best."""
        if (cost := self.problem.instance.cost(model)) is not None:
            self._improve(Improvement(cost, source, self._now(), model))

    def take_bound(self, bound: int) -> None:
        """One that was proved outside the portfolio."""
        if self.best is None or bound <= self.best.cost:
            self.own_bound = max(self.own_bound, bound)
            self.bound = max(self.bound, bound)

    def take_refutation(self) -> None:
        """A proof that there is no model, which doesn't tell the assumptions that it needs."""
        if self.core is None and self.best is None:
            self.core, self.core_is_rough = list(self.problem.assumptions), True

    def may_search(self) -> bool:
        """Whether an exact search in this thread may go on with an open question."""
        if self._hear_portfolio:
            self._hear_portfolio()
        return not self.reason and time.monotonic() < self._handover()

    def exact_seconds(self) -> float:
        """How much longer the time limit lets an exact search run alone."""
        return self._handover() - time.monotonic()

    def first_turn(self, seconds: float, extendable: bool = True) -> Turn:
        """For the exact search, which gets longer while it closes the gap."""

        def gap() -> float:
            return self.best.cost - self.bound if self.best and extendable else math.inf

        return Turn(self._stretched(seconds), gap)

    def search_here(self, search: IncrementalSearch, question: Question, turn: Turn) -> None:
        """An exact search in this thread. Its solver must be MiniSat, which is strict about its budgets."""
        latest = self._handover()

        def running() -> bool:
            return turn.lasts(time.thread_time()) and time.monotonic() < latest and not self._over()

        search.answer(question, SimpleNamespace(running=running, send=self.take))

    def search_exactly(
        self,
        source: ChildSource,
        request: Callable[[], ExactRequest],
        turn: Turn,
        fits: Callable[[], bool] = lambda: True,
    ) -> Conversation:
        """An exact search in a child, whose turn begins once it has loaded the clauses."""
        latest, give_up, abandoned = self._handover(), math.inf, False

        def follow(conversation: Conversation) -> bool:
            nonlocal give_up, abandoned
            now = time.monotonic()
            for kind in (int, Refuted, Found):
                self.take(conversation.latest(kind))
            if self._hear_portfolio:
                self._hear_portfolio()
            over = now >= latest or self._over()
            if over or (conversation.latest(Loaded) is not None and not turn.lasts(now)):
                conversation.stop()
                if over or not self._hear_portfolio:  # Beside the portfolio, it holds nobody up.
                    give_up = min(give_up, now + _GRACE, max(now, self._deadline) + _LAST_GRACE)
            abandoned = now >= give_up or not fits()
            return not abandoned

        conversation = self._converse(source, request, follow, patient=False)
        if abandoned or give_up < math.inf:
            self._death = ""
        elif self._death:
            self._note_error(self._death)
        return conversation

    def run_portfolio(
        self,
        source: ChildSource,
        tables: Tables | None,
        initial: Array | None = None,
        favourite: str = "",
        companion: Callable[[], None] | None = None,
    ) -> str:
        """The portfolio, until the end of the call. Returns the worker that proved the optimum, if any did.

        `initial` holds signed literals. The worker `favourite` gets more than its share of the cores.
        `companion` is called again and again meanwhile, and may search too.
        """
        problem = self.problem
        request = PortfolioRequest(
            problem.instance,
            self.settings,
            tables,
            self._start,
            problem.visible,
            initial,
            self.best,
            self.bound,
            self.core is not None,
            favourite,
        )

        def hear(conversation: Conversation) -> None:
            if (bound := conversation.latest(int)) is not None:  # It falls if a claim proves wrong.
                self._take_portfolio_bound(bound)
            self.take(conversation.latest(Improvement))

        def follow(conversation: Conversation) -> bool:
            hear(conversation)
            if companion and not self.reason and conversation.latest(Outcome) is None:
                self._hear_portfolio = lambda: hear(conversation)
                try:
                    companion()
                finally:
                    self._hear_portfolio = None
            unknown_there = (companion or self.ceiling is not None) and self.reason not in ("", TIME_LIMIT)
            if unknown_there or self._stop_wanted() or self._stalled():
                conversation.stop()
            return True

        conversation = self._converse(source, lambda: request, follow, patient=True)
        if (outcome := conversation.latest(Outcome)) is None:
            if self._death and not self._interrupted:
                self._note_error(self._death)
            return ""
        for error in outcome.errors:
            self._note_error(error)
        if not self._accepted:
            self._outcome = outcome
            self._take_portfolio_bound(outcome.lower_bound)
            self.take(outcome.best)
            if outcome.status is Status.UNSATISFIABLE:
                self.take_refutation()
        prover = conversation.latest(Prover)
        return prover.name if prover and self.proved and not self.proved_exactly else ""

    def core_seconds(self) -> float:
        """How long to look for fewer assumptions that clash. The portfolio's refutation has them all."""
        wanted = self.core_is_rough and self.core and not (self._over() or self.settings.deterministic)
        return max(_LEAST_CORE_SECONDS, 2 * self._now()) if wanted else 0.0

    def result(self) -> Result:
        reason, best = self.reason, self.best
        if self._death and not (self._outcome or self._interrupted or self.proved):
            if best is None:
                raise SolverError(self._death)
            reason = self._death
        if best is None:
            return self._result(Status.UNKNOWN if self.core is None else Status.UNSATISFIABLE, reason)
        optimal = best.cost == self.bound and self.problem.instance.has_objective
        return self._result(Status.OPTIMUM if optimal else Status.SATISFIABLE, reason)

    def _result(self, status: Status, reason: str | None) -> Result:
        bound = self.bound if self.best is None else min(self.bound, self.best.cost)
        result = self.problem.result(status, self.best, bound, self._now(), reason)
        inherited = self._outcome is not None and self._outcome.inherited_bound
        core, errors = copy.copy(self.core), tuple(self._errors)
        return dataclasses.replace(result, core=core, errors=errors, inherited_bound=inherited)

    def _converse(
        self, source: ChildSource, request: Callable[[], object], follow: Follower, patient: bool
    ) -> Conversation:
        def listen(conversation: Conversation) -> bool:
            self._interrupted |= conversation.interrupted
            while conversation.unread:
                message = conversation.unread.popleft()
                if not isinstance(message, int):
                    self.take(message)
                elif not self._accepted:
                    self._take_portfolio_bound(message)
            return follow(conversation)

        # So that the callback sees the same costs each time, a deterministic call skips no message.
        queued = (str, int, Improvement) if self.settings.deterministic else (str,)
        conversation = converse(source, request, listen, patient, queued)
        self._death = conversation.death
        return conversation

    def take(self, message: object) -> None:
        """A warning, a lower bound, or another finding."""
        match message:
            case str() if message not in self.problem.instance.warnings:  # The supervisor repeats those.
                self._warn(message)
            case _ if self._accepted:
                pass
            case Improvement():
                self._improve(message)
            case int():
                self.take_bound(message)
            case Refuted(core) if self.best is None and (self.core is None or len(core) < len(self.core)):
                self.core = core
            case Found(true) if message is not self._last_found:
                self.offer(self.problem.model_of(true), EXACT)
                self._last_found = message

    def _take_portfolio_bound(self, bound: int) -> None:
        """The portfolio doesn't hear of its companion's models, so one of those may contradict it."""
        self.bound = max(self.own_bound, bound if self.best is None or bound <= self.best.cost else 0)

    def _improve(self, best: Improvement) -> None:
        if self.best is not None and best.cost >= self.best.cost:
            return
        self.best = best
        if best.cost < self.bound:  # A checked model counts for more than any claim.
            self._note_error("a lower bound was wrong: a checked model is cheaper")
            self.bound = self.own_bound = 0
        if self.watcher is not None:
            self.watcher(best)
        if self._callback is not None and not (self._stopping or self._interrupted):
            reply = self._callback(self._result(Status.SATISFIABLE, None))
            if reply is True or reply is np.True_:
                self._stopping, self._accepted = True, self.settings.deterministic

    def _over(self) -> bool:
        """Whether the exact search should end. After a refutation, it may still shrink the core."""
        if self.core is None or not self.seeks_core:
            return bool(self.reason)
        return self._stop_wanted() or time.monotonic() >= self._deadline

    def _stop_wanted(self) -> bool:
        if self._stop is not None and self._stop.is_set():
            self.stop()
        return self._stopping or self._interrupted

    def _stalled(self) -> bool:
        """It counts from the last better model of any step. Counted work is the supervisor's to measure."""
        stall = None if self.settings.deterministic else self.settings.stall
        return stall is not None and self.best is not None and self._now() >= self.best.time + stall

    def _handover(self) -> float:
        """When the exact search must give way to the portfolio, at the latest."""
        if self.core is not None or self._hear_portfolio:
            return self._deadline
        return min(
            self._deadline, self._start + self._stretched(_EXACT_SHARE * (self._deadline - self._start))
        )

    def _stretched(self, seconds: float) -> float:
        """The exact search gets all of a call that is too short for the portfolio."""
        return math.inf if self._deadline - self._start < _TOO_SHORT else seconds

    def _note_error(self, error: str) -> None:
        self._errors.append(error)
        self._warn(f"internal error: {error}")

    def _warn(self, *messages: str) -> None:
        if not self.settings.quiet:
            warn(*messages)

    def _now(self) -> float:
        return time.monotonic() - self._start
