"""One worker of a run, over all the processes that it takes."""

import hashlib
from typing import Any

from trailwalk.config import Entry
from trailwalk.events import WorkerState
from trailwalk.shm.board import Board, Desk
from trailwalk.shm.formula import FlatFormula
from trailwalk.supervisor.health import Health
from trailwalk.supervisor.needs import worker_need
from trailwalk.supervisor.preparation import CompileFlag
from trailwalk.supervisor.scheduler import Candidate
from trailwalk.system.process import Process
from trailwalk.workers.context import Context
from trailwalk.workers.preprocess.prepared import Prepared
from trailwalk.workers.simplified import Simplified


class Member:
    def __init__(self, name: str, entry: Entry, params: Any, formula: FlatFormula) -> None:
        self.name, self.entry, self.kind = name, entry, entry.kind
        self._params, self._formula = params, formula
        peeks = bool(getattr(params, "peek", False))
        self.candidate = Candidate(
            name, entry.share, self.kind.writes_trail, peeks, self.kind.until_first_model
        )
        self.desk = Desk(formula.variables)  # outlives a process, and with it the last proposal
        self.compiling = CompileFlag()
        self.health = Health(len(formula.literals))
        self.process: Process | None = None
        self.started = False  # its present process has been given a core
        self.fate = ""  # "done" or "dropped", once it has ended for good
        self.claimed = 0  # the last lower bound taken from its desk
        self.offered: int | None = None  # the cost of its proposal, when its desk was last read
        self.has_run = False  # since then
        self.disowned = False  # it made a wrong claim
        self.started_at = self.not_before = 0.0
        self.strikes = self.starts = self.improvements = self.memory = 0
        self.need = worker_need(formula, self.kind.compiled)
        self.cpu = 0.0
        self._cpu_of_process = self._cpu_at_measuring = 0.0

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.running

    def fork(self, prepared: Prepared | None, board: Board, run_seed: str) -> None:
        """Make its process, paused. Each worker, and each restart of it, gets another seed."""
        digest = hashlib.sha256(f"{run_seed} {self.starts} {self.name}".encode()).digest()
        seed = int.from_bytes(digest[:4], "little") >> 1
        context = Context(self._formula, prepared if self.kind.compiled else None, board, self.desk, seed)

        def work() -> None:
            CompileFlag.current = self.compiling
            self.kind.load().run(Simplified(context) if self.entry.simplified else context, self._params)

        self.desk.in_long_call[0] = 0
        self.compiling.clear()
        self.health.begin()
        self._cpu_of_process = 0.0
        self.process = Process(work)

    def account(self, elapsed: float) -> float:
        """The CPU seconds that it has used since the last call, `elapsed` seconds ago."""
        assert self.process is not None
        used = self.process.cpu() - self._cpu_of_process
        self._cpu_of_process += used
        self.cpu += used
        excused = bool(self.desk.in_long_call[0]) or self.compiling.now
        self.health.observe(elapsed if self.running else 0.0, used, int(self.desk.heartbeat[0]), excused)
        return used

    def measure_memory(self) -> None:
        """It can't have changed while the worker was paused."""
        if self.process and (self.running or self.cpu != self._cpu_at_measuring):
            self.memory, self._cpu_at_measuring = self.process.memory(), self.cpu

    def state(self) -> WorkerState:
        state = self.fate or ("running" if self.running else "paused" if self.started else "waiting")
        pid = self.process.pid if self.process and self.started else None
        restarts = max(0, self.starts - 1)
        return WorkerState(
            self.name, self.entry.kind_name, state, pid, self.cpu, self.memory, self.improvements, restarts
        )
