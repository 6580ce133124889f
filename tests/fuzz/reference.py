"""The right answer, from PySAT's RC2 and an encoding of rows that shares nothing with the solver's."""

import functools
import itertools
import operator
import random

from pysat.examples.rc2 import RC2Stratified
from pysat.formula import WCNF
from pysat.solvers import Minisat22

_CONFLICTS = 20_000  # for all of RC2's SAT calls together
_CALLS = 4000
_NEIGHBOURS = 12


class TooHard(Exception):
    """The reference has used up its budget, which is counted and so the same on any machine."""


class _Budgeted(RC2Stratified):
    calls = 0

    def _call_oracle(self, assumptions=(), expect_interrupt=False):
        self.calls += 1
        left = _CONFLICTS - self.oracle.accum_stats()["conflicts"]
        if left > 0 and self.calls <= _CALLS:
            self.oracle.conf_budget(left)
            if (verdict := self.oracle.solve_limited(assumptions)) is not None:
                return verdict
        raise TooHard


class Reference:
    """`optimum` and its model `best` are None if the hard constraints have no model."""

    def __init__(self, problem):
        self.problem = problem
        self._numbers = itertools.count(problem.variables + 1)
        self._true = next(self._numbers)
        self._clauses = [[self._true]]
        # Each selector implies its soft constraint. PySAT would take one of weight 0 for hard.
        self._soft = {next(self._numbers): each for each in problem.soft if each.weight}
        for each in problem.hard:
            self._require(each, [])
        for selector, each in self._soft.items():
            self._require(each, [-selector])
        formula = WCNF()
        formula.extend(self._clauses)
        formula.append([self._true], 1)  # RC2 needs a soft clause.
        for selector, each in self._soft.items():
            formula.append([selector], each.weight)
        with _Budgeted(formula, solver="minisat22", adapt=True, exhaust=True, minz=True) as solver:
            model = solver.compute()
            self.best, self.optimum = (None, None) if model is None else (self._visible(model), solver.cost)
        assert model is None or problem.cost(self.best) == self.optimum, "RC2's model doesn't have its cost"

    @functools.cached_property
    def poor(self):
        """A model that was found with no regard to cost."""
        rng = random.Random(0)
        with Minisat22(bootstrap_with=self._clauses) as solver:
            solver.set_phases([rng.choice((v, -v)) for v in range(1, self.problem.variables + 1)])
            solver.solve([-selector for selector in self._soft])
            return self._visible(solver.get_model())

    @functools.cached_property
    def near(self):
        """The cheapest model above the optimum that a few changes to `best` lead to, or else `poor`."""
        rng, soft = random.Random(0), self._soft
        kept = [selector for selector, each in soft.items() if each.holds(self.best)]
        lightest = sorted(kept, key=lambda selector: soft[selector].weight)[: _NEIGHBOURS // 3]
        broken = [selector for selector in soft if selector not in kept]
        changes = [[-literal for literal in soft[selector].literals] for selector in lightest]
        changes += [[selector] for selector in rng.sample(broken, min(len(broken), _NEIGHBOURS))]
        models = [self.poor]
        with Minisat22(bootstrap_with=self._clauses) as solver:
            for change in changes:
                wanted = dict.fromkeys(kept)
                solver.set_phases(sorted(self.best))
                while not solver.solve([*change, *wanted]):
                    if not (clashing := [each for each in solver.get_core() or () if each in wanted]):
                        break
                    del wanted[min(clashing, key=lambda selector: soft[selector].weight)]
                else:
                    models.append(self._visible(solver.get_model()))
        dearer = [model for model in models if self.problem.cost(model) > self.optimum]
        return min(dearer, key=self.problem.cost, default=self.poor)

    def _visible(self, model):
        true = set(model)
        return frozenset(v if v in true else -v for v in range(1, self.problem.variables + 1))

    def _require(self, constraint, unless):
        if not constraint.coefficients:
            self._clauses.append([*constraint.literals, *unless])
            return
        if constraint.relation == "xor":
            for signs in itertools.product((1, -1), repeat=len(constraint.literals)):
                if (signs.count(-1) - constraint.bound) % 2:
                    self._clauses.append([*map(operator.mul, signs, constraint.literals), *unless])
            return
        for sign in {">=": [1], "<=": [-1], "=": [1, -1]}[constraint.relation]:
            terms = [(sign * coefficient, literal) for coefficient, literal in constraint.terms]
            self._clauses.append([self._at_least(terms, sign * constraint.bound), *unless])

    def _at_least(self, terms, bound):
        """A literal that implies the inequality: the root of its decision diagram."""

        @functools.cache
        def node(first, needed):
            rest = [coefficient for coefficient, _ in terms[first:]]
            if needed <= sum(c for c in rest if c < 0):
                return self._true
            if needed > sum(c for c in rest if c > 0):
                return -self._true
            (coefficient, literal), name = terms[first], next(self._numbers)
            self._clauses.append([-name, -literal, node(first + 1, needed - coefficient)])
            self._clauses.append([-name, literal, node(first + 1, needed)])
            return name

        return node(0, bound)
