"""What a caller can ask of its child interpreter. Each request's `serve` runs there."""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

from trailwalk.api.exact.clash import find_clash
from trailwalk.api.exact.incremental import IncrementalSearch, Question
from trailwalk.events import Control, Improvement, Listener, Outcome, Snapshot
from trailwalk.reading import Instance
from trailwalk.settings import Settings
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.system.stopping import StopSignals

if TYPE_CHECKING:
    from trailwalk.api.child import Host
    from trailwalk.config import Config

EXACT = "exact"  # the name under which the exact search's findings are reported
STOPPED = "stopped"
_FAVOUR = 8  # times its share, for the worker that proved the last call's optimum
Tables = dict[str, Any]  # of a config


class Greeting(NamedTuple):
    """Gets the child ready for an exact search. A config other than the default is checked, and sent back."""

    config: str
    tables: Tables | None

    def serve(self, host: "Host") -> None:
        import pysolvers  # noqa: F401

        if self.config != "default":
            from trailwalk import config

            tables = config.read_tables(self.config) if self.tables is None else self.tables
            config.from_tables(tables, self.config)
            host.send(tables)


class Cluttered(NamedTuple):
    """The exact search would do better to start afresh."""


class ExactRequest(NamedTuple):
    question: Question
    afresh: bool = True  # Otherwise the question adds to the last one's clauses.
    keep: bool = False  # whether another may add to this one's

    def serve(self, host: "Host") -> None:
        if self.afresh:
            _forget(host)
            host.kept = IncrementalSearch("glucose", host)
        with host.dying_with_parent():
            host.kept.answer(self.question)
        if host.kept.cluttered:
            host.send(Cluttered())
        if not self.keep:
            _forget(host)


def _forget(host: "Host") -> None:
    if host.kept is not None:
        host.kept.solver.close()
        host.kept = None


class ClashRequest(NamedTuple):
    formula: FlatFormula
    owners: Array

    def serve(self, host: "Host") -> None:
        with host.dying_with_parent():
            find_clash(self.formula, self.owners, host)


class Prover(NamedTuple):
    """Who has proved the highest lower bound so far."""

    name: str


class PortfolioRequest(NamedTuple):
    instance: Instance
    settings: Settings
    tables: Tables | None  # if given, `settings.config` is only their name
    start: float  # by time.monotonic
    visible: int  # variables above this one are auxiliary
    initial: Array | None  # signed literals
    best: Improvement | None  # what the caller has found so far
    bound: int
    favourite: str = ""  # the name of a worker that is likely to prove the optimum

    def serve(self, host: "Host") -> None:
        signals = StopSignals()
        from trailwalk.api.initial import starting_point
        from trailwalk.config import from_tables, load
        from trailwalk.reports.printer import Printer
        from trailwalk.supervisor.loop import Supervisor

        instance, settings = self.instance, self.settings
        listeners = [signals, _Reporter(host, self.best, self.bound)]
        if settings.verbose:
            printer = Printer(dataclasses.replace(settings, json=False), lambda: False)
            listeners.insert(0, printer)
        initial = None if self.initial is None else starting_point(self.initial, instance, self.visible)
        config = load(settings.config) if self.tables is None else from_tables(self.tables, settings.config)
        config = favouring(config, self.favourite)
        Supervisor(instance, settings, listeners, initial=initial, started=self.start, config=config).run()
        host.littered = True
        host.spent |= bool(signals.stop_reason)


def favouring(config: "Config", name: str) -> "Config":
    """`name` may be that of a copy, such as `branch#2`."""
    names = name, name.rpartition("#")[0]
    workers = (
        dataclasses.replace(entry, share=_FAVOUR * entry.share) if entry.name in names else entry
        for entry in config.workers
    )
    return dataclasses.replace(config, workers=tuple(workers))


class _Reporter(Listener):
    """Hands the supervisor the caller's findings, and the caller the supervisor's."""

    def __init__(self, host: "Host", best: Improvement | None, bound: int) -> None:
        self._host, self._best, self._bound = host, best, bound

    def start(self, control: Control) -> None:
        self._host.on_stop = lambda: control.stop(STOPPED)
        if self._host.stop_wanted:
            control.stop(STOPPED)
        if self._best is not None:
            control.offer_model(self._best.model, self._best.worker)
        if self._bound:
            control.offer_lower_bound(self._bound, EXACT)

    def improvement(self, best: Improvement) -> None:
        self._host.send(best)

    def lower_bound(self, bound: int, worker: str, time: float) -> None:
        self._host.send(int(bound))
        self._host.send(Prover(worker))

    def warning(self, message: str) -> None:
        self._host.send(message)

    def tick(self, snapshot: Snapshot, control: Control) -> None:
        if self._host.orphaned():
            control.stop("the caller is gone")

    def finish(self, outcome: Outcome) -> None:
        self._host.on_stop = None
        self._host.send(outcome)
