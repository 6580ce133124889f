"""One method's way through the cubes of one part, in the company of other copies of the worker."""

import time

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.branch.tree import CLOSED, CUBES, FOUND, WHOLE, Tree

_HOPELESS = 1e-5  # of what is still open, closed in a second
_PROMISING = 1e-3  # of the tree, closed in a second on average
_TRIVIAL = 0.002  # seconds; a cube that closes as quickly says nothing of the others


class Attempt:
    """It tries the whole tree for `undivided` seconds, and then takes the open cubes in a random order.

    So the cubes that it has closed are a fair sample of all, and two copies seldom work on the same one.
    `closed` holds, by cube, a cost below which the cube has no model. Any copy may raise an entry.
    """

    def __init__(self, tree: Tree, closed: Array, seed: int, undivided: float) -> None:
        self.seconds = 0.0
        self._tree, self._closed, self._undivided = tree, closed, undivided
        self._order = np.random.default_rng(seed).permutation(CUBES)
        self._cube, self._cube_seconds, self._trivial = WHOLE, 0.0, 0
        self._judged_at = self._judged_share = 0.0
        tree.enter(WHOLE)

    def advance(self, below: int) -> Array | None:
        """Spend a slice on showing that no model costs less than `below`. Returns a model that may."""
        began = time.process_time()
        if self.seconds >= self._undivided if self._cube == WHOLE else self._is_closed(below)[self._cube]:
            still_open = self._order[~self._is_closed(below)[self._order]]
            if not len(still_open):
                return None
            self._cube, self._cube_seconds = int(still_open[0]), 0.0
            self._tree.enter(self._cube)
        entered = time.process_time()
        outcome = self._tree.search(below)
        now = time.process_time()
        self.seconds += now - began
        self._cube_seconds += now - entered
        if outcome == CLOSED:
            self._trivial += self._cube_seconds < _TRIVIAL
            closed = self._closed if self._cube == WHOLE else self._closed[self._cube : self._cube + 1]
            np.maximum(closed, np.uint64(below), out=closed)
        return self._tree.model() if outcome == FOUND else None

    def floor(self, below: int) -> int:
        """A lower bound on the part's cost, given the last `below` or less."""
        return min(below, max(self._tree.floor(), int(self._closed.min())))

    def share(self, below: int) -> float:
        """An estimate of how much of the tree all copies have closed."""
        closed = self._is_closed(below)
        done = closed.sum() + (0.0 if self._cube == WHOLE or closed[self._cube] else self._tree.share())
        return 1.0 if closed.all() else max(float(done) - self._trivial, 0) / max(CUBES - self._trivial, 1)

    def is_hopeless(self, below: int, patience: float) -> bool:
        """It is judged after `patience` seconds and whenever its time has doubled, by the latter half.

        A method that has closed much is given the benefit of the doubt, since a tree closes in lumps.
        """
        if self.seconds < max(patience / 2, 2 * self._judged_at):
            return False
        share, first = self.share(below), not self._judged_at
        pace = (share - self._judged_share) / (self.seconds - self._judged_at)
        self._judged_at, self._judged_share = self.seconds, share
        return not first and pace < _HOPELESS * (1 - share) and share < _PROMISING * self.seconds

    def _is_closed(self, below: int) -> Array:
        return self._closed >= np.uint64(below)
