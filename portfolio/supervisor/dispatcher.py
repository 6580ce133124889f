"""Shares out the cores: first to the search for a model, and then to the methods that have earned them."""

import sys
from collections import Counter
from collections.abc import Callable, Sequence
from typing import cast

from trailwalk.config import Entry
from trailwalk.supervisor.admission import Admission
from trailwalk.supervisor.crew import Crew
from trailwalk.supervisor.member import Member
from trailwalk.supervisor.merit import Merit, Method
from trailwalk.supervisor.residence import Tenant, residents
from trailwalk.supervisor.roster import Roster
from trailwalk.supervisor.scheduler import Candidate, Scheduler
from trailwalk.supervisor.searcher import Searcher

_GRACE = 0.08  # a tiny formula is solved in this time, without numba
_LARGE_LITERALS = 1 << 20  # from here on the compiled check is worth loading for its own sake
_URGENT = 20.0  # the preparation's claim, against 1 for all workers together
_BRIEF_CLAIM, _BRIEF_SECONDS, _BRIEF_LOADS = 0.5, 0.15, 4  # for a brief try at a first model
_BRIEF_PREPARATION = 0.5  # seconds. A longer one would hold up the search for a first model.
_REST_BELOW, _WAKE_ABOVE = 0.01, 0.025  # portions of the cores
_KEPT_PROOF_LOADS = 10  # A prover that has worked this many times its load keeps its memory.


