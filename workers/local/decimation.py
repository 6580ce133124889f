"""DeciLS without its local search: decimation over and over, each guided by the last if that was feasible."""

from trailwalk.workers.context import Context
from trailwalk.workers.local import driver
from trailwalk.workers.local.state import Record
from trailwalk.workers.local.weighting import set_weights

Params = driver.Params


class Decimation(driver.Search):
    start = "feedback"
    restart_flips = 1

    def choose_rules(self) -> Record:
        return self.rules_from()

    def begin(self, was_feasible: bool) -> None:
        set_weights(self.state, 1)

    def advance(self) -> None:
        self.state.run.steps += 1  # A try counts as one flip without gain, which ends it.


def run(context: Context, params: Params) -> None:
    Decimation(context, params).run()
