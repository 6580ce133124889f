"""Tells the policy about the workers, and carries out its plans."""

import math
from collections import defaultdict
from collections.abc import Callable

from trailwalk.policy import Candidate, History, Situation, decide
from trailwalk.supervisor.lines import Lines
from trailwalk.supervisor.processes.admission import Admission
from trailwalk.supervisor.processes.manager import ProcessManager
from trailwalk.supervisor.processes.stage import Stage
from trailwalk.supervisor.processes.task import Task
from trailwalk.supervisor.processes.worker_set import WorkerSet
from trailwalk.supervisor.processes.worker_task import WorkerTask
from trailwalk.system.cores import usable_cores


class Dispatcher:
    def __init__(
        self,
        manager: ProcessManager,
        worker_set: WorkerSet,
        admission: Admission,
        lines: Lines,
        deterministic: bool,
        clock: Callable[[], float],
    ) -> None:
        self._manager, self._worker_set, self._admission, self._lines = manager, worker_set, admission, lines
        self._deterministic, self._clock = deterministic, clock
        # Searches for a first model are a race. On too few cores, more of them only slow the winner.
        self._racing_cores = worker_set.jobs if deterministic else usable_cores()
        self.history = History()
        self.time_used = 0.0  # by all processes, as the policy counts it

    def charge(self) -> None:
        """Record the turns since the last call."""
        turns, searches = {}, defaultdict[str, float](float)
        for task in self._manager.tasks:
            if task.starts and (seconds := task.take_time(self._deterministic)):
                turns[task.name] = seconds
                if isinstance(task, WorkerTask) and (self._deterministic or not task.compiling.now):
                    self._lines.charge(task, seconds)
                    searches[task.method] += 0.0 if task.kind.until_first_model else seconds
                elif isinstance(task, Stage) and task.optional:
                    searches[task.name] += seconds
        self.time_used += sum(turns.values())
        self.history.ran(turns)
        self.history.searched(searches)
        self._lines.review()

    def dispatch(self, has_model: bool, cores: int, age: float, left: float, turn: float) -> None:
        """Start the next turn, which in a deterministic run is `turn` units of work."""
        for worker in self._manager.workers:
            prepared = worker.preparation.result
            if has_model and worker.kind.until_first_model and not worker.ended:
                self._manager.end(worker, "no longer needed", "done")
            elif prepared and not worker.ended and not worker.entry.structures <= prepared.conditions:
                self._manager.end(worker, "doesn't apply", "done")
        while True:
            candidates = self._candidates(age)
            if any(each.first_share for each in candidates):
                cores = min(cores, self._racing_cores)
            plan = decide(candidates, self.history, Situation(cores, age, left, self._admission.room))
            if not plan.copy:
                break
            self._worker_set.copy(plan.copy)
        self.history.planned(candidates, plan)
        tasks = {task.name: task for task in self._manager.tasks}
        for task in map(tasks.__getitem__, plan.evict):
            task.size = task.memory
            self._manager.end(task, "rests, to leave its memory to others")
        self._manager.run_only([tasks[name] for name in plan.run], turn if self._deterministic else math.inf)

    def _candidates(self, age: float) -> list[Candidate]:
        due = self._worker_set.due()
        opening = any(worker.kind.until_first_model for worker in due)
        able: list[Task] = [worker for worker in due if not self._needs(worker)]
        # A stage has the greatest share among the workers that can't start for want of it.
        shares = {stage: 1.0 for stage in self._manager.stages if stage.is_wanted}
        for worker in self._manager.workers:
            if not worker.ended and (stage := _awaited(worker)):
                shares[stage] = max(shares.get(stage, 0.0), worker.share)
        able += [s for s in shares if not (s.ended or s.held) and (age >= s.delay or not able)]
        sizes = self._admission.admit([task for task in able if self._can_run(task)], not self._deterministic)
        found = [self._describe(w, sizes.get(w, 0), opening) for w in due if w in sizes or self._needs(w)]
        for stage in filter(sizes.__contains__, shares):
            candidate = _candidate(stage, stage.name, sizes[stage])._replace(prepares=True)
            found.append(
                candidate._replace(optional=True, share=shares[stage]) if stage.optional else candidate
            )
        return found

    def _describe(self, worker: WorkerTask, memory: int, opening: bool) -> Candidate:
        entry, kind = worker.entry, worker.kind
        guides = (each.name for each in self._manager.workers if each.kind.writes_trail and not each.ended)
        return _candidate(worker, worker.method, memory)._replace(
            share=worker.share,
            first_share=worker.share if kind.until_first_model else float(opening and entry.early),
            follows=kind.follows,
            proves=kind.proves,
            needs=self._needs(worker),
            beside=next(guides, "") if worker.peeks else "",
            copyable=self._worker_set.is_copyable(worker),
            lead_time=kind.lead_time,
            cycle_time=kind.cycle_time,
        )

    def _needs(self, worker: WorkerTask) -> str:
        stage = _awaited(worker) or (worker.preparation if worker.kind.compiled and worker.held else None)
        return stage.name if stage else ""

    def _can_run(self, task: Task) -> bool:
        if task.kind.writes_trail and self._manager.trail_is_stale:
            return False
        return task.process is not None or self._clock() >= task.not_before


def _awaited(worker: WorkerTask) -> Stage | None:
    return next((stage for stage in worker.stages if not stage.ready), None)


def _candidate(task: Task, method: str, memory: int) -> Candidate:
    return Candidate(task.name, method, started=task.process is not None, load=task.load, memory=memory)
