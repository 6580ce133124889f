"""When a search that has found the best model doesn't count as idle."""

import numpy as np
from oracle import Case, Harness

from trailwalk.workers.frontrunner import Frontrunner


def test_it_lasts_for_a_while_and_until_the_model_is_clearly_beaten():
    harness = Harness(Case(1, [], [[1]], [1]), compiled=False)
    frontrunner = Frontrunner(harness, margin=2)

    def reports(best, work):
        harness.board.incumbent.write(best, np.zeros(2, np.uint8))
        before = harness.desk.headway[0]
        frontrunner.report(work)
        return harness.desk.headway[0] > before

    assert not reports(100, 0)
    frontrunner.note(101, 0)
    assert not reports(100, 0)
    frontrunner.note(90, 0)
    assert reports(90, 1000)
    assert not reports(90, 10**12)
    assert reports(88, 1000)
    assert not reports(87, 1000)
