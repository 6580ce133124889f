"""Formulas that have models at once but no proof in any time that a test could wait."""

import itertools
import random

from oracle import Case


def pigeons(holes=14):
    """One pigeon too many, each with a soft wish for a hole. The optimum is 1."""
    seats = [[pigeon * holes + hole + 1 for hole in range(holes)] for pigeon in range(holes + 1)]
    clashes = [[-a, -b] for hole in zip(*seats, strict=True) for a, b in itertools.combinations(hole, 2)]
    return Case(holes * (holes + 1), clashes, seats, [1] * len(seats))


def hard_to_prove():
    """A dense random formula. Unlike the pigeons, it is out of the linear relaxation's reach too."""
    rng = random.Random(3)
    clauses = [[rng.choice((-1, 1)) * v for v in rng.sample(range(1, 301), 3)] for _ in range(4000)]
    return Case(300, clauses[:300], clauses[300:], [rng.randint(1, 9) for _ in clauses[300:]])
