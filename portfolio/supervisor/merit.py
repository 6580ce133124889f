"""What part of the cores each method has earned. Pure logic: it knows no process and no clock.

A method is a config's worker with all its copies. Its claim is its `share`, raised by what it has gained
lately and lowered by the CPU that it has used since its last gain. When all have stalled, all are lowered
alike, so none is given up for good. Provers get a further part, which grows as a proof comes within reach.
Time is counted in CPU seconds.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

_BOOST = 10.0  # for the method that lowers the cost fastest
_LASTING_BOOST = 0.25  # the part of it that outlives a stall
_FIRST_HALF_LIFE = 0.6  # of all methods' CPU, after which a gain counts half
_HALF_LIFE_SHARE = 0.1  # of the CPU used so far, which is added to that
_LARGEST_GAIN = 0.05  # the first, easy gains must not outweigh all that follow
_LARGEST_LINE_GAIN = 0.2
_STEP_MEMORY = 0.8  # the part of a large gain that a method is still trusted to repeat after a smaller one
# A method's trial is the sum of these three.
_TRIAL = 0.1  # seconds for each unit of its share
_TRIAL_LOADS = 1.0  # times its load
_TRIAL_EARNED = 0.4  # of its CPU up to its last best model. Any method gains on a line that has just begun.
_HURRY = 5.0  # on the claim of a method that is warming up, which pays only if it is done early
_WARM_AFTER = 0.2  # seconds without headway
_BLIND_PROOFS = 0.04  # of the cores, for each unit of a prover's share, once the cost has stalled
_MOST_PROOFS = 0.85
_FIRST_HORIZON = 10.0  # A proof is within reach if it takes this long, plus twice the run so far.


class Method(NamedTuple):
    key: Hashable
    share: float = 1.0
    load: float = 0.0  # seconds before a process of it can gain anything
    proves: bool = False
    warms_up: bool = False


@dataclass
class _Record:
    total: float = 0.0
    gained_at: float = 0.0  # its `total` at its last gain
    best_at: float = 0.0  # and at its last best model
    warm_at: float = 0.0  # the `total` at which its warm-up is over, unless it makes more headway
    cpu: float = 0.0  # this and the next fade
    gain: float = 0.0
    step: float = 0.0  # the gain that it may make next, going by its last few
    step_at: float = 0.0  # its `total` at the last of those

    def fade(self, factor: float, least_cpu: float) -> float:
        """Returns its rate of gain, seen over `least_cpu` more so that one lucky slice doesn't look fast."""
        self.cpu *= factor
        self.gain *= factor
        # A burst of gains that has dried up is over, however fast it was: at best the next step comes now.
        if (idle := self.total - self.step_at) > 0:
            self.gain = min(self.gain, self.step / idle * (self.cpu + least_cpu))
        return self.gain / (self.cpu + least_cpu)


@dataclass
class _Approach:
    """How fast a proof draws near. Both numbers fade with the prover's own CPU."""

    half_life: float  # as a share of that CPU
    cpu: float = 0.0
    closed: float = 0.0  # in units of what is still open

    def spend(self, cpu: float, total: float) -> None:
        fade = 0.5 ** (cpu / (0.05 + self.half_life * total))
        self.cpu, self.closed = self.cpu * fade + cpu, self.closed * fade

    def advance(self, step: float, left: float) -> None:
        """`step` has been closed, of `step + left`."""
        self.closed = (self.closed * (step + left) + step) / max(left, 1e-9 * step)


