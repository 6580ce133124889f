"""Keeps the workers going: starts, pauses, restarts, sheds and drops them."""

import math
import signal
from collections.abc import Callable
from typing import Literal

from trailwalk.config import Config, Entry
from trailwalk.settings import Settings
from trailwalk.shm.board import TRAIL_FREE, Board
from trailwalk.shm.formula import FlatFormula
from trailwalk.supervisor.audience import Audience
from trailwalk.supervisor.member import Member
from trailwalk.supervisor.needs import preparation_need
from trailwalk.supervisor.preparation import Preparation
from trailwalk.supervisor.roster import Roster
from trailwalk.supervisor.scheduler import Scheduler
from trailwalk.system.memory import MemoryBudget, show
from trailwalk.system.process import Process, any_child_ended
from trailwalk.workers.registry import KINDS

MOST_STRIKES = 5  # deaths in a row, each soon after its start
_FIRST_BACK_OFF = 0.1
# A death starts a new row if the worker lived this many seconds. Being killed is rarely its own fault.
_LIFE_BEFORE_KILL, _LONG_LIFE = 1.5, 60.0
_GRACE = 0.04  # a tiny formula is solved in this time, without numba
_LARGE_LITERALS = 1 << 20  # from here on the compiled check is worth loading for its own sake
_FADING = 0.98
_MOST_SLOWDOWN = 4.0
_STOPGAP_KIND = "lsu"


