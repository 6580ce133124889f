"""Which workers get the cores. Pure logic: it knows no process and no clock.

A worker's claim is its `share`, times a boost for what it has gained lately per second of CPU. The boost is
capped, so nothing starves. "Lately" stretches with the run, so that after an hour a gain every few minutes
still steers it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

_UPPER_BOOST = 8.0  # for the worker that lowers the cost fastest
_LOWER_BOOST = 5.0  # for one that raises the bound fast enough to close the gap in as long again
_LASTING_BOOST = 0.25  # the part of the upper boost that outlives a stall
_FIRST_MODEL_BOOST = 8.0  # when no model comes, the hard clauses are the problem
_FIRST_MODEL_SECONDS = 12.0  # of all workers' CPU, by which that boost is reached
_SECONDS_A_LITERAL = 5e-6  # added to that, since every worker must first load the formula
_FIRST_HALF_LIFE = 0.6  # seconds of all workers' CPU, after which a gain counts half
_HALF_LIFE_SHARE = 0.1  # of the CPU used so far, which is added to that
_LARGEST_GAIN = 0.05  # the first, easy gains must not outweigh all that follow


@dataclass(frozen=True)
class Candidate:
    """A worker that could run now. Names are unique."""

    name: str
    share: float = 1.0
    writes_trail: bool = False
    peeks: bool = False
    until_first_model: bool = False


@dataclass
class _Record:
    served: float = 0.0  # CPU, each second divided by the claim that the worker then had
    claim: float = 1.0
    cpu: float = 0.0  # this and the next two fade
    upper: float = 0.0
    lower: float = 0.0


class Scheduler:
    def __init__(self, literals: int = 0) -> None:
        self._model_due = _FIRST_MODEL_SECONDS + _SECONDS_A_LITERAL * literals
        self._records: defaultdict[str, _Record] = defaultdict(_Record)
        self._present: set[str] = set()
        self._cpu = 0.0
        self._faded_at = self._gained_at = 0.0
        self._cost: int | None = None

    def charge(self, name: str, cpu: float) -> None:
        """A worker has used `cpu` more seconds."""
        record = self._records[name]
        record.served += cpu / record.claim
        record.cpu += cpu
        self._cpu += cpu

    def credit(self, name: str, bound: Literal["upper", "lower"], old: int | None, new: int) -> None:
        """A worker has moved a bound. `old` is None for the first model."""
        if bound == "upper":
            self._cost, self._gained_at = new, self._cpu
            # The root lets a run of small gains count against one large one.
            self._records[name].upper += min(1 - new / old, _LARGEST_GAIN) ** 0.5 if old else 0.0
        elif self._cost is not None and self._cost > (old or 0):
            self._records[name].lower += (new - (old or 0)) / (self._cost - (old or 0))

    def choose(self, candidates: Sequence[Candidate], cores: int) -> set[str]:
        """The names of at most `cores` workers, to run for about the next 50 ms. Earlier ones win ties."""
        self._admit(candidates)
        self._weigh(candidates)
        queue = sorted(candidates, key=lambda each: self._records[each.name].served)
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

    def _admit(self, candidates: Sequence[Candidate]) -> None:
        """A newcomer starts level with the others, instead of being owed all the time before it came."""
        known = [self._records[each.name].served for each in candidates if each.name in self._present]
        for each in candidates:
            if each.name not in self._present:
                self._records[each.name].served = min(known, default=0.0)
        self._present = {each.name for each in candidates}

    def _weigh(self, candidates: Sequence[Candidate]) -> None:
        half_life = _FIRST_HALF_LIFE + _HALF_LIFE_SHARE * self._cpu
        fade = 0.5 ** ((self._cpu - self._faded_at) / half_life)
        self._faded_at = self._cpu
        for record in self._records.values():
            record.cpu *= fade
            record.upper *= fade
            record.lower *= fade**4  # Bounds tend to leap at first and then crawl.

        records = [self._records[each.name] for each in candidates]
        # Gains are seen over at least this long, so that one lucky slice doesn't look like a high rate.
        seconds = [record.cpu + half_life / 8 for record in records]
        fastest = max((record.upper / cpu for record, cpu in zip(records, seconds, strict=True)), default=0)
        fresh = max(0.5 ** ((self._cpu - self._gained_at) / half_life), _LASTING_BOOST)
        for candidate, record, cpu in zip(candidates, records, seconds, strict=True):
            boost = _LOWER_BOOST * min(record.lower / cpu * (1 + self._cpu), 1.0)
            if fastest:
                boost += _UPPER_BOOST * fresh * record.upper / cpu / fastest
            if candidate.until_first_model:
                boost += _FIRST_MODEL_BOOST * min(self._cpu / self._model_due, 1.0) ** 2
            record.claim = candidate.share * (1 + boost)
