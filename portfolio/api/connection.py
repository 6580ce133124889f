"""A run in a child interpreter, as its caller sees it.

The supervisor forks and handles signals, which it can't do in a caller's process. So it gets an interpreter
of its own: the request goes to its standard input, and messages come back on its standard output.
"""

import collections
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any, NamedTuple

import trailwalk
from trailwalk.events import Improvement, Outcome
from trailwalk.reading import Instance
from trailwalk.settings import Settings

_BOOTSTRAP = "import sys; sys.path[:] = sys.argv[1:]; from trailwalk.api.child import main; main()"
_GRACE = 40.0  # seconds for a child to end once it is told to, which may take a slow disk's last checkpoint


class SolverError(RuntimeError):
    """The solver's process failed before it had any answer."""


class Request(NamedTuple):
    instance: Instance
    settings: Settings
    start: float  # by time.monotonic
    parent: int
    visible: int  # variables above this one are auxiliary
    initial: Any  # an array of signed literals, or None


class Connection:
    """Starts the child. A thread keeps up with it, so that a slow caller or Ctrl-C loses nothing."""

    def __init__(self, request: Request) -> None:
        self.best: Improvement | None = None
        self.lower_bound = 0
        self.outcome: Outcome | None = None
        self.error: Exception | None = None
        self.warnings: collections.deque[str] = collections.deque()
        self.changed, self.ended = threading.Event(), threading.Event()
        self._listening = self._stopping = False
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOTSTRAP, *_import_path()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # A terminal's Ctrl-C is for the caller.
        )
        self._thread = threading.Thread(target=self._converse, args=(request,), daemon=True)
        self._thread.start()

    @property
    def exit_code(self) -> int | None:
        return self._child.returncode

    def stop(self) -> None:
        """Ask for the answer so far."""
        self._stopping = True
        if self._listening:
            self._child.terminate()

    def kill(self) -> None:
        self._child.kill()  # Its workers die with it.

    def close(self) -> None:
        """Leave no process behind."""
        try:
            self.stop()
            self._child.wait(_GRACE)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self.kill()
            self._child.wait()
            self._thread.join(_GRACE)
            for pipe in (self._child.stdin, self._child.stdout):
                with contextlib.suppress(OSError):
                    pipe.close()  # type: ignore[union-attr]

    def _converse(self, request: Request) -> None:
        assert self._child.stdin and self._child.stdout
        # A caller may have let SIGPIPE kill. Blocked in this thread, a dead child is only an error.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})
        try:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump(request, self._child.stdin, pickle.HIGHEST_PROTOCOL)
                self._child.stdin.flush()
                self._listening = pickle.load(self._child.stdout) is None  # Its signal handlers are set.
                if self._stopping:
                    self.stop()
                while self.outcome is None and self.error is None:
                    self._note(pickle.load(self._child.stdout))
                    self.changed.set()
        finally:
            self._listening = False
            self.ended.set()
            self.changed.set()

    def _note(self, message: Any) -> None:
        match message:
            case Improvement():
                self.best = message
            case int():
                self.lower_bound = message
            case str():
                self.warnings.append(message)
            case Outcome():
                self.outcome, self.best = message, message.best
            case Exception():
                self.error = message


def _import_path() -> list[str]:
    """Ours, without the user's own folders, unless that is where Trailwalk is."""
    home = os.path.realpath(Path(trailwalk.__file__).parent.parent)
    script = getattr(sys.modules.get("__main__"), "__file__", None) or ""
    own = {os.path.realpath(folder) for folder in (".", os.path.dirname(os.path.realpath(script or "x")))}
    return [entry for entry in map(os.path.realpath, sys.path) if entry == home or entry not in own]
