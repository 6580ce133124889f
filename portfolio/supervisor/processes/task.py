"""A worker or a stage, over all the processes that its restarts take."""

import functools
from collections.abc import Callable

from trailwalk.events import WorkerState
from trailwalk.kernels.compiling import CompileFlag
from trailwalk.shm.board import Outbox
from trailwalk.shm.formula import FlatFormula
from trailwalk.supervisor.processes.health import Health
from trailwalk.system.process import Process
from trailwalk.workers.contract import Kind


class Task:
    """A subclass says what its process does."""

    def __init__(self, name: str, kind_name: str, kind: Kind, formula: FlatFormula) -> None:
        self.name, self.kind_name, self.kind, self.formula = name, kind_name, kind, formula
        self.lane: int | None = None  # whose line of search it follows
        self.compiling = CompileFlag()
        self.process: Process | None = None
        self.ended = ""  # "done" or "dropped", once it has ended for good
        self.claimed = 0  # the last lower bound taken from its outbox
        self.offered: int | None = None  # the cost of its proposal, when its outbox was last read
        self.has_run = False  # since then
        self.held = False  # until a warmup has compiled its kernels
        self.distrusted = False  # it made a wrong claim
        self.started_at = self.not_before = 0.0
        self.failures = self.starts = self.improvements = self.memory = 0
        self.estimate(formula)
        self.size = 0  # the memory that it had when it was last put out
        self.cpu = 0.0
        self._cpu_of_process = self._cpu_at_measuring = self._taken = 0.0

    def estimate(self, searched: FlatFormula, terms: int = 0) -> None:
        """What it takes to start on that formula, and on rows of so many terms."""
        cost = self.kind.load_cost
        self.need, self.load = cost.memory(searched, terms), cost.seconds(searched, terms)
        self.health = Health(len(searched.literals) + terms)

    def main(self) -> Callable[[], None]:
        """What a new process is to run."""
        raise NotImplementedError

    @functools.cached_property
    def outbox(self) -> Outbox:
        """It outlives a process, and with it the last proposal."""
        return Outbox(self.formula.variables, self.lane is not None)

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.running

    def fork(self) -> Process:
        """Make its process, paused."""
        main = self.main()

        def work() -> None:
            CompileFlag.current = self.compiling
            main()

        self.outbox.in_long_call[0] = 0
        self.compiling.clear()
        self.health.begin()
        self._cpu_of_process = 0.0
        self.process = Process(work)
        return self.process

    def account(self, elapsed: float) -> float:
        """Add up the CPU seconds that it has used since the last call, `elapsed` ago, and return them."""
        assert self.process is not None
        used = self.process.cpu() - self._cpu_of_process
        self._cpu_of_process += used
        self.cpu += used
        excused = bool(self.outbox.in_long_call.item()) or self.compiling.now
        self.health.observe(elapsed if self.running else 0.0, used, self.outbox.heartbeat.item(), excused)
        return used

    def take_time(self, counted: bool) -> float:
        """Its counted work, or else its CPU seconds, since the last call."""
        before, self._taken = self._taken, self.outbox.work.item() if counted else self.cpu
        return self._taken - before

    def measure_memory(self) -> None:
        """It can't have changed while the process was paused."""
        if self.process and (self.running or self.cpu != self._cpu_at_measuring):
            self.memory, self._cpu_at_measuring = self.process.memory(), self.cpu

    def state(self) -> WorkerState:
        state = self.ended or ("running" if self.running else "paused" if self.process else "waiting")
        pid = self.process.pid if self.process else None
        restarts = max(0, self.starts - 1)
        return WorkerState(
            self.name, self.kind_name, state, pid, self.cpu, self.memory, self.improvements, restarts
        )
