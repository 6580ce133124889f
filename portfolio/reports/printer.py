"""Standard output and standard error: the Evaluation's lines, or one JSON object."""

import contextlib
import errno
import os
import select
import stat
from collections.abc import Callable, Iterable

from trailwalk.events import CHECKPOINT, Control, Improvement, Listener, Outcome, Snapshot, WorkerState
from trailwalk.reading import Instance
from trailwalk.reading.errors import printable
from trailwalk.reports.answer import (
    INHERITED,
    Warnings,
    answer_json,
    answer_lines,
    bound_comment,
    bound_name,
    shown,
)
from trailwalk.settings import Settings
from trailwalk.shm.portable import LINUX
from trailwalk.system.memory import show

_OUT, _ERROR = 1, 2
_SHORT_MODEL = 100  # variables, whose v line leaves the result in sight in any format


class Printer(Listener):
    """Never waits for a slow reader before the end, so that the search and its checkpoints go on."""

    def __init__(self, settings: Settings, instance: Instance | None = None) -> None:
        self._settings, self.instance = settings, instance
        self.make_room: Callable[[], None] = lambda: None  # on the terminal, before each write
        self.prints_model = True
        self._state_wanted = False
        self._control: Control | None = None
        self._pending = bytearray()
        self._warnings = Warnings()
        self._closed = False
        self.fault = ""  # why the last write failed, unless the reader has merely gone
        self.delivered = False  # whether the whole answer has gone out, to somewhere other than /dev/null

    def start(self, control: Control) -> None:
        self._control = control
        if self.instance is not None:
            formula = self.instance.formula
            rows = self.instance.rows.size if self.instance.rows else 0
            clauses = f"{formula.hard - rows} hard and {formula.soft} soft clauses"
            size = f"{self.instance.variables} variables, {f'{rows} rows, ' * bool(rows)}{clauses}"
            self.note(f"{size}; config {self._settings.config}, jobs {control.snapshot().jobs}")

    def improvement(self, best: Improvement) -> None:
        cost = shown(best.cost, self.instance)
        if not self._settings.json:
            self._print(b"o %d\n" % cost)
        self._detail(best.time, f"{best.worker} found {cost}")

    def lower_bound(self, bound: int, worker: str, time: float) -> None:
        self.note(bound_comment(bound, self.instance))
        if worker == CHECKPOINT:
            self.note(INHERITED)
        else:
            self._detail(time, f"{worker} proved {shown(bound, self.instance)}")

    def worker_start(self, worker: WorkerState, time: float) -> None:
        self._detail(time, f"{worker.name} started (pid {worker.pid})")

    def worker_end(self, worker: WorkerState, reason: str, time: float) -> None:
        self._detail(time, f"{worker.name} ended after {worker.cpu:.2f} s of CPU: {reason}")

    def warning(self, message: str) -> None:
        self._warnings.add(message)
        self._to_error([f"warning: {message}"])

    def note(self, message: str) -> None:
        if not (self._settings.quiet or self._settings.json):
            self._print(_comments([message]))

    def tick(self, snapshot: Snapshot, control: Control) -> None:
        self.tell_state(lambda: _state_lines(snapshot, self.instance))
        self._flush(wait=False)

    def want_state(self, *_: object) -> None:
        """A signal handler."""
        self._state_wanted = True

    def tell_state(self, lines: Callable[[], list[str]]) -> None:
        if self._state_wanted:
            self._state_wanted = False
            self.remark(lines())

    def remark(self, lines: list[str]) -> None:
        """Comments that the user asked for. They keep out of a JSON object's way."""
        if self._settings.json:
            self._to_error(lines)
        else:
            self._print(_comments(lines))

    def finish(self, outcome: Outcome) -> None:
        inherited = " (the bound is inherited from the checkpoint)" if outcome.inherited_bound else ""
        self.note(f"ended after {outcome.time:.2f} s: {outcome.reason}{inherited}")
        self._flush(wait=True)
        parts: Iterable[bytes]
        if self._settings.json:
            parts = answer_json(outcome, self.instance, self._warnings)
        else:
            parts = answer_lines(
                outcome, self.instance if self.prints_model else None, self._settings.model_format
            )
        if not self._pending and all(map(self._send, parts)) and self._settled():
            self.delivered = not os.path.samestat(os.fstat(_OUT), os.stat(os.devnull))
            self._repeat_result(outcome)
        if outcome.errors:  # last, where a long model doesn't scroll them away
            self._to_error(f"internal error: {error}" for error in outcome.errors)

    def _settled(self) -> bool:
        """A network file system tells of a full disk only when a descriptor is closed."""
        try:
            os.close(os.dup(_OUT))
        except OSError as error:
            self.fault = error.strerror or "it failed"
        return not self.fault

    def _repeat_result(self, outcome: Outcome) -> None:
        """On a terminal, a long model scrolls the result away."""
        if outcome.cost is not None and self.instance and self.instance.variables > _SHORT_MODEL:
            if os.isatty(_OUT) and not self._settings.quiet:
                self.remark([f"{outcome.status.text}: {_bounds(outcome, self.instance)} ({outcome.reason})"])
                self._flush(wait=True)

    def _detail(self, time: float, text: str) -> None:
        if self._settings.verbose:
            self.remark([f"{time:.3f} s: {text}"])

    def _to_error(self, lines: Iterable[str]) -> None:
        """As comments, so that output stays valid when both streams go to one place."""
        self.make_room()
        with contextlib.suppress(OSError):
            if select.select([], [_ERROR], [], 0.05)[1]:
                os.write(_ERROR, _comments(lines))

    def _print(self, data: bytes) -> None:
        self._pending += data
        self._flush(wait=False)

    def _flush(self, wait: bool) -> None:
        while not self._closed and self._ready(wait and bool(self._pending)) and self._pending:
            written = self._write(self._pending[: select.PIPE_BUF])
            if written is None:
                break
            del self._pending[:written]
        if self._closed:
            self._pending.clear()

    def _send(self, data: bytes) -> bool:
        view = memoryview(data)
        while view and not self._closed:
            if self._ready(wait=True):
                if (written := self._write(view)) is None:
                    return False
                view = view[written:]
        return not self._closed

    def _ready(self, wait: bool) -> bool:
        """Whether a write won't block. It also notices that the reader has gone."""
        if not (LINUX or stat.S_ISFIFO(os.fstat(_OUT).st_mode)):  # On macOS, `poll` fails on a terminal.
            return bool(select.select([], [_OUT], [], None if wait else 0)[1])
        poll = select.poll()
        poll.register(_OUT, select.POLLOUT)
        events = sum(event for _, event in poll.poll(None if wait else 0))
        if events & (select.POLLERR | select.POLLHUP | select.POLLNVAL):
            self._close()
        return bool(events) and not self._closed

    def _write(self, data: bytearray | memoryview) -> int | None:
        """How many bytes went out, or None after an error."""
        self.make_room()
        try:
            written = os.write(_OUT, data)
        except BlockingIOError:
            return 0
        except OSError as error:
            hung_up = error.errno == errno.EIO and stat.S_ISCHR(os.fstat(_OUT).st_mode)
            if hung_up or error.errno in (errno.EPIPE, errno.ECONNRESET):
                self._close()
            elif not self.fault:
                self.fault = error.strerror or "it failed"
                self._to_error([f"warning: standard output can't be written: {self.fault}"])
            return None
        self.fault = ""
        return written

    def _close(self) -> None:
        self._closed = True
        if self._control is not None:
            self._control.stop("standard output was closed")


def _comments(lines: Iterable[str]) -> bytes:
    return "".join(f"c {printable(line)}\n" for line in lines).encode()


def _bounds(state: Outcome | Snapshot, instance: Instance | None) -> str:
    cost = "none" if state.cost is None else shown(state.cost, instance)
    return f"best cost {cost}, {bound_name(instance)} {shown(state.lower_bound, instance)}"


def _state_lines(snapshot: Snapshot, instance: Instance | None) -> list[str]:
    return [
        f"state at {snapshot.time:.1f} s: {_bounds(snapshot, instance)}, memory {show(snapshot.memory)}",
        *(
            f"  worker {w.name}: {w.state}, {w.cpu:.1f} s of CPU, {show(w.memory)}, "
            f"{w.improvements} improvements, {w.restarts} restarts"
            for w in snapshot.workers
        ),
    ]
