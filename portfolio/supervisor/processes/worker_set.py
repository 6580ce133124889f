"""Which workers a run has: those of the config that suit the formula, in their order, and their copies."""

import functools
from collections.abc import Iterable

from trailwalk.config import Config, Entry, for_jobs
from trailwalk.supervisor.processes.worker_task import WorkerInputs, WorkerTask


class WorkerSet:
    def __init__(self, config: Config, inputs: WorkerInputs, jobs: int, rank: int) -> None:
        self._config, self._inputs, self.jobs, self._rank = config, inputs, jobs, rank
        self.tasks: list[WorkerTask] = []
        self._copies: dict[Entry, list[WorkerTask]] = {}
        self._names = {stage.name for stage in inputs.stages}
        suited = config.select(inputs.formula, inputs.rows is not None, inputs.deterministic)
        for entry in _for_rank(for_jobs(suited, jobs), rank):
            self._add(entry)

    def due(self) -> list[WorkerTask]:
        """Those that haven't ended and wait for no other, nor for a lower cost while another can run."""
        released = {entry for entry in self._copies if self._released(entry)}
        due = [task for task in self.tasks if not task.ended and task.entry in released]
        due = [task for task in due if self._is_cheap_enough(task.entry)] or due
        # A solver lives in the trail, so the writer that has begun keeps it until it ends.
        writers = sorted((each for each in due if each.kind.writes_trail), key=lambda each: not each.process)
        return [task for task in due if task not in writers[1:]]

    def is_copyable(self, worker: WorkerTask) -> bool:
        """Where one copy has ended, so would the next."""
        copies = self._copies[worker.entry]
        return worker.entry.replicate and len(copies) < self.jobs and not any(each.ended for each in copies)

    def copy(self, methods: Iterable[str]) -> None:
        entries = {copies[0].name: entry for entry, copies in self._copies.items()}
        for method in methods:
            self._add(entries[method])

    def _add(self, entry: Entry) -> None:
        copies = self._copies.setdefault(entry, [])
        name, number = entry.name, 1
        while name in self._names:
            number += 1
            name = f"{entry.name}#{number}"
        self._names.add(name)
        method = copies[0].name if copies else name
        copies.append(WorkerTask(name, method, entry, len(copies), self._rank, self._inputs))
        self.tasks.append(copies[-1])

    def _is_cheap_enough(self, entry: Entry) -> bool:
        """Whether the best cost has come down to its `max_broken`. What every model pays doesn't count."""
        if not entry.max_broken:
            return True
        cost, prepared = self._inputs.board.incumbent.cost, self._copies[entry][0].preparation.result
        unavoidable = prepared.offset if prepared else 0
        return cost is not None and cost - unavoidable <= entry.max_broken * self._lightest

    @functools.cached_property
    def _lightest(self) -> int:
        weights = self._inputs.formula.weights
        return int(weights[weights > 0].min()) if weights.any() else 0

    def _released(self, entry: Entry) -> bool:
        """Whether the workers that it comes `after` have ended. One that `when` left out is passed over."""
        if not entry.after:
            return True
        earlier = self._config.workers[: self._config.workers.index(entry)]
        return all(
            self._copies[other][0].ended if other in self._copies else self._released(other)
            for other in earlier
            if other.name == entry.after
        )


def _for_rank(entries: list[Entry], rank: int) -> list[Entry]:
    """Rank 0 runs everything. Another runs what replicates, what that relies on, and one of the rest."""
    awaited = {entry.after for entry in entries}
    single = [e for e in entries if not (e.replicate or e.kind.writes_trail or e.name in awaited)]
    if rank == 0 or not single or not any(entry.replicate for entry in entries):
        return entries
    kept = single[(rank - 1) % len(single)]
    return [entry for entry in entries if entry is kept or entry not in single]
