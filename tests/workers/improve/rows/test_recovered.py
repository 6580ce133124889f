"""The searches on rows that were recovered from clauses, against enumeration."""

import itertools
import random

import numpy as np
import pytest
from oracle import EVERYTHING, Case, run_worker
from pysat.card import CardEnc, EncType

from trailwalk.workers.lib.structure import sums

SIZE = 12


def packing(seed, encoding):
    """Each of four sets has a limit on its true variables. Returns the case and its optimum."""
    rng, top, hard = random.Random(seed), SIZE, []
    limits = [(rng.sample(range(1, SIZE + 1), 9), rng.randint(3, 5)) for _ in range(4)]
    for members, most in limits:
        encoded = CardEnc.atmost(members, most, top_id=top, encoding=encoding)
        top, hard = encoded.nv, hard + encoded.clauses
    weights = [rng.randint(1, 30) for _ in range(SIZE)]
    points = np.array(list(itertools.product((0, 1), repeat=SIZE)))
    allowed = np.all(
        [points[:, np.array(members) - 1].sum(axis=1) <= most for members, most in limits], axis=0
    )
    return Case(top, hard, [[v] for v in range(1, SIZE + 1)], weights), (
        (1 - points[allowed]) @ weights
    ).min()


@pytest.mark.parametrize("encoding", [EncType.seqcounter, EncType.totalizer, EncType.cardnetwrk])
def test_it_finds_the_optimum_behind_an_encoding(encoding):
    for seed in range(4):
        case, optimum = packing(seed, encoding)
        run = run_worker("recovered-rows", case, seed=seed, slices=30, preprocess=EVERYTHING)
        assert run.prepared.conditions == {"rows"}, seed
        assert (run.upper_bound(), run.claimed_bound) == (optimum, 0), seed


@pytest.mark.parametrize("error", [-9, -1, 1])
def test_a_wrong_guess_gives_no_wrong_model_or_claim(monkeypatch, error):
    """The harness checks each proposal."""
    learn_row = sums.learn_row

    def mislearn(*arguments):
        found, spent = learn_row(*arguments)
        return np.append(found[:-1], found[-1] + error), spent

    monkeypatch.setattr(sums, "learn_row", mislearn)
    case, optimum = packing(0, EncType.totalizer)
    start = np.zeros(case.variables + 1, np.uint8)
    run = run_worker("recovered-rows", case, start=start, preprocess=EVERYTHING)
    assert not run.refuted and not run.claimed_bound
    assert (optimum <= run.upper_bound() < case.cost(start)) == (error > -9)
