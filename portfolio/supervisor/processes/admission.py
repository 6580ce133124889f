"""Enforces the memory limit: a task starts only if it can fit, and is shed if it outgrows the limit."""

from collections.abc import Callable, Sequence

from trailwalk.supervisor.notifier import Notifier
from trailwalk.supervisor.processes.manager import LONG_LIFE, ProcessManager
from trailwalk.supervisor.processes.task import Task
from trailwalk.system.memory import MemoryBudget, show

# Until there is a model, this many times its need is kept for the first search, whose memory grows.
_OPENER_RESERVE = 2


class Admission:
    def __init__(
        self, manager: ProcessManager, limit: int | None, notifier: Notifier, clock: Callable[[], float]
    ) -> None:
        self._manager, self._notifier, self._clock = manager, notifier, clock
        self.budget = MemoryBudget(limit)
        self._told_to_wait: set[str] = set()

    @property
    def tight(self) -> bool:
        return self.budget.used > self.budget.limit / 2

    @property
    def room(self) -> int:
        """The bytes that the processes may take together."""
        return self.budget.safe - self.budget.own

    def admit(self, tasks: Sequence[Task], measured: bool) -> dict[Task, int]:
        """Those that would fit by themselves, with the bytes to keep for each, estimated or `measured`."""
        fitting = [task for task in tasks if task.process or task.need <= self.room]
        if not fitting and self.room > 0:  # An estimate alone doesn't keep the only worker from trying.
            fitting = [m for m in tasks if not m.starts and m not in self._manager.stages][:1]
        for task in tasks:
            if task not in fitting and not self._manager.dying:
                self._turn_away(task, for_good=not fitting)
        if not measured:
            return {task: _OPENER_RESERVE * task.need for task in fitting}
        sizes = {task: max(task.memory, task.size, task.need) for task in fitting}
        if first := next((task for task in fitting if task.kind.until_first_model), None):
            sizes[first] = max(first.memory * 5 // 4, _OPENER_RESERVE * first.need)
        return sizes

    def watch(self, recycle: bool) -> None:
        """Measure the memory. With `recycle`, also restart the workers in which it creeps up."""
        manager, budget = self._manager, self.budget
        living = [(task, task.process) for task in manager.tasks if task.process]
        for task, _ in living:
            task.measure_memory()
        budget.measure(sum(task.memory for task, _ in living))
        if self.tight:
            for _, process in living:
                process.volunteer_for_oom_kill()
        if living and budget.used > budget.safe and not manager.dying:
            self._shed([task for task, _ in living])
        for task, _ in living:
            if recycle and task.process and task.health.creeps(task.memory):
                manager.end(task, f"recycled at {show(task.memory)}")

    def _shed(self, living: list[Task]) -> None:
        """The hungriest goes, but the first search for a model goes last."""
        first = next((task for task in living if task.kind.until_first_model), None)
        victim = max(living, key=lambda task: (task is not first, task.memory))
        if self._clock() - victim.started_at < LONG_LIFE:  # Otherwise a fresh start is worth it.
            victim.need = max(victim.need, victim.memory * 5 // 4)
        limit = show(self.budget.limit)
        self._manager.restart(victim, f"was shed at {show(victim.memory)} for the memory limit of {limit}")

    def _turn_away(self, task: Task, for_good: bool) -> None:
        reason = f"doesn't fit in the memory limit of {show(self.budget.limit)}"
        if for_good:
            self._manager.drop(task, reason)
        elif task.name not in self._told_to_wait:
            self._told_to_wait.add(task.name)
            self._notifier.warn(f"worker {task.name} {reason}; it waits")
