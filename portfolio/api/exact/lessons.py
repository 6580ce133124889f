"""What core-guided search learns about the hard clauses, kept so that it serves any weights.

A core says that one of its literals is true in every model. More hard clauses can't make that false, and it
doesn't depend on weights. So each call rewrites its own objective with the cores of earlier calls, without a
SAT call, and searches on from there (Niskanen, Berg and Järvisalo 2022). The rewriting itself is OLL.
"""

from typing import NamedTuple

from trailwalk.workers.sat.encodings.totalizer import Totalizer
from trailwalk.workers.sat.objective import Terms, lighten, negated
from trailwalk.workers.sat.solver import SatSolver


class Core(NamedTuple):
    """One of `terms` is true in every model in which all that it `needs` is."""

    terms: frozenset[int]
    needs: frozenset[int] = frozenset()


class Group(NamedTuple):
    """At most one of `terms` is false in any model."""

    terms: tuple[int, ...]


class Lessons:
    """Cores and groups in the order of their use, and the variables that were defined for them."""

    def __init__(self, solver: SatSolver) -> None:
        self.steps: dict[Core | Group, None] = {}
        self.grouped: set[int] = set()  # No term is in two groups.
        self._solver = solver
        self._sums: dict[frozenset[int], Totalizer] = {}
        self._conjunctions: dict[frozenset[int], int] = {}

    def learn(self, step: Core | Group) -> None:
        if step in self.steps:
            del self.steps[step]
        elif isinstance(step, Core):
            self._solver.add([[*step.terms, *negated(list(step.needs))]])
        else:
            self.grouped.update(step.terms)
        self.steps[step] = None

    def sum_of(self, terms: frozenset[int]) -> Totalizer:
        if terms not in self._sums:
            self._sums[terms] = Totalizer(self._solver, sorted(terms, key=abs))
        return self._sums[terms]

    def all_of(self, terms: list[int], parts: list[int]) -> int:
        """A literal that is true if all `terms` are. `parts` are fewer literals that mean the same."""
        if len(terms) == 1:
            return terms[0]
        key = frozenset(terms)
        if key not in self._conjunctions:
            (self._conjunctions[key],) = self._solver.new_variables(1)
            self._solver.add([[*negated(parts), self._conjunctions[key]]])
        return self._conjunctions[key]


class _Tail(NamedTuple):
    """Each true literal of `terms` beyond the first `counted` costs `weight`."""

    terms: frozenset[int]
    counted: int
    weight: int


class Rewriting:
    """One call's objective. A model costs at least `paid` and its true `terms`, and more if a sum waits."""

    def __init__(self, lessons: Lessons, paid: int, terms: Terms) -> None:
        self.paid, self.terms = paid, terms
        self.waiting: list[_Tail] = []  # sums whose next output has no term yet
        self._lessons = lessons
        self._tails: dict[int, _Tail] = {}  # what follows an output, once a core has it

    def replay(self, assumptions: set[int]) -> int:
        """Take the earlier steps that hold under `assumptions` and still pay. Returns how many do."""
        taken = 0
        for step in self._lessons.steps:
            if isinstance(step, Group):
                self._take_group(step)
            elif step.needs <= assumptions and step.terms <= self.terms.keys():
                self._take_core(step)
                while self.waiting:
                    self.relax()
            else:
                continue
            taken += 1
        return taken

    def take(self, step: Core | Group) -> None:
        self._lessons.learn(step)
        if isinstance(step, Group):
            self._take_group(step)
        else:
            self._take_core(step)

    def relax(self) -> int:
        """Make a term of the next output of the last waiting sum, and return it."""
        tail = self.waiting.pop()
        output = self._lessons.sum_of(tail.terms).more_than(tail.counted)
        self.terms[output] = tail.weight
        if tail.counted + 1 < len(tail.terms):
            self._tails[output] = tail._replace(counted=tail.counted + 1)
        return output

    def _take_core(self, core: Core) -> None:
        # One of its terms is used up here and never regains weight, so a call takes no sum twice.
        weight = min(map(self.terms.__getitem__, core.terms))
        self.paid += weight
        for term in core.terms:
            lighten(self.terms, term, weight)
            if term in self._tails:
                self.waiting.append(self._tails.pop(term))
        if len(core.terms) > 1:
            self.waiting.append(_Tail(core.terms, 1, weight))

    def _take_group(self, group: Group) -> None:
        """Pay for all but the heaviest. For each weight, a term says that all of at least that are true."""
        terms = sorted(filter(self.terms.__contains__, group.terms), key=self.terms.__getitem__, reverse=True)
        weights = [*map(self.terms.pop, terms), 0]
        self.paid += sum(weights[1:])
        parts: list[int] = []
        for count, term in enumerate(terms, 1):
            parts.append(term)
            if weights[count - 1] > weights[count]:
                parts = [self._lessons.all_of(terms[:count], parts)]
                self.terms[parts[0]] = weights[count - 1] - weights[count]