class Merit:
    def __init__(self) -> None:
        self._records: dict[Hashable, _Record] = {}
        self._bounds: dict[Hashable, _Approach] = {}
        self._trees: dict[Hashable, _Approach] = {}
        self._shares_closed: dict[Hashable, float] = {}
        self._cpu = self._faded_at = self._gained_at = 0.0
        self._cost: int | None = None

    def charge(self, key: Hashable, cpu: float) -> None:
        record = self._record(key)
        record.total += cpu
        record.cpu += cpu
        self._cpu += cpu
        for approach in (self._bounds[key], self._trees[key]):
            approach.spend(cpu, record.total)

    def credit_cost(self, key: Hashable, old: int | None, new: int) -> None:
        """It has found a new best model. `old` is None for the first."""
        self._cost, self._gained_at = new, self._cpu
        self._credit_best(key, min(1 - new / old, _LARGEST_GAIN) if old else 0.0)

    def credit_line(self, key: Hashable, old: int, new: int) -> None:
        """It has improved a line that is behind. That line must catch up, so small gains count little."""
        self._credit(key, min(1 - new / old, _LARGEST_LINE_GAIN))

    def credit_headway(self, key: Hashable) -> None:
        """It is at work that can gain only later. That is no gain, but it isn't idle."""
        self._credit(key, 0.0)
        self._records[key].warm_at = self._records[key].total + _WARM_AFTER

    def credit_bound(self, key: Hashable, old: int, new: int) -> None:
        self._record(key)
        if self._cost is not None and self._cost >= new > old:
            self._bounds[key].advance(new - old, self._cost - new)

    def credit_best_bound(self, key: Hashable, old: int, new: int) -> None:
        """It has raised the run's bound. One that closes most of the gap shows a grip on the formula."""
        if self._cost is not None and new - old > self._cost - new:
            self._credit_best(key, _LARGEST_GAIN)

    def credit_progress(self, key: Hashable, share: float) -> None:
        """It has closed this share of its search tree."""
        self._record(key)
        if 1 >= share > (before := self._shares_closed.get(key, 0.0)):
            self._shares_closed[key] = share
            self._trees[key].advance(share - before, 1 - share)

    def had_trial(self, method: Method) -> bool:
        """Whether it has gone without a gain for long enough to be judged by that."""
        return self._idleness(method) > 2

    def portions(self, methods: Sequence[Method], cpu_left: float) -> dict[Hashable, float]:
        """The part of the cores for each. They add up to 1."""
        claims = self._claims(methods)
        stall = self._cpu - self._gained_at
        stalled = stall / (stall + self._gained_at / 2 + 1)
        horizon = min(cpu_left, _FIRST_HORIZON + 2 * self._cpu)
        proofs = [
            _BLIND_PROOFS * method.share * stalled + self._reach(method.key, horizon) * (0.1 + 0.9 * stalled)
            if method.proves
            else 0.0
            for method in methods
        ]
        scale = min(1.0, _MOST_PROOFS / (sum(proofs) or 1.0))
        rest = (1 - scale * sum(proofs)) / (sum(claims) or 1.0)
        return {m.key: rest * c + scale * p for m, c, p in zip(methods, claims, proofs, strict=True)}

    def _record(self, key: Hashable) -> _Record:
        if key not in self._records:
            # Bounds tend to leap at first and then crawl, whereas a tree closes in lumps.
            self._records[key], self._bounds[key], self._trees[key] = (
                _Record(),
                _Approach(0.08),
                _Approach(0.5),
            )
        return self._records[key]

    def _credit(self, key: Hashable, gain: float) -> None:
        record = self._record(key)
        record.gained_at = record.total
        record.gain += gain
        if gain:
            record.step, record.step_at = max(gain, _STEP_MEMORY * record.step), record.total

    def _credit_best(self, key: Hashable, gain: float) -> None:
        self._credit(key, gain**0.5)  # The root lets a run of small gains count against one large one.
        self._records[key].best_at = self._records[key].total

    def _idleness(self, method: Method) -> float:
        """Its CPU since its last gain, in trials."""
        record = self._record(method.key)
        trial = method.share * _TRIAL + _TRIAL_LOADS * method.load + _TRIAL_EARNED * record.best_at
        return (record.total - record.gained_at) / trial

    def _hurry(self, method: Method) -> float:
        record = self._record(method.key)
        return _HURRY if method.warms_up and record.total < record.warm_at else 1.0

    def _claims(self, methods: Sequence[Method]) -> list[float]:
        half_life = _FIRST_HALF_LIFE + _HALF_LIFE_SHARE * self._cpu
        fade = 0.5 ** ((self._cpu - self._faded_at) / half_life)
        self._faded_at = self._cpu
        known = {key: record.fade(fade, half_life / 8) for key, record in self._records.items()}
        rates = [known.get(method.key, 0.0) for method in methods]
        fresh = max(0.5 ** ((self._cpu - self._gained_at) / half_life), _LASTING_BOOST)
        boost = _BOOST * fresh / (max(rates, default=0.0) or 1.0)
        return [
            method.share * (self._hurry(method) + boost * rate) / (1 + self._idleness(method) ** 2)
            for method, rate in zip(methods, rates, strict=True)
        ]

    def _reach(self, key: Hashable, horizon: float) -> float:
        """1 if the proof would be done within `horizon` at its recent pace; less if it is further off."""
        pace = max(each.closed / (each.cpu + 0.05) for each in (self._bounds[key], self._trees[key]))
        return min(1.0, pace * max(horizon, 0.0)) ** 2
