"""Which workers get the cores. Pure logic: it knows no process and no clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Candidate:
    """A worker that could run now. Names are unique."""

    name: str
    kind: str
    share: float = 1.0
    compiled: bool = False
    writes_trail: bool = False
    peeks: bool = False


class Scheduler:
    """Shares the cores out in proportion to `share`."""

    def __init__(self) -> None:
        self._cpu: dict[str, float] = {}
        self._present: set[str] = set()

    def charge(self, name: str, cpu: float) -> None:
        """A worker has used `cpu` more seconds."""
        self._cpu[name] = self._cpu.get(name, 0.0) + cpu

    def credit(self, name: str, bound: Literal["upper", "lower"], old: int | None, new: int) -> None:
        """A worker has moved a bound. `old` is None for the first model."""

    def choose(self, candidates: Sequence[Candidate], cores: int, has_incumbent: bool) -> set[str]:
        """The names of at most `cores` workers, to run for about the next 50 ms. Earlier ones win ties."""
        self._admit(candidates)
        queue = sorted(candidates, key=self._served)
        # A walker that peeks needs a moving trail, so one of them and the trail's writer run side by side.
        writer = next((each for each in queue if each.writes_trail), None)
        walker = next((each for each in queue if each.peeks), None)
        chosen: list[Candidate] = []
        for candidate in queue:
            team = [candidate]
            if cores >= 2 and writer and walker and candidate in (writer, walker):
                team = [writer, walker]
            if candidate not in chosen and len(chosen) + len(team) <= cores:
                chosen += team
        chosen += [each for each in queue if each not in chosen]
        return {each.name for each in chosen[:cores]}

    def _served(self, candidate: Candidate) -> float:
        return self._cpu.get(candidate.name, 0.0) / candidate.share

    def _admit(self, candidates: Sequence[Candidate]) -> None:
        """A newcomer starts level with the others, instead of being owed all the time before it came."""
        level = min((self._served(each) for each in candidates if each.name in self._present), default=0.0)
        for each in candidates:
            if each.name not in self._present:
                self._cpu[each.name] = level * each.share
        self._present = {each.name for each in candidates}
