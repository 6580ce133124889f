"""The child interpreter of `solve`: takes one request, supervises the run, and reports to its parent."""

import contextlib
import dataclasses
import os
import pickle
import select
import signal
from typing import TYPE_CHECKING, BinaryIO, NoReturn

from trailwalk.events import Control, Improvement, Listener, Outcome, Snapshot
from trailwalk.system import lifetime
from trailwalk.system.stopping import StopSignals

if TYPE_CHECKING:
    from trailwalk.api.connection import Request


def main() -> NoReturn:
    signals = StopSignals()
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    lifetime.use_one_thread()
    lifetime.claim_descriptors()
    channel = open(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        with open(0, "rb", closefd=False) as pipe:
            request = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):  # The parent is gone.
        os._exit(1)
    reporter = _Reporter(channel, request.parent)
    reporter.send(None)  # SIGTERM now gets an answer.
    try:
        _run(request, [signals, reporter])
    except (ValueError, OSError, MemoryError) as error:
        reporter.send(error)
    os._exit(0)


def _run(request: "Request", listeners: list[Listener]) -> None:
    from trailwalk.api.initial import starting_point
    from trailwalk.reports.printer import Printer
    from trailwalk.supervisor.loop import Supervisor

    instance, settings = request.instance, request.settings
    if settings.verbose:
        listeners.insert(0, Printer(dataclasses.replace(settings, json=False), lambda: False))
    initial = None if request.initial is None else starting_point(request.initial, instance, request.visible)
    Supervisor(instance, settings, listeners, initial=initial, started=request.start).run()


class _Reporter(Listener):
    """Stops the run when the parent closes the pipe or dies."""

    def __init__(self, channel: BinaryIO, parent: int) -> None:
        self._channel, self._parent = channel, parent

    def send(self, message: object) -> None:
        with contextlib.suppress(OSError):
            pickle.dump(message, self._channel, pickle.HIGHEST_PROTOCOL)
            self._channel.flush()

    def improvement(self, best: Improvement) -> None:
        self.send(best)

    def lower_bound(self, bound: int, worker: str, time: float) -> None:
        self.send(int(bound))

    def warning(self, message: str) -> None:
        self.send(message)

    def tick(self, snapshot: Snapshot, control: Control) -> None:
        # A process that the parent forked may hold the pipe open after its death.
        if select.select([0], [], [], 0)[0] or os.getppid() != self._parent:
            control.stop("the caller is gone")

    def finish(self, outcome: Outcome) -> None:
        self.send(outcome)
