"""The life cycle of the processes: it starts, pauses, restarts and drops them."""

import math
import signal
from collections.abc import Callable, Sequence

from trailwalk.shm.board import TRAIL_FREE, Board
from trailwalk.supervisor.notifier import Notifier
from trailwalk.supervisor.processes.encoding import Encoding
from trailwalk.supervisor.processes.preparation import Preparation
from trailwalk.supervisor.processes.stage import Stage
from trailwalk.supervisor.processes.task import Task
from trailwalk.supervisor.processes.worker_task import WorkerTask
from trailwalk.system.process import Process, any_child_ended

MOST_FAILURES = 5  # deaths in a row, each soon after its start
_FIRST_BACK_OFF = 0.1
# A death starts a new row if the worker lived this many seconds. Being killed is rarely its own fault.
_LIFE_BEFORE_KILL, LONG_LIFE = 1.5, 60.0
_FADING = 0.98
_MOST_SLOWDOWN = 4.0


class ProcessManager:
    def __init__(
        self,
        workers: Sequence[WorkerTask],
        stages: Sequence[Stage],
        board: Board,
        verbose: bool,
        notifier: Notifier,
        clock: Callable[[], float],
    ) -> None:
        """`workers` grows as copies are added."""
        self.workers, self.stages = workers, stages
        self.preparations = [stage for stage in stages if isinstance(stage, Preparation)]
        self._board, self._verbose, self._notifier, self._clock = board, verbose, notifier, clock
        self.dying: list[Process] = []
        self.trail_is_stale = False
        self._cpu_offered = self._cpu_used = 0.1
        self._accounted = clock()
        self.last_loss = ""  # why the latest worker to be dropped was dropped
        self.exhausted = ""  # the resource whose end ends the run

    @property
    def tasks(self) -> list[Task]:
        return [*self.workers, *self.stages]

    @property
    def check_is_compiled(self) -> bool:
        return any(each.check_is_compiled for each in self.preparations)

    @property
    def finished(self) -> bool:
        return all(worker.ended for worker in self.workers)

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
        if not any_child_ended() and all(not m.process or m.process.exit_code is None for m in self.tasks):
            return False
        ended = [(m, m.process) for m in self.tasks if m.process and m.process.ended()]
        for task, process in ended:
            if process.exit_code == 0:
                self._finish(task)
            elif process.exit_code == -signal.SIGXCPU:
                self.exhausted = "SIGXCPU"
            else:
                if self._verbose:
                    for line in process.traceback.splitlines():
                        self._notifier.note(f"{task.name}: {line}")
                killed = process.exit_code in (-signal.SIGKILL, -signal.SIGTERM)
                if not (killed or "MemoryError" in process.cause_of_death()):
                    self._notifier.errors.append(f"worker {task.name} {process.cause_of_death()}")
                self.restart(task, process.cause_of_death(), _LIFE_BEFORE_KILL if killed else LONG_LIFE)
        return bool(ended)

    def account(self) -> None:
        """Add up the CPU seconds of the running tasks, and restart those that are hung."""
        now = self._clock()
        # If the whole job was suspended, that time counts against nobody.
        elapsed, self._accounted = min(now - self._accounted, 0.5), now
        for task in self.tasks:
            if task.process and task.process.running:
                used = task.account(elapsed)
                self._cpu_offered = _FADING * self._cpu_offered + elapsed
                self._cpu_used = _FADING * self._cpu_used + used
                if task.health.spins():
                    self.restart(task, "hung (it showed no progress)", math.inf)
                elif task.health.idle and not (task.process.wants_cpu() or task.process.ended()):
                    self.restart(task, "hung (it used no CPU)")

    def turns_are_over(self) -> bool:
        """Whether every running task has done the work that it was granted, or has ended."""
        for task in self.tasks:
            if task.process and task.process.running and not task.process.ended():
                if task.outbox.work.item() < task.outbox.granted.item():
                    return False
        return True

    def run_only(self, chosen: Sequence[Task], work: float = math.inf) -> None:
        """Each may do that much more counted work.

        Newcomers are forked first, so that the others work on while that takes its time.
        """
        for task in chosen:
            task.outbox.granted[0] = task.outbox.work.item() + work
            if task.process is None:
                self._start(task)
        wanted = set(chosen)
        for task in self.tasks:
            if task.process and task.process.running and task not in wanted:
                task.process.pause()
        for task in chosen:
            if task.process and not task.process.running:
                task.process.resume()
                task.has_run = True

    def restart(self, task: Task, reason: str, long_life: float = LONG_LIFE) -> None:
        """Restart it after a back-off, unless it keeps dying young."""
        lived = self._clock() - task.started_at if task.process else 0.0
        task.failures = 1 if lived > long_life else task.failures + 1
        if task.failures >= MOST_FAILURES:
            self.drop(task, f"{reason}, its failure number {task.failures} in a row")
            return
        back_off = _FIRST_BACK_OFF * 2 ** (task.failures - 1)
        task.not_before = self._clock() + back_off
        self._notifier.warn(f"worker {task.name} {reason}; it restarts in {back_off:g} s")
        self.end(task, reason)

    def drop(self, task: Task, reason: str) -> None:
        self.last_loss = f"{task.name} {reason}"
        self._notifier.warn(f"worker {self.last_loss}; it is dropped")
        self.end(task, reason, "dropped")
        for worker in self.workers:
            if isinstance(task, Stage) and task in worker.stages and not worker.ended:
                self.drop(worker, f"lacks {task.lack.format(reason)}")

    def end(self, task: Task, reason: str, ended: str = "") -> None:
        """End its process. Without `ended` it starts again."""
        if task.process:
            task.process.kill()
        self._let_go(task, reason, ended)

    def pause_all(self) -> None:
        """Leave every process paused for `kill_all`. Freeing their memory now would hold up the answer."""
        self.run_only([])
        for task in self.tasks:
            self._let_go(task, "the run ended", task.ended or ("done" if task.starts else ""))

    def kill_all(self) -> None:
        """Kill every process, and wait until none is left."""
        processes = [*self.dying, *(task.process for task in self.tasks if task.process)]
        for process in processes:
            process.kill()
        for process in processes:
            process.ended(wait=True)
        for stage in self.stages:
            stage.close()

    def _start(self, task: Task) -> None:
        try:
            task.fork()
        except (OSError, MemoryError) as error:
            self.restart(task, f"could not be started ({getattr(error, 'strerror', 'not enough memory')})")
            return
        task.started_at = self._clock()
        task.starts += 1
        self._notifier.tell(lambda listener: listener.worker_start(task.state(), self._clock()))

    def _finish(self, task: Task) -> None:
        try:
            if isinstance(task, Stage):
                task.collect()
            if isinstance(task, Encoding) and task.result:
                self._board.make_trail(task.result.formula.variables)
                waiting: list[Preparation | WorkerTask] = [*self.preparations, *self.workers]
                for each in waiting:
                    if each.encoding is task:
                        each.estimate(task.result.formula)
        except OSError as error:
            self.restart(task, f"could not hand over its result ({error.strerror})")
        else:
            self.end(task, "finished", "done")

    def _let_go(self, task: Task, reason: str, ended: str) -> None:
        task.ended = ended
        if process := task.process:
            task.account(0.0)
            self.dying.append(process)
            self._notifier.tell(lambda listener: listener.worker_end(task.state(), reason, self._clock()))
            self.trail_is_stale |= task.kind.writes_trail
        task.process, task.memory = None, 0
