"""A forked child that can be paused and measured, and that never outlives its parent."""

import contextlib
import gc
import os
import resource
import signal
import time
import traceback
from collections.abc import Callable
from typing import NoReturn

import psutil

from trailwalk.shm.portable import LINUX
from trailwalk.system import guardian

# Sent to a whole process group, these are for the supervisor. Blocked, because PySAT sets its own handler.
_SUPERVISOR_SIGNALS = {signal.SIGINT, signal.SIGHUP, signal.SIGUSR1}
_MOST_REPORT_BYTES = 4000  # fits in a pipe that nobody reads yet
_COPIED_ON_WRITE = 10 << 20  # about what a child's interpreter dirties of the pages that it inherits
# `timeout`, Slurm and systemd send SIGTERM to every process, in any order. A child's death by it is told
# this many seconds late, so that a run which is being ended doesn't take it for a fault.
_TERM_GRACE = 0.3
_untold: set["Process"] = set()


class Process:
    """Runs `task` in a child, which starts paused.

    A paused child sits in a process group of its own. In ours, `fg` would wake it, and the kernel would hang
    up on the whole group when the shell that started us exits.
    """

    def __init__(self, task: Callable[[], None]) -> None:
        guardian.before_fork()
        self._report, report = os.pipe()
        os.set_blocking(self._report, False)
        parent = os.getpid()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            self.pid = os.fork()
            if self.pid == 0:
                _live(task, parent, report)
        except OSError:
            os.close(self._report)
            raise
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            os.close(report)
        guardian.in_parent(self.pid)
        self.running = False
        self.exit_code: int | None = None  # negative for a signal
        self._tell_at = 0.0
        self._error = self.traceback = ""
        self._cpu = 0.0
        self._volunteered = False
        self._handle = psutil.Process(self.pid)
        self._wait(os.WUNTRACED)
        self._inherited = self._private_bytes()

    def resume(self) -> None:
        self._signal(signal.SIGCONT)
        self._join_group(os.getpgrp())
        self.running = True

    def pause(self) -> None:
        self._join_group(self.pid)
        self._signal(signal.SIGSTOP)
        self.running = False

    def kill(self) -> None:
        self._signal(signal.SIGKILL)
        self.running = False

    def ended(self, wait: bool = False) -> bool:
        if self.exit_code is None:
            self._wait(0 if wait else os.WNOHANG)
        if not wait and time.monotonic() < self._tell_at:
            return False
        if self in _untold:
            _untold.remove(self)
            self.running = False
        return self.exit_code is not None

    def cpu(self) -> float:
        """Seconds used so far."""
        if self.exit_code is None:
            with contextlib.suppress(OSError, psutil.Error):
                if LINUX:
                    self._cpu = time.clock_gettime(~self.pid << 3 | 2)  # clock_getcpuclockid's formula
                else:
                    self._cpu = sum(self._handle.cpu_times()[:2])
        return self._cpu

    def memory(self) -> int:
        """Bytes that ending it would free."""
        return max(0, self._private_bytes() - self._inherited) + _COPIED_ON_WRITE

    def wants_cpu(self) -> bool:
        """Whether it only waits for a core or for the disk."""
        with contextlib.suppress(psutil.Error):
            return self._handle.status() in (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)
        return False

    def volunteer_for_oom_kill(self) -> None:
        """If the kernel must kill for memory, let it take this process and spare the supervisor."""
        if LINUX and not self._volunteered:
            self._volunteered = True
            with contextlib.suppress(OSError), open(f"/proc/{self.pid}/oom_score_adj", "w") as file:
                file.write("1000")

    def cause_of_death(self) -> str:
        if self._error:
            return f"crashed with {self._error}"
        code = self.exit_code or 0
        if code >= 0:
            return f"exited with code {code}"
        return f"was killed by {next((s.name for s in signal.Signals if s == -code), f'signal {-code}')}"

    def _wait(self, options: int) -> None:
        _, status, usage = found = os.wait4(self.pid, options)
        if found[0] and not os.WIFSTOPPED(status):
            self.exit_code = os.waitstatus_to_exitcode(status)
            guardian.reaped(self.pid)
            if self.exit_code == -signal.SIGTERM:
                self._tell_at = time.monotonic() + _TERM_GRACE
                _untold.add(self)
            else:
                self.running = False
            self._cpu = max(self._cpu, usage.ru_utime + usage.ru_stime)
            with contextlib.suppress(BlockingIOError):
                report = os.read(self._report, _MOST_REPORT_BYTES).decode(errors="replace")
                self._error, _, self.traceback = report.partition("\0")
            os.close(self._report)

    def _signal(self, number: int) -> None:
        if self.exit_code is None:  # Until we reap it, the id can't be another process's.
            os.kill(self.pid, number)

    def _join_group(self, group: int) -> None:
        if self.exit_code is None:
            with contextlib.suppress(OSError):
                os.setpgid(self.pid, group)

    def _private_bytes(self) -> int:
        with contextlib.suppress(psutil.Error):
            if LINUX:
                info = self._handle.memory_info()
                return int(info.rss - info.shared)
            with contextlib.suppress(psutil.AccessDenied, AttributeError):
                return int(self._handle.memory_full_info().uss)
            return int(self._handle.memory_info().rss)  # too much, since it counts the shared formula
        return 0


def any_child_ended() -> bool:
    """False if it is of no use to ask each child. It reaps nothing."""
    if _untold or not LINUX:
        return True
    try:
        return os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None
    except ChildProcessError:
        return False


def _live(task: Callable[[], None], parent: int, report: int) -> NoReturn:
    code = 1
    try:
        _detach(parent)
        os.kill(os.getpid(), signal.SIGSTOP)
        task()
        code = 0
    except BaseException as error:
        text = (
            f"{type(error).__name__}: {error}"[:300]
            + "\0"
            + traceback.format_exc()[-_MOST_REPORT_BYTES // 2 :]
        )
        os.write(report, text.encode(errors="replace")[:_MOST_REPORT_BYTES])
    finally:
        os._exit(code)


def _detach(parent: int) -> None:
    guardian.in_child()
    if os.getppid() != parent:
        os._exit(1)
    gc.freeze()  # A collection would copy every inherited page.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    nothing = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nothing, stream)
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGTERM, signal.SIGXCPU):
        signal.signal(number, signal.SIG_DFL)
    if callable(signal.getsignal(signal.SIGTSTP)):  # the live view's handler
        signal.signal(signal.SIGTSTP, signal.SIG_DFL)
    os.setpgid(0, 0)
    signal.pthread_sigmask(signal.SIG_SETMASK, _SUPERVISOR_SIGNALS)