class Crew:
    def __init__(
        self,
        formula: FlatFormula,
        board: Board,
        config: Config,
        settings: Settings,
        jobs: int,
        rank: int,
        audience: Audience,
        clock: Callable[[], float],
    ) -> None:
        self._formula, self._board, self._audience, self._clock = formula, board, audience, clock
        self._jobs, self._seed = jobs, f"{settings.seed} {rank}"
        self._verbose = settings.verbose
        self._roster = Roster(config, formula, jobs, rank)
        self.members = self._roster.members
        self.scheduler = Scheduler(len(formula.literals))
        self.budget = MemoryBudget(settings.memory_limit)
        compiled = any(member.kind.compiled for member in self.members)
        self.preparation = Preparation(formula, config.preprocess if compiled else None)
        self._to_prepare = compiled or len(formula.literals) > _LARGE_LITERALS
        self._prepare_at: float | None = None
        self._stopgap: Member | None = None
        self._dying: list[Process] = []
        self._trail_is_stale = False
        self._told_cold = False
        self._was_preparing = False
        self._cpu_offered = self._cpu_used = 0.1
        self._born = self._accounted = clock()
        self._told_to_wait: set[str] = set()
        self.last_loss = ""  # why the latest worker to be dropped was dropped
        self.exhausted = ""  # the resource whose end ends the run

    @property
    def finished(self) -> bool:
        return all(member.fate for member in self.members)

    @property
    def cold(self) -> bool:
        """Whether some kernel had to be compiled."""
        return self.preparation.compiling.ever or any(member.compiling.ever for member in self.members)

    @property
    def age(self) -> float:
        return self._clock() - self._born

    @property
    def slowdown(self) -> float:
        """How many times longer work has taken lately, because others use the same cores."""
        return min(_MOST_SLOWDOWN, max(1.0, self._cpu_offered / max(self._cpu_used, 1e-9)))

    @property
    def core_is_free(self) -> bool:
        """Whether the preparation has ended since the cores were last shared out."""
        return self._was_preparing and not self.preparation.busy

    def shown(self) -> list[Member]:
        """The workers that reports list."""
        return [member for member in self.members if member is not self._stopgap or member.starts]

    def credit(self, member: Member, bound: Literal["upper", "lower"], old: int | None, new: int) -> None:
        member.improvements += 1
        member.health.gained()
        self.scheduler.credit(member.name, bound, old, new)

    def reap(self) -> bool:
        """Deal with the processes that have ended by themselves. Whether there were any."""
        self._dying = [process for process in self._dying if not process.ended()]
        if self._trail_is_stale and not self._dying:
            self._board.trail[:] = TRAIL_FREE
            self._trail_is_stale = False
        if not any_child_ended():
            return False
        ended = [(m, m.process) for m in self.members if m.process and m.process.ended()]
        for member, process in ended:
            if process.exit_code == 0:
                self._end(member, "finished", "done")
            elif process.exit_code == -signal.SIGXCPU:
                self.exhausted = "SIGXCPU"
            else:
                if self._verbose:
                    for line in process.traceback.splitlines():
                        self._audience.note(f"{member.name}: {line}")
                killed = process.exit_code in (-signal.SIGKILL, -signal.SIGTERM)
                self._strike(member, process.cause_of_death(), _LIFE_BEFORE_KILL if killed else _LONG_LIFE)
        return bool(ended)

    def schedule(self, has_incumbent: bool) -> None:
        self._account()
        for member in self.members:
            if has_incumbent and member.kind.until_first_model and not member.fate:
                self._end(member, "no longer needed", "done")
        self._prepare(has_incumbent)
        self._was_preparing = self.preparation.busy
        cold = self.cold
        if cold and not self._told_cold:
            self._told_cold = True
            self._audience.note("compiling kernels; `trailwalk warmup` does this once, ahead")
        ready = self._admit(self._due(has_incumbent, cold))
        # The thread can't be paused, and a compile is too long for the only core to wait.
        cores = max(self._jobs - self._was_preparing, int(cold))
        chosen = self.scheduler.choose([member.candidate for member in ready], cores)
        for member in self.members:
            if member.process and member.running and member.name not in chosen:
                member.process.pause()
        for member in ready:
            if member.name in chosen and not member.running:
                self._run(member)

    def watch_memory(self) -> None:
        living = [(member, member.process) for member in self.members if member.process and member.started]
        for member, _ in living:
            member.measure_memory()
        self.budget.measure(sum(member.memory for member, _ in living))
        if self.budget.used > self.budget.limit / 2:
            for _, process in living:
                process.volunteer_for_oom_kill()
        if living and self.budget.used > self.budget.safe and not self._dying:
            hungriest = max((member for member, _ in living), key=lambda member: member.memory)
            if self._clock() - hungriest.started_at < _LONG_LIFE:  # Otherwise a fresh start is worth it.
                hungriest.need = max(hungriest.need, hungriest.memory * 5 // 4)
            reason = f"was shed at {show(hungriest.memory)} for the memory limit of {show(self.budget.limit)}"
            self._strike(hungriest, reason, _LONG_LIFE)
        if self.budget.own > self.budget.safe and self.preparation.busy:  # A thread can't be shed.
            self.exhausted = f"preparing the formula passed the memory limit of {show(self.budget.limit)}"
        for member, _ in living:
            if member.process and member.health.creeps(member.memory):
                self._end(member, f"recycled at {show(member.memory)}")

    def drop(self, member: Member, reason: str) -> None:
        self.last_loss = f"{member.name} {reason}"
        self._audience.warn(f"worker {self.last_loss}; it is dropped")
        self._end(member, reason, "dropped")

    def pause(self) -> None:
        for member in self.members:
            if member.process:
                member.process.pause()

    def dismiss(self) -> None:
        """Leave every worker paused for `bury`. Freeing their memory now would hold up the answer."""
        self.pause()
        for member in self.members:
            self._let_go(member, "the run ended", member.fate or ("done" if member.starts else ""))

    def bury(self) -> None:
        """Kill every process, and wait until none is left."""
        processes = [*self._dying, *(member.process for member in self.members if member.process)]
        for process in processes:
            process.kill()
        for process in processes:
            process.ended(wait=True)

    def _account(self) -> None:
        now = self._clock()
        # If the whole job was suspended, that time counts against nobody.
        elapsed, self._accounted = min(now - self._accounted, 0.5), now
        for member in self.members:
            if member.process and member.running:
                used = member.account(elapsed)
                self._cpu_offered = _FADING * self._cpu_offered + elapsed
                self._cpu_used = _FADING * self._cpu_used + used
                self.scheduler.charge(member.name, used)
                if member.health.spins():
                    self._strike(member, "hung (it showed no progress)", math.inf)
                elif member.health.idle and member.running and not member.process.wants_cpu():
                    self._strike(member, "hung (it used no CPU)", _LONG_LIFE)

    def _prepare(self, has_incumbent: bool) -> None:
        """Start the preparation when its time has come, and drop its workers if it has failed."""
        preparation = self.preparation
        if self._to_prepare:
            plain = [member for member in self._roster.due() if not member.kind.compiled]
            if self._prepare_at is None:
                self._prepare_at = self._clock() + (_GRACE if plain else 0)
            if self._clock() < self._prepare_at:
                return
            self._to_prepare = False
            if not has_incumbent and all(member.kind.writes_trail for member in plain):
                params = KINDS[_STOPGAP_KIND].load().Params()
                self._stopgap = self._roster.add(Entry("stopgap", _STOPGAP_KIND, params))
            if self.budget.used + preparation_need(self._formula) > self.budget.safe:
                preparation.failure = f"it doesn't fit in the memory limit of {show(self.budget.limit)}"
            else:
                for member in self.members:
                    if not (member.kind.compiled or member.process or member.fate):
                        self._fork(member)
                preparation.start()
        if preparation.failure:
            for member in self.members:
                if member.kind.compiled and not member.fate:
                    self.drop(member, f"lacks the prepared formula ({preparation.failure})")

    def _due(self, has_incumbent: bool, cold: bool) -> list[Member]:
        """The stopgap finds a first model when the config's own workers must be compiled, or can't run."""
        stopgap = self._stopgap
        if stopgap and not stopgap.fate:
            needed = cold or any(member.fate == "dropped" for member in self.members)
            alone = all(member.fate for member in self.members if member is not stopgap)
            if has_incumbent or (alone and not needed):
                self._end(stopgap, "no longer needed", "done")
            elif not needed:
                return [member for member in self._roster.due() if member is not stopgap]
        return self._roster.due()

    def _can_run(self, member: Member) -> bool:
        if member.kind.writes_trail and self._trail_is_stale:
            return False
        if member.process:
            return True
        if self._was_preparing or self._clock() < member.not_before:
            return False
        prepared = self.preparation.prepared
        return not member.kind.compiled or (prepared is not None and not prepared.unsatisfiable)

    def _admit(self, due: list[Member]) -> list[Member]:
        """Those that can run and fit in memory. One that can't run yet keeps its place from later ones."""
        room = self.budget.safe - self.budget.own - sum(max(m.memory, m.need) for m in due if m.started)
        fitting = [member for member in due if member.started]
        for member in [member for member in due if not member.started]:
            # An estimate alone doesn't keep the only worker from trying.
            if member.need <= room or (room > 0 and not fitting and not member.starts):
                room -= member.need
                fitting.append(member)
            elif not (self._dying or self._was_preparing):
                self._turn_away(member, for_good=not fitting)
        admitted = set(fitting)
        return [member for member in due if member in admitted and self._can_run(member)]

    def _turn_away(self, member: Member, for_good: bool) -> None:
        reason = f"doesn't fit in the memory limit of {show(self.budget.limit)}"
        if for_good:
            self.drop(member, reason)
        elif member.name not in self._told_to_wait:
            self._told_to_wait.add(member.name)
            self._audience.warn(f"worker {member.name} {reason}; it waits")

    def _fork(self, member: Member) -> None:
        try:
            member.fork(self.preparation.prepared, self._board, self._seed)
        except OSError as error:
            self._strike(member, f"could not be started ({error.strerror})", _LONG_LIFE)

    def _run(self, member: Member) -> None:
        if member.process is None:
            self._fork(member)
        if member.process is None:
            return
        member.process.resume()
        member.has_run = True
        if not member.started:
            member.started, member.started_at = True, self._clock()
            member.starts += 1
            self._audience.tell(lambda listener: listener.worker_start(member.state(), self._clock()))

    def _strike(self, member: Member, reason: str, long_life: float) -> None:
        """Restart it after a back-off, unless it keeps dying young."""
        lived = self._clock() - member.started_at if member.started else 0.0
        member.strikes = 1 if lived > long_life else member.strikes + 1
        if member.strikes >= MOST_STRIKES:
            self.drop(member, f"{reason}, its failure number {member.strikes} in a row")
            return
        back_off = _FIRST_BACK_OFF * 2 ** (member.strikes - 1)
        member.not_before = self._clock() + back_off
        self._audience.warn(f"worker {member.name} {reason}; it restarts in {back_off:g} s")
        self._end(member, reason)

    def _end(self, member: Member, reason: str, fate: str = "") -> None:
        """End its process. Without a `fate` it starts again."""
        if member.process:
            member.process.kill()
        self._let_go(member, reason, fate)

    def _let_go(self, member: Member, reason: str, fate: str) -> None:
        member.fate = fate
        if process := member.process:
            member.account(0.0)
            self._dying.append(process)
            if member.started:
                self._audience.tell(lambda each: each.worker_end(member.state(), reason, self._clock()))
            if member.kind.writes_trail and member.started:
                self._trail_is_stale = True
        member.process, member.started, member.memory = None, False, 0
