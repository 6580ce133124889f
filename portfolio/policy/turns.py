"""From claims to a plan: who gets copies, who keeps a process, and whose turn it is."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from trailwalk.policy.claims import by_merit, for_first_model
from trailwalk.policy.facts import Candidate, Plan, Situation
from trailwalk.policy.history import Account, History

_COPY_AT = 0.3  # of a core, that a method has earned beyond what its copies can use
# A paused worker holds its memory and gains nothing. So beyond one a core, workers have processes only within
# an allowance: this many bytes for every two cores, and as much again after every so many seconds.
_ALLOWANCE, _ALLOWANCE_SECONDS = 1 << 30, 150.0
_SITTING = 3.0  # A newcomer needs this many times the claim of the worker that it evicts.


def decide(candidates: Sequence[Candidate], history: History, situation: Situation) -> Plan:
    """It changes none of its arguments, and gives the same plan for the same ones."""
    cores, preparing = situation.cores, any(each.prepares and not each.optional for each in candidates)
    if opening := any(each.first_share for each in candidates):
        claims = for_first_model(candidates, history, cores)
        growing = [each for each in candidates if each.first_share and not each.needs]
        late = set()
    else:
        claims = by_merit(candidates, history, situation)
        growing = [each for each in candidates if not (each.needs or preparing)]
        # One that would have less time to search than it takes to load gets only a core that is spare.
        late = {each.name for each in candidates if not each.started and 2 * each.load > situation.left}
    by_name = {each.name: each for each in candidates}
    claimants = [by_name[name] for name in claims]
    allowance = _ALLOWANCE * max(1, cores / 2) * (1 + situation.age / _ALLOWANCE_SECONDS)
    strengths = {e.name: claims[e.name] * (_SITTING if e.started else e.name not in late) for e in claimants}
    # Large workers that started beside a task that others wait for would be evicted before they had gained.
    seats = 1 if preparing else cores
    placed = _placed(claimants, strengths, seats, math.inf if opening else allowance, situation.room)
    claims = {each.name: claims[each.name] for each in placed}
    queue = sorted(placed, key=lambda each: (each.name in late, *_wait(each, claims[each.name], history)))
    return Plan(
        run=_front_of(queue, cores),
        evict=[each.name for each in claimants if each.started and each.name not in claims],
        copy=_copies(growing, {} if opening else claims, cores),
        claims=claims,
    )


def _copies(workers: Sequence[Candidate], claims: Mapping[str, float], cores: int) -> list[str]:
    """Of the methods that have earned more cores than they can use, and for the cores that nobody would."""
    copies, copied = Counter(each.method for each in workers), []
    sources = {each.method: 0.0 for each in workers if each.copyable}
    for each in workers:
        if each.copyable:
            sources[each.method] += cores * claims.get(each.name, 0.0)
    while wanting := [method for method in sources if copies[method] < cores]:
        method = max(wanting, key=lambda method: sources[method] - copies[method])
        if sources[method] - copies[method] < _COPY_AT and copies.total() >= cores:
            break
        copies[method] += 1
        copied.append(method)
    return copied


def _placed(
    claimants: Sequence[Candidate], strengths: Mapping[str, float], seats: int, allowance: float, room: float
) -> list[Candidate]:
    """Those that may have a process: the strongest, as far as the memory goes."""
    placed: set[str] = set()
    used = 0
    for each in sorted(claimants, key=lambda each: -strengths[each.name]):
        if not placed or used + each.memory <= (room if len(placed) < seats else min(room, allowance)):
            used += each.memory
            placed.add(each.name)
    return [each for each in claimants if each.name in placed]


def _wait(candidate: Candidate, claim: float, history: History) -> tuple[bool, float]:
    """Those that are loading come first. The rest go by how long it takes until they are owed a turn.

    A newcomer must save up the time that its start takes, and may then spend that without a pause. So workers
    load one after the other, and only as fast as the run can afford.
    """
    account = history.accounts.get(candidate.name) or Account()
    debt = (0.0 if candidate.started else candidate.load) - account.credit
    return not (candidate.started and account.prepaid), round(
        debt / max(claim, 1e-12) if debt > 0 else debt, 9
    )


def _front_of(queue: Sequence[Candidate], cores: int) -> list[str]:
    """With two cores or more, the first worker that has a guide runs together with it."""
    names = [each.name for each in queue]
    pair = next(([each.beside, each.name] for each in queue if each.beside in names and cores > 1), [])
    chosen: list[str] = []
    for name in names:
        team = pair if name in pair else [name]
        if name not in chosen and len(chosen) + len(team) <= cores:
            chosen += team
    return [*chosen, *(name for name in names if name not in chosen)][:cores]