class Dispatcher:
    def __init__(
        self, crew: Crew, roster: Roster, admission: Admission, jobs: int, clock: Callable[[], float]
    ) -> None:
        self._crew, self._roster, self._admission, self._jobs, self._clock = (
            crew,
            roster,
            admission,
            jobs,
            clock,
        )
        self.merit, self._scheduler = Merit(), Scheduler()
        self._resting: set[Entry] = set()
        self._began = clock()

    def charge(self, member: Member, cpu: float) -> None:
        self._scheduler.charge(member.name, cpu)
        if isinstance(member, Searcher) and not (member.compiling.now or member.kind.until_first_model):
            self.merit.charge(member.entry, cpu)

    def dispatch(self, has_model: bool, seconds_left: float, cores: int) -> None:
        for worker in self._crew.workers:
            if has_model and worker.kind.until_first_model and not worker.fate:
                self._crew.end(worker, "no longer needed", "done")
        due = self._roster.due()
        opening = any(worker.kind.until_first_model for worker in due)
        claims = self._opening(due) if opening else self._earned(due, seconds_left)
        ready = [
            member
            for member in self._admission.admit(list(claims))
            if self._can_run(member) and (member.process or not has_model or self._pays(member, seconds_left))
        ]
        candidates = [_candidate(member, claims[member]) for member in ready]
        chosen = self._scheduler.choose(candidates, cores) if cores else set()
        self._crew.run_only([member for member in ready if member.name in chosen])

    def _opening(self, due: list[Searcher]) -> dict[Member, float]:
        """Until there is a model, other workers get only the cores that the searches for one leave over."""
        self._roster.grow({w.entry: 0.0 for w in due if _opens(w) and self._is_supplied(w)})
        due = self._roster.due()
        openers = {w: w.entry.share for w in due if w.kind.until_first_model}
        openers |= {w: 1.0 for w in due if w.entry.early and w not in openers}
        if self._crew.preparation.load < _BRIEF_PREPARATION or self._crew.preparation.prepared:
            openers |= {w: _BRIEF_CLAIM for w in _brief_try(due) if w not in openers}
        able = [opener for opener in openers if self._is_supplied(opener)]
        claims: dict[Member, float] = {opener: openers[opener] for opener in able}
        if self._needs_preparing(due):
            awaited = sum(openers[opener] for opener in openers if opener not in able)
            if awaited or len(claims) < self._jobs:
                claims[self._crew.preparation] = awaited or 1.0
        others = [worker for worker in due if worker not in openers and self._is_supplied(worker)]
        claims.update({worker: worker.entry.share for worker in others[: max(0, self._jobs - len(claims))]})
        return claims

    def _earned(self, due: list[Searcher], seconds_left: float) -> dict[Member, float]:
        able = [worker for worker in due if self._is_supplied(worker)]
        methods = {
            w.entry: Method(w.entry, w.entry.share, w.load, w.kind.proves, w.kind.warms_up) for w in able
        }
        found = self.merit.portions(list(methods.values()), seconds_left * self._jobs)
        portions = cast(dict[Entry, float], found)
        if guided := [portions[worker.entry] for worker in able if worker.peeks]:
            portions.update({w.entry: max(guided) for w in able if w.kind.writes_trail})
        self._rest(able, methods, portions)
        claims: dict[Member, float] = {}
        if self._needs_preparing(due):
            claims[self._crew.preparation] = _URGENT
        else:
            self._roster.grow({e: p * self._jobs for e, p in portions.items() if e not in self._resting})
            able = [worker for worker in self._roster.due() if worker.entry in portions]
        copies = Counter(worker.entry for worker in able)
        awake: dict[Member, float] = {
            w: portions[w.entry] / copies[w.entry] for w in able if w.entry not in self._resting
        }
        return self._housed(claims | awake, seconds_left)

    def _housed(self, claims: dict[Member, float], seconds_left: float) -> dict[Member, float]:
        """The claims of those that may have a process. The others lose theirs."""
        members = [m for m in claims if m.process or (self._can_run(m) and self._pays(m, seconds_left))]
        tenants = [Tenant(claims[m], max(m.memory, m.size, m.need), m.process is not None) for m in members]
        # Large workers that started beside the preparation would be put out before they had gained.
        cores = 1 if self._crew.preparation in members else self._jobs
        admitted = residents(tenants, cores, self._clock() - self._began)
        left_out = {member for member, stays in zip(members, admitted, strict=True) if not stays}
        for member in left_out:
            if member.process:
                member.size = member.memory
                self._crew.end(member, "rests, to leave its memory to others")
        return {member: claim for member, claim in claims.items() if member not in left_out}

    def _rest(
        self, able: Sequence[Searcher], methods: dict[Entry, Method], portions: dict[Entry, float]
    ) -> None:
        """A method that hardly gets a turn gives up its processes, until the others have stalled too."""
        self._resting -= {entry for entry, portion in portions.items() if portion > _WAKE_ABOVE}
        active = sum(worker.entry not in self._resting for worker in able)
        if active < self._jobs and not any(e.replicate and e not in self._resting for e in portions):
            self._resting.clear()
        for entry, portion in portions.items():
            if portion >= _REST_BELOW or entry in self._resting or not self.merit.had_trial(methods[entry]):
                continue
            copies = [worker for worker in able if worker.entry is entry]
            invested = entry.kind.proves and copies[0].health.age > 1 + _KEPT_PROOF_LOADS * copies[0].load
            others = active - len(copies) >= self._jobs or any(
                other.replicate and other is not entry and other not in self._resting for other in portions
            )
            if others and not invested:
                self._resting.add(entry)
                active -= len(copies)
                for worker in copies:
                    self._crew.end(worker, "rests, for want of gains")

    def _needs_preparing(self, due: Sequence[Searcher]) -> bool:
        preparation = self._crew.preparation
        large = len(preparation.formula.literals) > _LARGE_LITERALS
        if preparation.held:
            return False
        if preparation.fate or not (large or any(w.kind.compiled and not w.fate for w in self._crew.workers)):
            return False
        plain = any(not worker.kind.compiled for worker in due)
        return not plain or self._clock() > self._began + _GRACE / (1 + 3 * ("numba" in sys.modules))

    def _is_supplied(self, worker: Searcher) -> bool:
        prepared = self._crew.preparation.prepared
        ready = prepared is not None and not prepared.unsatisfiable and not worker.held
        return not worker.kind.compiled or ready

    def _can_run(self, member: Member) -> bool:
        if member.kind.writes_trail and self._crew.trail_is_stale:
            return False
        return member.process is not None or self._clock() >= member.not_before

    def _pays(self, member: Member, seconds_left: float) -> bool:
        """Whether it would have time to search once it has loaded."""
        return 2 * member.load * self._crew.slowdown < seconds_left


def _opens(worker: Searcher) -> bool:
    return worker.kind.until_first_model or worker.entry.early


def _brief_try(due: Sequence[Searcher]) -> list[Searcher]:
    """The first search that follows a line. It finds a model at once on some formulas, or else not at all."""
    followers = [worker for worker in due if worker.kind.follows]
    return [worker for worker in followers[:1] if worker.cpu < _BRIEF_SECONDS + _BRIEF_LOADS * worker.load]


def _candidate(member: Member, claim: float) -> Candidate:
    peeks = isinstance(member, Searcher) and member.peeks
    return Candidate(
        member.name, claim, 0.0 if member.process else member.load, member.kind.writes_trail, peeks
    )
