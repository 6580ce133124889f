"""The objective as cores rewrite it: OLL (Andres et al. 2012; Morgado, Dodaro and Marques-Silva 2014)."""

from dataclasses import dataclass

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.sat.encodings import totalizer
from trailwalk.workers.sat.objective import Objective, Terms, lighten, negated
from trailwalk.workers.sat.solver import SatSolver, as_literals


@dataclass
class Sum:
    """Each true literal of a core, beyond the `counted` that are paid or have a term, costs `weight`."""

    totalizer: totalizer.Totalizer
    weight: int
    counted: int


class Reformulation:
    """A model costs at least `paid` and its true `terms`: just `paid`, if none is true and no sum waits."""

    def __init__(self, objective: Objective, solver: SatSolver) -> None:
        self.paid = objective.paid
        self.terms = dict(objective.terms)
        self.waiting: list[Sum] = []  # sums whose next output has no term yet
        self._objective, self._solver = objective, solver
        self._newest_outputs: dict[int, Sum] = {}
        self._conjunctions: list[tuple[int, list[int]]] = []
        self._sums: list[Sum] = []

    def take_core(self, core: list[int]) -> None:
        """Pay for `core`, terms of which one must be true."""
        weight = min(self.terms[term] for term in core)
        self.paid += weight
        self._solver.add([core])
        for term in core:
            lighten(self.terms, term, weight)
            if term in self._newest_outputs:
                self.waiting.append(self._newest_outputs.pop(term))
        if len(core) > 1:
            self._sums.append(Sum(totalizer.Totalizer(self._solver, core), weight, 1))
            self.waiting.append(self._sums[-1])

    def next_output(self, total: Sum) -> int | None:
        """The output of `total` that isn't counted yet."""
        if total.counted == len(total.totalizer.inputs):
            return None
        return total.totalizer.more_than(total.counted)

    def pay_output(self, total: Sum, output: int) -> None:
        """The next output of `total` is true in every model."""
        self._solver.fix([output])
        self.paid += total.weight
        total.counted += 1

    def charge_output(self, total: Sum, output: int) -> None:
        """Make a term of the next output of `total`."""
        self.terms[output] = total.weight
        self._newest_outputs[output] = total
        total.counted += 1

    def take_group(self, group: list[int]) -> None:
        """Pay for all but the heaviest of `group`, original terms of which at most one can be false.

        What is left to pay is a term for each weight: that all the terms of that weight or more are true.
        """
        group = sorted(group, key=self.terms.__getitem__, reverse=True)
        weights = [*map(self.terms.pop, group), 0]
        self.paid += sum(weights[1:])
        members: list[int] = []
        for position, term in enumerate(group):
            members.append(term)
            if weights[position] > weights[position + 1]:
                if len(members) > 1:
                    (all_true,) = self._solver.new_variables(1)
                    self._solver.add([[*negated(members), all_true]])
                    self._conjunctions.append((all_true, members))
                    members = [all_true]
                self.terms[members[0]] = weights[position] - weights[position + 1]

    def harden(self, gap: int) -> None:
        """Rule out the terms that alone would cost `gap`, the distance to the best model."""
        heavy = [term for term, weight in self.terms.items() if weight >= gap]
        self._solver.fix(negated(heavy))
        for term in heavy:
            del self.terms[term]
            self._newest_outputs.pop(term, None)

    def size_in_full(self, gap: int) -> int:
        """The clauses of all sums after `spell_out`."""
        return sum(totalizer.size(len(s.totalizer.inputs), s.counted + gap // s.weight) for s in self._sums)

    def spell_out(self, gap: int) -> Terms:
        """Terms that make the cost exact for every model less than `gap` above `paid`."""
        terms = dict(self.terms)
        for total in (*self.waiting, *self._newest_outputs.values()):
            last = min(len(total.totalizer.inputs), total.counted + gap // total.weight + 1)
            terms.update({total.totalizer.more_than(k): total.weight for k in range(total.counted, last)})
        return terms

    def extend(self, model: Array) -> Array:
        """The formula's `model`, followed by the least values of all variables that terms are made of."""
        true = set(as_literals(self._objective.extend(model)))
        for all_true, members in self._conjunctions:
            if true.issuperset(members):
                true.add(all_true)
        for total in self._sums:
            true.update(total.totalizer.outputs[: len(true.intersection(total.totalizer.inputs))])
        extended = np.zeros(self._solver.variables + 1, np.uint8)
        extended[[literal for literal in true if literal > 0]] = 1
        return extended
