"""Lines of search: which model each lane of workers follows, and when it turns to another.

A *line* is a model that workers keep improving. A *lane* is the workers that follow one line, and their
shared slot. A line that has stalled goes to the pool, and its lane takes up another: a kick away from a good
model, a fresh start, or the best line again. Time is counted in the CPU seconds of a lane's workers.

The lines' models aren't checked. They only guide the workers, and become an answer only as a proposal.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trailwalk.shm.board import FRESH, Board, ModelSlot, Solution, Stint
from trailwalk.shm.jit import Array
from trailwalk.supervisor.member import Member
from trailwalk.supervisor.pool import Pool

_CORES_A_LANE, _MOST_LANES = 2, 16
_KICKS = (50, FRESH, 200, 10)
_PATIENCE = 1.5  # without a gain, for the best line
_PATIENCE_SHARE = 0.6  # of the time up to its last gain, which is added to that
_SIDE_PATIENCE = 0.7  # what a line that is behind gets of those
_BEST_SHARE = 0.25  # of the time goes to the best line although it has stalled
_PATIENCE_LOADS = 10  # times a worker's load are added too, since a step costs more on a larger formula


def lanes_for(jobs: int) -> int:
    return max(1, min(jobs // _CORES_A_LANE, _MOST_LANES))


@dataclass(eq=False)
class _Lane:
    slot: ModelSlot
    stint: Stint
    line: Solution | None = None  # None until a kick has given a model
    kick: int = 0  # that the line began with
    spent: float = 0.0  # in this stint
    gained_at: float = 0.0
    load: float = 0.0


class Lines:
    def __init__(
        self, board: Board, seed: str, tell: Callable[[int, int, str, int], None] | None, leads: bool
    ) -> None:
        self._lanes = [_Lane(slot, Stint(0)) for slot in board.lanes]
        self._pool, self._random, self._tell, self._leads = Pool(board.pool), random.Random(seed), tell, leads
        self._best: Solution | None = None
        self._stints = 0
        self._spent = dict.fromkeys((0, *_KICKS), 0.0)

    def models(self) -> list[tuple[int, Array]]:
        """Those of the lanes and the pool, best first, each once."""
        found: list[tuple[int, Array]] = []
        for line in (*(lane.line for lane in self._lanes if lane.line), *self._pool.members):
            if not any(line.cost == cost and np.array_equal(line.model, model) for cost, model in found):
                found.append(line)
        return sorted(found, key=lambda line: line[0])

    def keep(self, cost: int, model: Array, foreign: bool) -> None:
        """A checked model has come from outside, and isn't the best.

        If it isn't `foreign`, it is a line of an earlier run, and a lane takes it up instead of a fresh one.
        """
        self._pool.add(line := Solution(cost, model))
        if not foreign and (lane := next((lane for lane in self._lanes if lane.line is None), None)):
            self._turn(lane, line, 0)

    def take_best(self, cost: int, model: Array, foreign: bool) -> None:
        """The incumbent has changed. If no line is as good, the best line goes on from it.

        A `foreign` model is another rank's line. It draws no lane away from its own until that has stalled.
        """
        if not self._lanes:
            return
        if self._best is None:
            self.begin_again(cost, model)
        elif foreign and cost < self._best.cost:
            self._best = Solution(cost, model)
            self._pool.add(self._best)
        elif cost < self._best.cost:
            leader = next((lane for lane in self._lanes if self._is_best(lane)), None)
            self._best = Solution(cost, model)
            if leader is not None:
                self._advance(leader, self._best)
            else:
                self._turn(self._lanes[0], self._best, 0)

    def begin_again(self, cost: int, model: Array) -> None:
        """Forget all lines. The run's first lane follows this model, and the others start afresh."""
        self._best = Solution(cost, model)
        self._pool.clear()
        for number, lane in enumerate(self._lanes):
            lane.line = None
            self._turn(lane, self._best, 0 if self._leads and not number else FRESH)

    def relay(self, member: Member) -> tuple[int, int] | None:
        """Pass a worker's step on to its lane. If that is a gain, the line's costs before and after."""
        if member.lane is None or (step := member.desk.step) is None:
            return None
        lane, cost = self._lanes[member.lane], step.cost
        if cost is None or step.tag != lane.stint.number or (lane.line and cost >= lane.line.cost):
            return None
        found, before = step.read_tagged(), lane.line
        if found is None or found[1] != lane.stint.number or (before and found[0].cost >= before.cost):
            return None
        self._advance(lane, found[0])
        if self._best is None or found[0].cost < self._best.cost:
            self._best = found[0]
        return before and (before.cost, found[0].cost)

    def charge(self, member: Member, cpu: float) -> None:
        if member.lane is not None and not member.compiling.now:
            lane = self._lanes[member.lane]
            lane.spent += cpu
            lane.load = max(lane.load, member.load)
            self._spent[lane.kick] += cpu

    def review(self) -> None:
        """Turn each lane whose line has stalled to another."""
        for lane in self._lanes:
            if self._best is not None and self._has_stalled(lane):
                if lane.line is not None:
                    self._pool.add(lane.line)
                    if lane.line.cost <= self._best.cost:
                        self._best = lane.line
                self._turn(lane, self._best, self._next_kick(lane))

    def _is_best(self, lane: _Lane) -> bool:
        return lane.line is not None and self._best is not None and lane.line.cost <= self._best.cost

    def _has_stalled(self, lane: _Lane) -> bool:
        patience = _PATIENCE + _PATIENCE_LOADS * lane.load + _PATIENCE_SHARE * lane.gained_at
        return lane.spent - lane.gained_at > patience * (1 if self._is_best(lane) else _SIDE_PATIENCE)

    def _next_kick(self, lane: _Lane) -> int:
        if not self._is_best(lane) and self._spent[0] < _BEST_SHARE * sum(self._spent.values()):
            return 0
        return min(_KICKS, key=self._spent.__getitem__)

    def _turn(self, lane: _Lane, start: Solution, kick: int) -> None:
        if self._tell and lane.line:
            way = {0: "goes back to", FRESH: "starts afresh beside"}.get(kick, f"kicks {kick / 10:g}% of")
            self._tell(self._lanes.index(lane) + 1, lane.line.cost, way, start.cost)
        self._stints += 1
        lane.stint, lane.kick, lane.line = Stint(self._stints, kick), kick, None if kick else start
        lane.spent = lane.gained_at = 0.0
        lane.slot.write(*start, lane.stint.tag)

    def _advance(self, lane: _Lane, line: Solution) -> None:
        lane.stint, lane.line, lane.gained_at = Stint(lane.stint.number), line, lane.spent
        lane.slot.write(*line, lane.stint.tag)
