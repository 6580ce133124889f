"""Whose turn it is, so that each gets CPU in proportion to its claim. Pure logic: no process, no clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Candidate(NamedTuple):
    """A member that could run now. Names are unique."""

    name: str
    claim: float = 1.0
    load: float = 0.0  # the seconds that it would take to start; 0 if it has a process
    writes_trail: bool = False
    peeks: bool = False


@dataclass
class _Account:
    credit: float = 0.0  # CPU seconds that it is owed
    prepaid: float = 0.0  # what is left of the time that it saved up for its start


class Scheduler:
    """All CPU that is used is credited to the candidates by their claims, and those owed most run.

    A newcomer must first save up the time that its start takes, and may then spend that without a pause. So
    workers load one after the other, and only as fast as the run can afford.
    """

    def __init__(self) -> None:
        self._accounts: dict[str, _Account] = {}
        self._used = 0.0

    def charge(self, name: str, cpu: float) -> None:
        """A member has used `cpu` more seconds."""
        if account := self._accounts.get(name):
            account.credit -= cpu
            account.prepaid -= cpu
            self._used += cpu

    def choose(self, candidates: Sequence[Candidate], cores: int) -> set[str]:
        """The names of at most `cores` members, to run for about the next 50 ms. Earlier ones win ties."""
        self._settle(candidates, cores)
        queue = sorted(candidates, key=self._wait)
        # A walker that peeks needs a moving trail, so one of them and the trail's writer run side by side.
        writer = next((each for each in queue if each.writes_trail), None)
        walker = next((each for each in queue if each.peeks), None)
        chosen: dict[str, Candidate] = {}
        for candidate in queue:
            team = [candidate]
            if cores >= 2 and writer and walker and candidate in (writer, walker):
                team = [writer, walker]
            if len(chosen) + len(team) <= cores:
                chosen.update({each.name: each for each in team})
        for candidate in queue[: cores + 1]:
            if len(chosen) < cores:
                chosen.setdefault(candidate.name, candidate)
        for name, candidate in chosen.items():
            if candidate.load:
                self._accounts[name].prepaid = candidate.load
        return set(chosen)

    def _settle(self, candidates: Sequence[Candidate], cores: int) -> None:
        accounts = self._accounts = {
            each.name: self._accounts.get(each.name) or _Account() for each in candidates
        }
        total = sum(each.claim for each in candidates) or 1.0
        left = self._used
        for each in sorted(candidates, key=lambda each: -each.claim):
            account = accounts[each.name]
            earned = min(
                left * each.claim / max(total, each.claim, 1e-12), self._used / cores
            )  # one core at most
            account.credit += earned
            left, total = left - earned, total - each.claim
            # One that can't use its claim, or that runs on a spare core, mustn't pile that up for later.
            account.credit = min(max(account.credit, -1.0), each.load + max(account.prepaid, 0.0) + 1.0)
        self._used = 0.0

    def _wait(self, candidate: Candidate) -> tuple[bool, float]:
        """Those that are loading come first. The rest go by how long it takes until they are owed a turn."""
        account = self._accounts[candidate.name]
        loading = not candidate.load and account.prepaid > 0
        debt = candidate.load - account.credit
        return not loading, round(debt / max(candidate.claim, 1e-12) if debt > 0 else debt, 9)
