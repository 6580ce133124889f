"""Standard output and standard error: the Evaluation's lines, or one JSON object."""

import contextlib
import errno
import os
import select
from collections.abc import Callable, Iterable

from trailwalk.events import Control, Improvement, Listener, Outcome, Snapshot, WorkerState
from trailwalk.reading import Instance
from trailwalk.reading.errors import printable
from trailwalk.reports.answer import answer_json, answer_lines
from trailwalk.settings import Settings
from trailwalk.system.memory import show

_OUT, _ERROR = 1, 2
_GONE = (errno.EPIPE, errno.EIO, errno.EBADF, errno.ECONNRESET)


class Printer(Listener):
    """Never waits for a slow reader before the end, so that the search and its checkpoints go on."""

    def __init__(self, settings: Settings, state_wanted: Callable[[], bool]) -> None:
        self._settings, self._state_wanted = settings, state_wanted
        self.instance: Instance | None = None
        self._control: Control | None = None
        self._pending = bytearray()
        self._closed = self._failing = False
        self._poll = select.poll()
        self._poll.register(_OUT, select.POLLOUT)

    def start(self, control: Control) -> None:
        self._control = control
        if self.instance is not None:
            formula = self.instance.formula
            size = f"{self.instance.variables} variables, {formula.hard} hard and {formula.soft} soft clauses"
            self._comment(f"{size}; config {self._settings.config}, jobs {control.snapshot().jobs}")

    def improvement(self, best: Improvement) -> None:
        if not self._settings.json:
            self._print(b"o %d\n" % best.cost)
        self._detail(best.time, f"{best.worker} found {best.cost}")

    def lower_bound(self, bound: int, worker: str, time: float) -> None:
        self._comment(f"LB {bound}")
        self._detail(time, f"{worker} proved {bound}")

    def worker_start(self, worker: WorkerState, time: float) -> None:
        self._detail(time, f"{worker.name} started (pid {worker.pid})")

    def worker_end(self, worker: WorkerState, reason: str, time: float) -> None:
        self._detail(time, f"{worker.name} ended after {worker.cpu:.2f} s of CPU: {reason}")

    def warning(self, message: str) -> None:
        _to_error([f"warning: {message}"])

    def note(self, message: str) -> None:
        self._comment(message)

    def tick(self, snapshot: Snapshot, control: Control) -> None:
        if self._state_wanted():
            self.remark(_state_lines(snapshot))
        self._flush(wait=False)

    def remark(self, lines: list[str]) -> None:
        """Comments that the user asked for. They keep out of a JSON object's way."""
        if self._settings.json:
            _to_error(lines)
        else:
            self._print(_comments(lines))

    def finish(self, outcome: Outcome) -> None:
        self._comment(f"ended after {outcome.time:.2f} s: {outcome.reason}")
        for part in (answer_json if self._settings.json else answer_lines)(outcome, self.instance):
            self._flush(wait=True)
            self._send(part)

    def _comment(self, text: str) -> None:
        if not (self._settings.quiet or self._settings.json):
            self._print(_comments([text]))

    def _detail(self, time: float, text: str) -> None:
        if self._settings.verbose:
            self.remark([f"{time:.3f} s: {text}"])

    def _print(self, data: bytes) -> None:
        self._pending += data
        self._flush(wait=False)

    def _flush(self, wait: bool) -> None:
        while not self._closed:
            events = sum(event for _, event in self._poll.poll(None if wait and self._pending else 0))
            if events & (select.POLLERR | select.POLLHUP | select.POLLNVAL):
                self._close()
            if not (events and self._pending):
                return
            written = self._write(self._pending[: select.PIPE_BUF])
            if written is None:
                return
            del self._pending[:written]
        self._pending.clear()

    def _send(self, data: bytes) -> None:
        view = memoryview(data)
        while view and not (self._closed or self._pending):
            self._poll.poll()
            if (written := self._write(view)) is None:
                return
            view = view[written:]

    def _write(self, data: bytearray | memoryview) -> int | None:
        """How many bytes went out, or None after an error."""
        try:
            written = os.write(_OUT, data)
        except BlockingIOError:
            return 0
        except OSError as error:
            if error.errno in _GONE:
                self._close()
            elif not self._failing:
                _to_error([f"warning: standard output can't be written: {error.strerror}"])
            self._failing = True
            return None
        self._failing = False
        return written

    def _close(self) -> None:
        self._closed = True
        if self._control is not None:
            self._control.stop("standard output was closed")


def _comments(lines: Iterable[str]) -> bytes:
    return "".join(f"c {printable(line)}\n" for line in lines).encode()


def _to_error(lines: Iterable[str]) -> None:
    """As comments, so that output stays valid when both streams go to one place."""
    with contextlib.suppress(OSError):
        if select.select([], [_ERROR], [], 0.05)[1]:
            os.write(_ERROR, _comments(lines))


def _state_lines(snapshot: Snapshot) -> list[str]:
    cost = "none" if snapshot.cost is None else snapshot.cost
    bounds = f"best cost {cost}, lower bound {snapshot.lower_bound}"
    return [
        f"state at {snapshot.time:.1f} s: {bounds}, memory {show(snapshot.memory)}",
        *(
            f"  worker {w.name}: {w.state}, {w.cpu:.1f} s of CPU, {show(w.memory)}, "
            f"{w.improvements} improvements, {w.restarts} restarts"
            for w in snapshot.workers
        ),
    ]
