"""Which workers a run has: those of the config that suit the formula, in their order, and their copies."""

from trailwalk.config import Config, Entry
from trailwalk.shm.formula import FlatFormula
from trailwalk.supervisor.member import Member


class Roster:
    def __init__(self, config: Config, formula: FlatFormula, jobs: int, rank: int) -> None:
        self._config, self._formula, self._jobs, self._rank = config, formula, jobs, rank
        self.members: list[Member] = []
        self._copies: dict[Entry, list[Member]] = {}
        for entry in _for_rank(config.select(formula), rank):
            self.add(entry)

    def add(self, entry: Entry) -> Member:
        copies = self._copies.setdefault(entry, [])
        taken = {member.name for member in self.members}
        name, number = entry.name, 1
        while name in taken:
            number += 1
            name = f"{entry.name}#{number}"
        member = Member(name, entry, entry.params_of(len(copies) + self._rank), self._formula)
        copies.append(member)
        self.members.append(member)
        return member

    def due(self) -> list[Member]:
        """Those that haven't ended and wait for no other. Copies are added while there are spare cores."""
        due = [member for member in self.members if not member.fate and self._released(member.entry)]
        for second_writer in [member for member in due if member.kind.writes_trail][1:]:
            due.remove(second_writer)
        spare = self._jobs - sum(member.entry in self._config.workers for member in due)
        if spare > 0:
            # Where one copy has ended, so would the next.
            sources = [
                entry
                for entry, copies in self._copies.items()
                if entry.replicate and self._released(entry) and not any(copy.fate for copy in copies)
            ]
            for _ in range(spare if sources else 0):
                due.append(self.add(min(sources, key=lambda entry: len(self._copies[entry]) / entry.share)))
        return due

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
