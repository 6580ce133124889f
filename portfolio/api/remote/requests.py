"""What a caller can ask of its child interpreter. Each request's `serve` runs there."""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from trailwalk.api.calls.problem import assignment_of
from trailwalk.api.exact.incremental import IncrementalSearch, Question
from trailwalk.api.exact.mus import find_mus
from trailwalk.events import Control, Improvement, Listener, Outcome, Snapshot
from trailwalk.reading import Instance
from trailwalk.reading.encodings import encode
from trailwalk.settings import Settings
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows
from trailwalk.system.stopping import StopSignals

if TYPE_CHECKING:
    from trailwalk.api.remote.child import Server
    from trailwalk.config import Config

EXACT = "exact"  # the name under which the exact search's findings are reported
STOPPED = "stopped"
_FAVOUR = 8  # times its share, for the worker that proved the last call's optimum
Tables = dict[str, Any]  # of a config


class SetupRequest(NamedTuple):
    """Checks a config, and sends its tables back."""

    config: str
    tables: Tables | None

    def serve(self, server: "Server") -> None:
        from trailwalk import config

        tables = config.read_tables(self.config) if self.tables is None else self.tables
        config.from_tables(tables, self.config)
        server.send(tables)


class ExactRequest(NamedTuple):
    question: Question
    afresh: bool = True  # Otherwise the question adds to the last one's clauses.
    keep: bool = False  # whether another may add to this one's

    def serve(self, server: "Server") -> None:
        if self.afresh:
            _forget(server)
            server.kept = IncrementalSearch("glucose")
        with server.dying_with_parent():
            server.kept.answer(self.question, server)
        if not self.keep:
            _forget(server)


def _forget(server: "Server") -> None:
    if server.kept is not None:
        server.kept.close()
        server.kept = None


class MusRequest(NamedTuple):
    formula: FlatFormula
    owners: Array  # the constraint of each hard clause, or -1
    rows: Rows | None
    row_owners: Array

    def serve(self, server: "Server") -> None:
        formula, owners = self.formula, self.owners
        with server.dying_with_parent():
            if self.rows is not None:
                formula, _, sizes = encode(formula, self.rows)
                owners = np.append(owners, self.row_owners.repeat(sizes))
            find_mus(formula, owners, server)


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
    refuted: bool
    favourite: str = ""  # the name of a worker that is likely to prove the optimum

    def serve(self, server: "Server") -> None:
        signals = StopSignals()
        from trailwalk.config import from_tables, load
        from trailwalk.reports.printer import Printer
        from trailwalk.supervisor.loop import Supervisor

        instance, settings = self.instance, self.settings
        listeners = [signals, _Reporter(server, self.best, self.bound, self.refuted)]
        if settings.verbose:
            printer = Printer(dataclasses.replace(settings, json=False), instance)
            printer.prints_model = False
            listeners.insert(0, printer)
        initial = None if self.initial is None else assignment_of(self.initial, instance, self.visible)
        config = load(settings.config) if self.tables is None else from_tables(self.tables, settings.config)
        config = favouring(config, self.favourite)
        Supervisor(instance, settings, listeners, initial=initial, started=self.start, config=config).run()
        server.littered = True
        server.spent |= bool(signals.stop_reason)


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

    def __init__(self, server: "Server", best: Improvement | None, bound: int, refuted: bool) -> None:
        self._server, self._best, self._bound, self._refuted = server, best, bound, refuted

    def start(self, control: Control) -> None:
        self._server.on_stop = lambda: control.stop(STOPPED)
        if self._server.stop_wanted:
            control.stop(STOPPED)
        if self._best is not None:
            control.offer_model(self._best.model, self._best.worker)
        if self._bound:
            control.offer_lower_bound(self._bound, EXACT)
        if self._refuted:
            control.offer_refutation(EXACT)

    def improvement(self, best: Improvement) -> None:
        self._server.send(best)

    def lower_bound(self, bound: int, worker: str, time: float) -> None:
        self._server.send(int(bound))
        self._server.send(Prover(worker))

    def warning(self, message: str) -> None:
        self._server.send(message)

    def tick(self, snapshot: Snapshot, control: Control) -> None:
        if self._server.orphaned():
            control.stop("the caller is gone")

    def finish(self, outcome: Outcome) -> None:
        self._server.on_stop = None
        self._server.send(outcome)
