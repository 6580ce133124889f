"""Dist (Cai, Luo, Thornton and Su, "Tailoring Local Search for Partial MaxSAT", 2014).

Only hard clauses gain weight, and the soft score only breaks ties of the hard one. The greedy step and the
defaults are those of the authors' later solver, without its rules for particular families. The draws are
among all good variables; if none of them helps a hard clause, the best of all flips.
"""

from dataclasses import dataclass

from trailwalk.shm.jit import inline, kernel
from trailwalk.shm.random import uniform
from trailwalk.workers.context import Context
from trailwalk.workers.local import driver
from trailwalk.workers.local.flip import searching, step
from trailwalk.workers.local.picks import best_good, broken_clause, random_in, tidy_good
from trailwalk.workers.local.ranking import consider, no_choice, softest_in
from trailwalk.workers.local.state import NONE, Index, Record, State
from trailwalk.workers.local.weighting import set_hard_first, weigh_hard
from trailwalk.workers.params import setting


@dataclass(frozen=True)
class Params(driver.Params):
    draws: int = setting(15, "Improving variables drawn, of which the best flips", 1, 10**6)
    random_good: float | None = setting(
        None, "Chance of flipping any improving variable (default: 0.01, or 0.1 for 2-SAT and 3-SAT)", 0, 1
    )
    noise: float = setting(0.1, "Chance of a random flip at a local optimum", 0, 1)
    smoothing: float | None = setting(
        None,
        "Chance that satisfied hard clauses lose weight (default: 0.01; 0.0001 above 2000 variables)",
        0,
        1,
    )


class Dist(driver.Search):
    def choose_rules(self) -> Record:
        return self.rules_from(
            draws=0,
            random_good=0.1 if self.common_length() in (2, 3) else 0.01,
            noise=0.0,
            smoothing=1e-4 if self.formula.variables > 2000 else 0.01,
        )

    def begin(self, was_feasible: bool) -> None:
        set_hard_first(self.state)

    def advance(self) -> None:
        _advance(self.state, self.rules)


def run(context: Context, params: Params) -> None:
    Dist(context, params).run()


@inline
def greediest(state: State, soft_first: bool) -> Index:
    """The best good variable, or NONE. Any that helps a hard clause goes before any that doesn't."""
    tidy_good(state)
    choice = no_choice()
    for place in range(state.run.good):
        entry = state.variables[state.good[place]]
        merit = (min(entry.hard, 1) if soft_first else entry.hard, entry.soft, 0)
        choice = consider(state.random, choice, state.good[place], merit)
    return choice.variable


@inline
def escape(state: State, smoothing: float, noise: float) -> Index:
    """The step at a local optimum."""
    weigh_hard(state, smoothing, 1)
    clause = broken_clause(state)
    return random_in(state, clause) if uniform(state.random) < noise else softest_in(state, clause)


@kernel
def _advance(state: State, rules: Record) -> None:
    while searching(state.run):
        any_good = uniform(state.random) < rules.random_good
        variable = best_good(state, 1 if any_good else rules.draws)
        if variable == NONE:
            variable = escape(state, rules.smoothing, rules.noise)
        elif not any_good and state.variables[variable].hard == 0:
            variable = greediest(state, False)
        step(state, variable, True)
