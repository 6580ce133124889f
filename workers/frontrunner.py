"""For a search whose gains come from lucky cycles, which may be seconds apart."""

from trailwalk.workers.context import Context

_WORK = 3_000_000_000


class Frontrunner:
    """It doesn't count as idle for a while after it has found the best model.

    That ends early if another worker beats the model by more than `margin`, rather than merely polishes it.
    """

    def __init__(self, context: Context, margin: float) -> None:
        self._context, self._margin = context, margin
        self._record = self._until = 0

    def note(self, cost: int, work: int) -> None:
        """The search has come down to `cost`, after this much work in all."""
        best = self._context.upper_bound()
        if best is None or cost <= best:
            self._record, self._until = cost, 2 * work + _WORK

    def report(self, work: int) -> None:
        """Tell the scheduler, if that while isn't over."""
        best = self._context.upper_bound()
        if work < self._until and (best is None or self._record - best <= self._margin):
            self._context.report_headway()
