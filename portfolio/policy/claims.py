"""What part of the cores each candidate may claim."""

from collections import Counter
from collections.abc import Sequence

from trailwalk.policy.facts import Candidate, Situation
from trailwalk.policy.history import History, Record

# A method's claim is its share, and up to this many times more for the one that gains fastest. When the
# cost stalls, that fades to the second number.
_BOOST, _LASTING_BOOST = 10.0, 2.5
_HURRY = 3.0  # times its share until its lead time is over, which pays only if it is over early in the run
# It is judged after a trial without gain: seconds for each unit of share, and a part of the work that its
# last best model took.
_TRIAL, _EARNED_TRIAL = 0.1, 0.4
_NEAR = 0.02  # A formula suits a method whose best model is within this share of the best cost.
# Of the cores, once the cost has stalled: for each unit of a prover's share, and at most for all provers.
_BLIND_PROOFS, _MOST_PROOFS = 0.04, 0.85
_HORIZON = 10.0  # A proof is within reach if it takes this many seconds, plus twice the run so far.
_BRIEF_WAIT = 0.5  # seconds for which a task may hold up the search for a first model, for a mere trial
_URGENT = 20.0  # A task that workers wait for claims this many times what all others do together.


def for_first_model(candidates: Sequence[Candidate], history: History, cores: int) -> dict[str, float]:
    """Those that look for one get the cores, and a task gets the claims of those that wait for it.

    The first local search has a trial too, since it finds a model at once on some formulas or else not at
    all. The rest get only the cores that are left over.
    """
    tasks = {each.name: each for each in candidates if each.prepares}
    others = [each for each in candidates if not each.first_share and not each.prepares]
    wishes = [(each, each.first_share) for each in candidates if each.first_share]
    for each in [each for each in others if each.follows][:1]:
        is_brief = each.needs not in tasks or tasks[each.needs].load < _BRIEF_WAIT
        if is_brief and _idleness(each, history) < 2:
            wishes.append((each, 0.5))
    claims: dict[str, float] = {}
    for each, claim in wishes:
        if not each.needs or each.needs in tasks:
            claims[each.needs or each.name] = claims.get(each.needs, 0.0) + claim
    spare = [each for each in (*tasks.values(), *others) if not each.needs and each.name not in claims]
    return claims | {each.name: each.share / _URGENT for each in spare[: max(0, cores - len(claims))]}


def by_merit(candidates: Sequence[Candidate], history: History, situation: Situation) -> dict[str, float]:
    """The workers' claims add up to about 1, and a method's copies share its part."""
    workers = [each for each in candidates if not each.needs and (each.optional or not each.prepares)]
    parts = _parts(list({each.method: each for each in workers}.values()), history, situation)
    copies = Counter(each.method for each in workers)
    claims = {each.name: parts[each.method] / copies[each.method] for each in workers}
    for guide in {each.beside for each in workers} & set(claims):
        claims[guide] = max(parts[each.method] for each in workers if each.beside == guide)
    return {each.name: _URGENT for each in candidates if each.prepares} | claims


def _parts(methods: Sequence[Candidate], history: History, situation: Situation) -> dict[str, float]:
    """Gains raise a claim, and work without one lowers it. When all have stalled, all are lowered alike.

    Provers get a further part, which is small while the cost falls, and grows as a proof comes within reach.
    """
    records = [history.records.get(each.method) or Record() for each in methods]
    stall = history.work - history.gained_at
    boost = max(_BOOST * 0.5 ** (stall / history.half_life), _LASTING_BOOST)
    fastest = max((record.rate for record in records), default=0.0) or 1.0
    stalled = stall / (stall + history.gained_at / 2 + 1)
    horizon = max(0.0, min(situation.left * situation.cores, _HORIZON + 2 * history.work))
    gains, proofs = [], []
    for each, record in zip(methods, records, strict=True):
        base = _HURRY if 0 < record.total < each.lead_time else 1.0
        gains.append(
            each.share * (base + boost * record.rate / fastest) / (1 + _idleness(each, history) ** 2)
        )
        reach = min(1.0, max(record.bound.rate, record.tree.rate) * horizon) ** 2
        proofs.append(each.proves * (_BLIND_PROOFS * each.share * stalled + reach * (0.1 + 0.9 * stalled)))
    scale = min(1.0, _MOST_PROOFS / (sum(proofs) or 1.0))
    rest = (1 - scale * sum(proofs)) / (sum(gains) or 1.0)
    return {
        m.method: rest * gain + scale * proof for m, gain, proof in zip(methods, gains, proofs, strict=True)
    }


def _idleness(candidate: Candidate, history: History) -> float:
    """Its method's work since its last gain, or since its lead time, in trials."""
    record = history.records.get(candidate.method) or Record()
    trial = _TRIAL * candidate.share + candidate.load + _EARNED_TRIAL * record.best_at
    if record.best is not None and history.cost is not None and record.best <= history.cost * (1 + _NEAR) + 1:
        trial += candidate.cycle_time
    return max(0.0, record.total - max(record.gained_at, candidate.lead_time)) / trial
