"""Which workers a run has: those of the config that suit the formula, in their order, and their copies."""

import functools
from collections.abc import Mapping

from trailwalk.config import Config, Entry, for_jobs
from trailwalk.supervisor.searcher import Searcher, Workplace


class Roster:
    def __init__(self, config: Config, workplace: Workplace, jobs: int, rank: int) -> None:
        self._config, self._workplace, self._jobs, self._rank = config, workplace, jobs, rank
        self.members: list[Searcher] = []
        self._copies: dict[Entry, list[Searcher]] = {}
        self._names = {workplace.preparation.name}
        suited = config.select(workplace.formula, workplace.rows is not None)
        for entry in _for_rank(for_jobs(suited, jobs), rank):
            self._add(entry)

    def due(self) -> list[Searcher]:
        """Those that haven't ended and wait for no other, nor for a lower cost while another can run."""
        released = {entry for entry in self._copies if self._released(entry)}
        due = [member for member in self.members if not member.fate and member.entry in released]
        due = [member for member in due if self._is_cheap_enough(member.entry)] or due
        # A solver lives in the trail, so the writer that has begun keeps it until it ends.
        writers = sorted((each for each in due if each.kind.writes_trail), key=lambda each: not each.process)
        return [member for member in due if member not in writers[1:]]

    def grow(self, portions: Mapping[Entry, float]) -> None:
        """Copy the workers whose portions of the cores are more than their copies can use.

        `portions` has the workers that can run now. Cores that none of them would use get copies too.
        """
        living = {entry: sum(not copy.fate for copy in self._copies[entry]) for entry in portions}
        # Where one copy has ended, so would the next.
        sources = [e for e in portions if e.replicate and living[e] == len(self._copies[e]) < self._jobs]
        while sources:
            entry = max(sources, key=lambda entry: portions[entry] - living[entry])
            if portions[entry] - living[entry] < 0.3 and sum(living.values()) >= self._jobs:
                return
            self._add(entry)
            living[entry] += 1
            sources = [entry for entry in sources if living[entry] < self._jobs]

    def _add(self, entry: Entry) -> None:
        copies = self._copies.setdefault(entry, [])
        name, number = entry.name, 1
        while name in self._names:
            number += 1
            name = f"{entry.name}#{number}"
        self._names.add(name)
        copies.append(Searcher(name, entry, len(copies), self._rank, self._workplace))
        self.members.append(copies[-1])

    def _is_cheap_enough(self, entry: Entry) -> bool:
        """Whether the best cost has come down to its `max_broken`. What every model pays doesn't count."""
        if not entry.max_broken:
            return True
        cost, prepared = self._workplace.board.incumbent.cost, self._workplace.preparation.prepared
        unavoidable = prepared.offset if prepared else 0
        return cost is not None and cost - unavoidable <= entry.max_broken * self._lightest

    @functools.cached_property
    def _lightest(self) -> int:
        weights = self._workplace.formula.weights
        return int(weights[weights > 0].min()) if weights.any() else 0

    def _released(self, entry: Entry) -> bool:
        """Whether the workers that it comes `after` have ended. One that `when` left out is passed over."""
        if not entry.after:
            return True
        earlier = self._config.workers[: self._config.workers.index(entry)]
        return all(
            self._copies[other][0].fate if other in self._copies else self._released(other)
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
