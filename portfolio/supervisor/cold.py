"""What a run does about a cold cache: it starts a warmup that outlives it, and leaves the compiling to that.

A kernel is saved only when it is whole, and some take longer than a short run. So workers that compile for
themselves, in turns, lose most of that work when the run ends.
"""

import contextlib
import os
import subprocess
from collections.abc import Callable, Sequence

from trailwalk.config import Config, Entry, for_jobs
from trailwalk.kernels import backlog
from trailwalk.supervisor.notifier import Notifier
from trailwalk.supervisor.processes.task import Task
from trailwalk.supervisor.processes.worker_task import WorkerTask
from trailwalk.system.cores import usable_cores
from trailwalk.system.interpreter import python_command
from trailwalk.system.memory import MemoryBudget

_SWITCH = "TRAILWALK_NO_BACKGROUND"
_WARNING = (
    "the kernels are being compiled, so this run may be slow and its result far worse; {}"
    "`trailwalk warmup` or `trailwalk.warmup()` does that once, ahead"
)
_MOST_PROCESSES = 2
_PROCESS_MEMORY = 400 << 20
_HEAD_START = 0.4  # seconds in which a run keeps all its cores, since they suffice for a small formula
_LONGEST_WAIT = 180.0  # seconds. On a busy machine the warmup starves, and the workers do better alone.
_KEPT_OF_ONE_CORE, _KEPT_OF_TWO = 0.1, 0.5  # cores, where the warmup needs them all
_PERIOD = 0.5  # seconds, of which a run with less than a core works for a part


def _compiled_kinds(entries: Sequence[Entry]) -> list[str]:
    """In the config's order, but those that look for a first model come first."""
    ordered = sorted(entries, key=lambda entry: not (entry.early or entry.kind.until_first_model))
    return [entry.kind_name for entry in ordered if entry.kind.compiled and not entry.simplified]


class ColdStart:
    def __init__(
        self, config: Config, jobs: int, budget: MemoryBudget, notifier: Notifier, clock: Callable[[], float]
    ) -> None:
        self._jobs, self._budget, self._notifier, self._clock = jobs, budget, notifier, clock
        entries = for_jobs(config.workers, jobs)
        self._allowed = any(entry.kind.compiled for entry in entries) and not os.environ.get(_SWITCH)
        self._needed: list[str] = []  # by this formula, the most urgent first
        self._of_config = [*_compiled_kinds(entries), backlog.READER]  # for later runs
        self._awaited: set[str] = set()  # the tasks that a warmup is at work on
        self._awaited_since = 0.0
        self._processes = min(jobs, _MOST_PROCESSES)
        self._cores = 0.0  # that the workers get meanwhile
        self._began: float | None = None
        self._seen_compiling = self._may_wait = self._started_one = self._warned = False

    def review(self, tasks: Sequence[Task]) -> None:
        """Hold back the tasks whose kernels a warmup is compiling, and release the others."""
        if self._began is None:
            self._began, self._may_wait = self._clock(), self._allowed
            suited = [task.entry for task in tasks if isinstance(task, WorkerTask)]
            self._needed = [backlog.PREPROCESS, *_compiled_kinds(suited)]
            if self._allowed:  # What an earlier run has asked for is put in this run's order.
                asked, empty = backlog.pending(), backlog.cache_is_empty()
                backlog.add(name for name in self._queue() if empty or name in asked)
        if not self._seen_compiling and any(task.compiling.ever for task in tasks):
            self._seen_compiling = True
            if self._allowed and not self._awaited and not self._started_one:
                backlog.add(self._queue())
                self._may_wait = True
        if self._may_wait:
            pending = backlog.pending().intersection(self._needed)
            if not self._awaited:
                self._awaited_since = self._clock()
            patient = self._clock() < self._awaited_since + _LONGEST_WAIT
            self._may_wait = bool(pending) and patient and self._warmup_is_at_work()
            self._awaited = pending if self._may_wait else set()
            for task in tasks:
                needs_none = task.process is not None and not task.compiling.ever
                task.held = task.kind_name in self._awaited and not needs_none
        if self._seen_compiling or self._awaited:
            self._warn("")

    def cores(self) -> int:
        """How many workers may run now, once there is a model."""
        if not self._awaited or (age := self._clock() - (self._began or 0.0)) < _HEAD_START:
            return self._jobs
        if not self._cores:
            usable = usable_cores()
            kept = _KEPT_OF_ONE_CORE if usable == 1 else _KEPT_OF_TWO
            self._cores = min(self._jobs, max(usable - self._processes, kept))
        return int(self._cores) or int(age % _PERIOD < self._cores * _PERIOD)

    def _queue(self) -> list[str]:
        return list(dict.fromkeys([*self._needed, *self._of_config]))

    def _warmup_is_at_work(self) -> bool:
        """A run starts at most one, so one that the user has ended stays ended."""
        with contextlib.suppress(OSError, ValueError):
            if (lock := backlog.lock()) is None:
                return backlog.renewed_lately()
            try:
                return not self._started_one and self._start_warmup(lock)
            finally:
                os.close(lock)
        return False

    def _start_warmup(self, lock: int) -> bool:
        room = (self._budget.safe - self._budget.used) // _PROCESS_MEMORY
        processes = min(self._processes, usable_cores(), room - 1)  # One more process waits for those.
        if processes < 1:
            return False
        self._started_one = True
        call = f"from trailwalk.kernels.compiler import in_background; in_background({lock}, {processes})"
        # The shell exits at once. So the warmup is not our child, and holds no stream that a caller waits on.
        shell = subprocess.run(
            ["/bin/sh", "-c", '"$@" >/dev/null & echo $!', "sh", *python_command(call)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pass_fds=[lock],
            process_group=0,  # In a session of its own, Linux would ignore its low priority.
        )
        self._warned = False
        self._warn(f"process {int(shell.stdout)} goes on with that in the background for a minute or so; ")
        return True

    def _warn(self, news: str) -> None:
        if not self._warned:
            self._warned = True
            self._notifier.warn(_WARNING.format(news))
