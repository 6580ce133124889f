"""The life cycle of the processes: it starts, pauses, restarts and drops them."""

import math
import signal
from collections.abc import Callable, Iterator, Sequence

from trailwalk.shm.board import TRAIL_FREE, Board
from trailwalk.supervisor.audience import Audience
from trailwalk.supervisor.member import Member
from trailwalk.supervisor.preparation import Preparation
from trailwalk.supervisor.searcher import Searcher
from trailwalk.system.process import Process, any_child_ended

MOST_STRIKES = 5  # deaths in a row, each soon after its start
_FIRST_BACK_OFF = 0.1
# A death starts a new row if the worker lived this many seconds. Being killed is rarely its own fault.
_LIFE_BEFORE_KILL, LONG_LIFE = 1.5, 60.0
_FADING = 0.98
_MOST_SLOWDOWN = 4.0


class Crew:
    def __init__(
        self,
        workers: Sequence[Searcher],
        preparation: Preparation,
        board: Board,
        verbose: bool,
        audience: Audience,
        clock: Callable[[], float],
    ) -> None:
        """`workers` grows as the roster adds copies."""
        self.workers, self.preparation = workers, preparation
        self._board, self._verbose, self._audience, self._clock = board, verbose, audience, clock
        self.dying: list[Process] = []
        self.trail_is_stale = False
        self._cpu_offered = self._cpu_used = 0.1
        self._accounted = clock()
        self.last_loss = ""  # why the latest worker to be dropped was dropped
        self.exhausted = ""  # the resource whose end ends the run

    @property
    def members(self) -> list[Member]:
        return [*self.workers, self.preparation]

    @property
    def finished(self) -> bool:
        return all(worker.fate for worker in self.workers)

    @property
    def slowdown(self) -> float:
        """How many times longer work has taken lately, because others use the same cores."""
        return min(_MOST_SLOWDOWN, max(1.0, self._cpu_offered / max(self._cpu_used, 1e-9)))

    def reap(self) -> bool:
        """Deal with the processes that have ended by themselves. Whether there were any."""
        self.dying = [process for process in self.dying if not process.ended()]
        if self.trail_is_stale and not self.dying:
            self._board.trail[:] = TRAIL_FREE
            self.trail_is_stale = False
        if not any_child_ended():
            return False
        ended = [(m, m.process) for m in self.members if m.process and m.process.ended()]
        for member, process in ended:
            if process.exit_code == 0:
                self._finish(member)
            elif process.exit_code == -signal.SIGXCPU:
                self.exhausted = "SIGXCPU"
            else:
                if self._verbose:
                    for line in process.traceback.splitlines():
                        self._audience.note(f"{member.name}: {line}")
                killed = process.exit_code in (-signal.SIGKILL, -signal.SIGTERM)
                self.strike(member, process.cause_of_death(), _LIFE_BEFORE_KILL if killed else LONG_LIFE)
        return bool(ended)

    def account(self) -> Iterator[tuple[Member, float]]:
        """The CPU seconds that each running member has used since the last call. Hung ones are restarted."""
        now = self._clock()
        # If the whole job was suspended, that time counts against nobody.
        elapsed, self._accounted = min(now - self._accounted, 0.5), now
        for member in self.members:
            if member.process and member.process.running:
                used = member.account(elapsed)
                self._cpu_offered = _FADING * self._cpu_offered + elapsed
                self._cpu_used = _FADING * self._cpu_used + used
                yield member, used
                if member.health.spins():
                    self.strike(member, "hung (it showed no progress)", math.inf)
                elif member.health.idle and not member.process.wants_cpu():
                    self.strike(member, "hung (it used no CPU)")

    def run_only(self, chosen: Sequence[Member]) -> None:
        """Newcomers are forked first, so that the others work on while that takes its time."""
        for member in chosen:
            if member.process is None:
                self._start(member)
        wanted = set(chosen)
        for member in self.members:
            if member.process and member.process.running and member not in wanted:
                member.process.pause()
        for member in chosen:
            if member.process and not member.process.running:
                member.process.resume()
                member.has_run = True

    def strike(self, member: Member, reason: str, long_life: float = LONG_LIFE) -> None:
        """Restart it after a back-off, unless it keeps dying young."""
        lived = self._clock() - member.started_at if member.process else 0.0
        member.strikes = 1 if lived > long_life else member.strikes + 1
        if member.strikes >= MOST_STRIKES:
            self.drop(member, f"{reason}, its failure number {member.strikes} in a row")
            return
        back_off = _FIRST_BACK_OFF * 2 ** (member.strikes - 1)
        member.not_before = self._clock() + back_off
        self._audience.warn(f"worker {member.name} {reason}; it restarts in {back_off:g} s")
        self.end(member, reason)

    def drop(self, member: Member, reason: str) -> None:
        self.last_loss = f"{member.name} {reason}"
        self._audience.warn(f"worker {self.last_loss}; it is dropped")
        self.end(member, reason, "dropped")
        if member is self.preparation:
            for worker in self.workers:
                if worker.kind.compiled and not worker.fate:
                    self.drop(worker, f"lacks the prepared formula (its preparation {reason})")

    def end(self, member: Member, reason: str, fate: str = "") -> None:
        """End its process. Without a `fate` it starts again."""
        if member.process:
            member.process.kill()
        self._let_go(member, reason, fate)

    def dismiss(self) -> None:
        """Leave every process paused for `bury`. Freeing their memory now would hold up the answer."""
        self.run_only([])
        for member in self.members:
            self._let_go(member, "the run ended", member.fate or ("done" if member.starts else ""))

    def bury(self) -> None:
        """Kill every process, and wait until none is left."""
        processes = [*self.dying, *(member.process for member in self.members if member.process)]
        for process in processes:
            process.kill()
        for process in processes:
            process.ended(wait=True)
        self.preparation.close()

    def _start(self, member: Member) -> None:
        try:
            member.fork()
        except (OSError, MemoryError) as error:
            self.strike(member, f"could not be started ({getattr(error, 'strerror', 'not enough memory')})")
            return
        member.started_at = self._clock()
        member.starts += 1
        self._audience.tell(lambda listener: listener.worker_start(member.state(), self._clock()))

    def _finish(self, member: Member) -> None:
        try:
            if member is self.preparation:
                self.preparation.collect()
        except OSError as error:
            self.strike(member, f"could not hand over its result ({error.strerror})")
        else:
            self.end(member, "finished", "done")

    def _let_go(self, member: Member, reason: str, fate: str) -> None:
        member.fate = fate
        if process := member.process:
            member.account(0.0)
            self.dying.append(process)
            self._audience.tell(lambda listener: listener.worker_end(member.state(), reason, self._clock()))
            self.trail_is_stale |= member.kind.writes_trail
        member.process, member.memory = None, 0
