"""NuWLS (Chu, Cai and Luo, 2023): hard and soft clauses gain weight on different conditions.

Dynamic weights are whole numbers here, so a soft clause's base weight is rounded.
"""

from dataclasses import dataclass

from trailwalk.shm.jit import Array, inline, kernel
from trailwalk.shm.random import uniform
from trailwalk.workers.context import Context
from trailwalk.workers.local import driver, step_params
from trailwalk.workers.local.flip import searching, step
from trailwalk.workers.local.picks import broken_clause, descend, repair
from trailwalk.workers.local.state import INFEASIBLE, NONE, Record, State
from trailwalk.workers.local.step_params import ALL_SOFT_BASE, BY_FORMULA, LARGEST_STEP, all_soft_defaults
from trailwalk.workers.local.weighting import raise_soft, relative_costs, set_weights, smooth_soft, weigh_hard
from trailwalk.workers.params import setting

_TUNED = (
    "draws",
    "random_good",
    "noise",
    "hard_step",
    "soft_step",
    "soft_cap",
    "smoothing",
    "hard_smoothing",
)
_WEIGHTED = (25, 0.036, 0.48, 30, 10, 200, 9.9e-7, 6.8e-5)
_UNWEIGHTED = (96, 0.079, 0.087, 1, 1, 183, 6.6e-5, 2e-4)


@dataclass(frozen=True)
class Params(step_params.Params):
    hard_smoothing: float | None = setting(
        None, f"As smoothing, which is for soft clauses {BY_FORMULA}", 0, 1
    )
    soft_base: int | None = setting(None, f"Mean base weight of a soft clause {BY_FORMULA}", 1, LARGEST_STEP)


class NuWls(driver.Search):
    start = "decimation"
    restart_flips = 10**7

    def choose_rules(self) -> Record:
        formula, weighted = self.formula, self.formula.weighted
        defaults = dict(zip(_TUNED, _WEIGHTED if weighted else _UNWEIGHTED, strict=True))
        base = 3000 if weighted else 1000
        if not formula.hard:
            defaults |= all_soft_defaults(weighted)
            base = 0 if weighted else ALL_SOFT_BASE
        elif weighted and len(formula.literals) - int(formula.starts[formula.hard]) > 100 * formula.soft:
            defaults |= {"hard_step": 300, "soft_step": 100}
        rules = self.rules_from(**defaults, soft_base=base)
        self._base = relative_costs(self.state, rules.soft_base) if rules.soft_base else self.state.costs
        self._limits = self._base + rules.soft_cap
        return rules

    def begin(self, was_feasible: bool) -> None:
        set_weights(self.state, self._base if was_feasible or not self.formula.hard else 1)

    def advance(self) -> None:
        _advance(self.state, self.rules, self._limits)


def run(context: Context, params: Params) -> None:
    NuWls(context, params).run()


@inline
def _weigh(state: State, rules: Record, limits: Array) -> None:
    run = state.run
    weigh_hard(state, 0.0 if run.best_cost == INFEASIBLE else rules.hard_smoothing, rules.hard_step)
    if run.cost >= run.bound:  # always so without hard clauses
        if uniform(state.random) < rules.smoothing:
            smooth_soft(state, rules.soft_step, limits)
        elif not run.broken_hard:
            raise_soft(state, rules.soft_step, limits)


@kernel
def _advance(state: State, rules: Record, limits: Array) -> None:
    while searching(state.run):
        variable = descend(state, rules.draws, rules.random_good)
        if variable == NONE:
            _weigh(state, rules, limits)
            variable = repair(state, broken_clause(state), rules.noise)
        step(state, variable, True)
