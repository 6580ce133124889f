"""The solver's process, as its caller sees it.

The supervisor forks and handles signals, which it can't do in a caller's process. So it gets an interpreter
of its own, which serves one request after another: a request goes to its standard input, and messages come
back on its standard output.
"""

import collections
import contextlib
import os
import pickle
import signal
import subprocess
import threading
import weakref
from typing import Any, NamedTuple, TypeVar

from trailwalk.system.interpreter import python_command

T = TypeVar("T")
STOP_SIGNAL = signal.SIGUSR2  # It ends the request in hand, and the process stays.
_GRACE = 40.0  # seconds for a child to end once it is told to, which may take a slow disk's last checkpoint


class SolverError(RuntimeError):
    """The solver's process failed before it had any answer."""


class Began(NamedTuple):
    """The first reply to a request. From now on, STOP_SIGNAL is heeded."""


class Ended(NamedTuple):
    """The last reply to a request."""

    reusable: bool  # whether the process takes another


class Child:
    """The process ends when this is closed or collected, or when the caller's process ends."""

    def __init__(self, idle_seconds: float | None = None) -> None:
        """With `idle_seconds`, it also ends after waiting that long for a request."""
        self.process = subprocess.Popen(
            python_command(f"from trailwalk.api.child import main; main({os.getpid()}, {idle_seconds})"),
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # A terminal's Ctrl-C is for the caller.
        )
        self.requests = 0
        self.ready = True  # Every request so far has had its last reply.
        self._finalizer = weakref.finalize(self, _end, self.process)
        _children.add(self)

    @property
    def usable(self) -> bool:
        return self.ready and self.process.poll() is None

    def close(self) -> None:
        self.ready = False
        self._finalizer()

    def disown(self) -> None:
        """After a fork, the process is still the parent's, and must see its pipe close when that one ends."""
        self._finalizer.detach()
        self.ready, self.process.returncode = False, 0
        _close_pipes(self.process)


class Conversation:
    """One request. A thread keeps up with the replies, so that a slow caller or Ctrl-C loses nothing."""

    def __init__(self, child: Child, request: object) -> None:
        self.warnings: collections.deque[str] = collections.deque()
        self.error: Exception | None = None
        self.changed, self.over = threading.Event(), threading.Event()
        self._child, self._request = child, request
        self._latest: dict[type, Any] = {}
        self._stop_sent = False
        self._thread = threading.Thread(target=self._converse, daemon=True)

    def start(self) -> None:
        self._child.ready = False
        self._child.requests += 1
        self._thread.start()

    def latest(self, kind: type[T]) -> T | None:
        """The newest message of this kind."""
        return self._latest.get(kind)

    def stop(self) -> None:
        """Ask for the answer so far. It has no effect until the child has begun, so ask again."""
        if not (self._stop_sent or self.over.is_set()) and self.latest(Began) is not None:
            self._child.process.send_signal(STOP_SIGNAL)
            self._stop_sent = True

    def close(self, patient: bool) -> None:
        """Leave the child idle, or else end it. If `patient`, it has time to finish its files."""
        try:
            if patient and self.latest(Began) is not None:
                self.stop()
                self.over.wait(_GRACE)
        finally:
            if not self.over.is_set():
                self._child.process.kill()  # Its workers die with it.
            if self._thread.is_alive():
                self._thread.join(_GRACE)
            ended = self.latest(Ended)
            if ended is not None and ended.reusable:
                self._child.ready = True
            else:
                self._child.close()

    def _converse(self) -> None:
        process = self._child.process
        assert process.stdin and process.stdout
        # Signals are for the caller's threads. And a caller may have let SIGPIPE kill.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGPIPE})
        try:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                with open(process.stdin.fileno(), "wb", closefd=False) as pipe:
                    pickle.dump(self._request, pipe, pickle.HIGHEST_PROTOCOL)
                with open(process.stdout.fileno(), "rb", closefd=False) as replies:
                    while Ended not in self._latest:
                        self._note(pickle.load(replies))
        finally:
            self.over.set()
            self.changed.set()

    def _note(self, message: object) -> None:
        if isinstance(message, str):
            self.warnings.append(message)
        elif isinstance(message, Exception):
            self.error = message
        else:
            self._latest[type(message)] = message
        self.changed.set()


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    _close_pipes(process)


def _close_pipes(process: "subprocess.Popen[bytes]") -> None:
    for pipe in (process.stdin, process.stdout):
        with contextlib.suppress(OSError):
            pipe.close()  # type: ignore[union-attr]


def _disown_children() -> None:
    for child in list(_children):
        child.disown()


_children: "weakref.WeakSet[Child]" = weakref.WeakSet()
os.register_at_fork(after_in_child=_disown_children)
