"""One job of a run, over all the processes that it takes."""

import functools
from collections.abc import Callable

from trailwalk.events import WorkerState
from trailwalk.shm.board import Desk
from trailwalk.shm.formula import FlatFormula
from trailwalk.supervisor import needs
from trailwalk.supervisor.compiling import CompileFlag
from trailwalk.supervisor.health import Health
from trailwalk.system.process import Process
from trailwalk.workers.kind import Kind


class Member:
    """A subclass says what its process does."""

    def __init__(self, name: str, kind_name: str, kind: Kind, formula: FlatFormula) -> None:
        self.name, self.kind_name, self.kind, self.formula = name, kind_name, kind, formula
        self.lane: int | None = None  # whose line of search it follows
        self.compiling = CompileFlag()
        self.health = Health(len(formula.literals))
        self.process: Process | None = None
        self.fate = ""  # "done" or "dropped", once it has ended for good
        self.claimed = 0  # the last lower bound taken from its desk
        self.headway = 0  # and the last count of its headway
        self.offered: int | None = None  # the cost of its proposal, when its desk was last read
        self.has_run = False  # since then
        self.held = False  # until a warmup has compiled its kernels
        self.disowned = False  # it made a wrong claim
        self.started_at = self.not_before = 0.0
        self.strikes = self.starts = self.improvements = self.memory = 0
        self.need, self.load = needs.worker_memory(formula, kind), needs.worker_seconds(formula, kind)
        self.size = 0  # the memory that it had when it was last put out
        self.cpu = 0.0
        self._cpu_of_process = self._cpu_at_measuring = 0.0

    def task(self) -> Callable[[], None]:
        """What a new process is to run."""
        raise NotImplementedError

    @functools.cached_property
    def desk(self) -> Desk:
        """It outlives a process, and with it the last proposal."""
        return Desk(self.formula.variables, self.lane is not None)

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.running

    def fork(self) -> Process:
        """Make its process, paused."""
        task = self.task()

        def work() -> None:
            CompileFlag.current = self.compiling
            task()

        self.desk.in_long_call[0] = 0
        self.compiling.clear()
        self.health.begin()
        self._cpu_of_process = 0.0
        self.process = Process(work)
        return self.process

    def account(self, elapsed: float) -> float:
        """The CPU seconds that it has used since the last call, `elapsed` seconds ago."""
        assert self.process is not None
        used = self.process.cpu() - self._cpu_of_process
        self._cpu_of_process += used
        self.cpu += used
        excused = bool(self.desk.in_long_call.item()) or self.compiling.now
        self.health.observe(elapsed if self.running else 0.0, used, self.desk.heartbeat.item(), excused)
        return used

    def measure_memory(self) -> None:
        """It can't have changed while the process was paused."""
        if self.process and (self.running or self.cpu != self._cpu_at_measuring):
            self.memory, self._cpu_at_measuring = self.process.memory(), self.cpu

    def state(self) -> WorkerState:
        state = self.fate or ("running" if self.running else "paused" if self.process else "waiting")
        pid = self.process.pid if self.process else None
        restarts = max(0, self.starts - 1)
        return WorkerState(
            self.name, self.kind_name, state, pid, self.cpu, self.memory, self.improvements, restarts
        )
