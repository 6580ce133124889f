"""A formula that keeps a CDCL solver busy for as long as a test needs."""

import itertools


def pigeons(count):
    """A clause for each pigeon, then those that allow only one in each of `count - 1` holes."""
    holes = count - 1
    rows = [list(range(1 + pigeon * holes, 1 + (pigeon + 1) * holes)) for pigeon in range(count)]
    return rows + [[-a, -b] for hole in zip(*rows, strict=True) for a, b in itertools.combinations(hole, 2)]
