"""A formula that has models at once but no proof in any time that a test could wait."""

import itertools

from oracle import Case


def pigeons(holes=14):
    """One pigeon too many, each with a soft wish for a hole. The optimum is 1."""
    seats = [[pigeon * holes + hole + 1 for hole in range(holes)] for pigeon in range(holes + 1)]
    clashes = [[-a, -b] for hole in zip(*seats, strict=True) for a, b in itertools.combinations(hole, 2)]
    return Case(holes * (holes + 1), clashes, seats, [1] * len(seats))
