"""The process that preprocesses the formula for the compiled workers, and sends it to the supervisor."""

from collections.abc import Callable

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import NotCached, cached_only
from trailwalk.shm.parcel import Parcel
from trailwalk.supervisor import needs
from trailwalk.supervisor.backlog import PREPROCESS
from trailwalk.supervisor.compiling import CompileFlag
from trailwalk.supervisor.member import Member
from trailwalk.workers.kind import Kind
from trailwalk.workers.preprocess.prepared import Params, Prepared, prepare


class Preparation(Member):
    """It is scheduled, shed and restarted like a worker. Without `params` it only compiles the check."""

    def __init__(self, formula: FlatFormula, params: Params | None) -> None:
        super().__init__(PREPROCESS, PREPROCESS, Kind(""), formula)
        self.need, self.load = needs.preparation_memory(formula), needs.preparation_seconds(formula)
        self._params = params
        self._parcel: Parcel | None = None
        self.prepared: Prepared | None = None
        self.check_is_compiled = False

    def task(self) -> Callable[[], None]:
        """numba is loaded here, in the supervisor, so that this process and all later ones inherit it."""
        CompileFlag.listen()
        self._load_check()
        parcel = self._parcel = self._parcel or Parcel()

        def work() -> None:
            self.desk.in_long_call[0] = 1  # Each technique has a budget of work.
            self._check_nothing()
            parcel.send(self._params and prepare(self.formula, self._params))

        return work

    def collect(self) -> None:
        """Take the result of a process that has finished."""
        assert self._parcel is not None
        self.prepared = self._parcel.receive()
        self.close()
        self._load_check()

    def close(self) -> None:
        if self._parcel:
            self._parcel.close()

    def _load_check(self) -> None:
        try:
            with cached_only():
                self._check_nothing()
            self.check_is_compiled = True
        except NotCached:
            pass

    def _check_nothing(self) -> None:
        self.formula.falsified(np.zeros(1, np.uint8), 0, 0, compiled=True)
