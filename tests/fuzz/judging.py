"""A problem as the solver reads it, and the check of each kind of claim about it."""

import io

import numpy as np
from pysat.solvers import Minisat22

from fuzz.reference import Reference
from trailwalk import Formula
from trailwalk.api.calls import problem as calls
from trailwalk.reading import read
from trailwalk.reading.encodings import encode
from trailwalk.settings import Settings
from trailwalk.workers.lib.preprocess import prepared


class Fault(Exception):
    """Shrinking keeps the `kind`. The details may change."""

    def __init__(self, kind, details=""):
        super().__init__(f"{kind}: {details}" if details else kind)
        self.kind = kind


class Judge:
    """Its methods take the solver's models and costs. Making one raises TooHard if RC2 gives up.

    `formula` encodes the rows that `instance` states.
    """

    def __init__(self, problem):
        self.problem, self.reference = problem, Reference(problem)
        instance = read(io.BytesIO(problem.text().encode())) if problem.fits_a_file else _built(problem)
        assert instance.numbers is None, "the variables were renumbered"
        self.instance, self._constant = instance, instance.shown(0)
        self.formula, self.rows = instance.formula, instance.rows
        if instance.rows is not None:
            self.formula, self.rows, _ = encode(instance.formula, instance.rows)
        self.optimum = None if self.reference.best is None else self.reference.optimum - self._constant
        self._prepared, self._models = {}, {}

    def prepared(self, techniques, takes_rows=False):
        rows = self.instance.rows
        if (key := (techniques, takes_rows and rows is not None and rows.size > 0)) not in self._prepared:
            params = prepared.Params(**dict.fromkeys(techniques, True))
            given = (
                (self.instance.formula, params, None, rows) if key[1] else (self.formula, params, self.rows)
            )
            self._prepared[key] = prepared.prepare(*given)
        return self._prepared[key]

    def model(self, name):
        """The reference's model `best`, `near` or `poor`, with values for the variables that encode rows."""
        if name not in self._models:
            true = sorted(v for v in getattr(self.reference, name) if abs(v) <= self.formula.variables)
            with Minisat22(bootstrap_with=self.formula.dimacs(0, self.formula.hard)) as solver:
                if not solver.solve(true):
                    raise Fault("the encoding loses a model")
                self._models[name] = as_array(solver.get_model(), self.formula.variables)
        return self._models[name].copy()

    def cost(self, model):
        """Of a model that is said to be one."""
        values = [*model.tolist(), *[0] * self.problem.variables]
        cost = self.problem.cost({v if values[v] else -v for v in range(1, self.problem.variables + 1)})
        whole = len(model) > self.formula.variables
        encoded = self.instance.cost(model[: self.instance.formula.variables + 1])
        if whole and self.formula.cost(model) != encoded:
            raise Fault("the encoding and the rows disagree")
        if cost is None or encoded is None:
            raise Fault("a model breaks a hard constraint")
        if encoded != cost - self._constant:
            raise Fault("the encoding changes a cost", f"{cost - self._constant} became {encoded}")
        if self.optimum is None or encoded < self.optimum:
            raise Fault("the reference is wrong", f"a model costs {encoded}, not {self.optimum} or more")
        return encoded

    def check_model(self, model, claimed):
        if (cost := self.cost(model)) != claimed:
            raise Fault("a wrong cost", f"{claimed} for a model that costs {cost}")

    def check_bound(self, bound):
        if self.optimum is not None and bound > self.optimum:
            raise Fault("a bound above the optimum", f"{bound} > {self.optimum}")

    def check_refutation(self):
        if self.optimum is not None:
            raise Fault("a false refutation", f"the optimum is {self.optimum}")


def _built(problem):
    formula = Formula()
    for each in problem.constraints:
        if each.relation == "xor":
            formula.add_xor(each.literals, each.bound % 2, each.weight)
        else:
            relation = each.relation.removesuffix("each")
            formula.add_linear(
                each.terms, relation, each.bound, each.weight, per_unit=relation != each.relation
            )
    return calls.Problem.of(formula, [], Settings()).instance


def as_array(literals, variables):
    model = np.zeros(variables + 1, np.uint8)
    model[[literal for literal in literals if 0 < literal <= variables]] = 1
    return model
