"""The totalizer (Bailleux and Boufkhad 2003), grown only as far as it is asked (Martins et al. 2014)."""

import functools
from collections.abc import Iterator, Sequence

from trailwalk.workers.lib.sat.solver import SatSolver


class Totalizer:
    """`outputs[k]` is forced true when more than k of the `inputs` are."""

    def __init__(self, solver: SatSolver, inputs: Sequence[int]) -> None:
        self.inputs = inputs
        self.outputs = list(inputs) if len(inputs) == 1 else []
        self._solver = solver
        if len(inputs) > 1:
            half = len(inputs) // 2
            self._left, self._right = Totalizer(solver, inputs[:half]), Totalizer(solver, inputs[half:])

    def more_than(self, count: int) -> int:
        """The output for a `count` below the number of inputs."""
        self._grow(count + 1)
        return self.outputs[count]

    def at_most(self, count: int) -> list[int]:
        return [-self.more_than(count)] if count < len(self.inputs) else []

    def _grow(self, outputs: int) -> None:
        built, wanted = len(self.outputs), min(outputs, len(self.inputs))
        if built < wanted:
            self._left._grow(wanted)
            self._right._grow(wanted)
            self.outputs += self._solver.new_variables(wanted - built)
            self._solver.add(self._clauses(built))

    def _clauses(self, built: int) -> Iterator[tuple[int, ...]]:
        left, right = self._left.outputs, self._right.outputs
        for k in range(built, len(self.outputs)):
            output = self.outputs[k]
            yield from ((-side[k], output) for side in (left, right) if k < len(side))
            for i in range(max(0, k - len(right)), min(k, len(left))):
                yield -left[i], -right[k - 1 - i], output


@functools.lru_cache(1024)
def size(inputs: int, bound: int) -> int:
    """The clauses that `at_most(bound)` takes, or that all outputs do if the bound is beyond them."""

    @functools.cache
    def subtree(leaves: int) -> int:
        if leaves <= 1:
            return 0
        left, right = min(leaves // 2, bound + 1), min(leaves - leaves // 2, bound + 1)
        excess = max(0, left + right - bound - 1)
        here = (left + 1) * (right + 1) - 1 - excess * (excess + 1) // 2
        return here + subtree(leaves // 2) + subtree(leaves - leaves // 2)

    return subtree(inputs)
