"""A task that works out a form of the formula for the workers that wait for it."""

from typing import Any

from trailwalk.shm.shared_pickle import SharedPickle
from trailwalk.supervisor.processes.task import Task


class Stage(Task):
    """It is scheduled, shed and restarted like a worker. The supervisor's later children share its result."""

    lack = ""  # what a worker is told that it lacks, if the stage is dropped
    optional = False  # Some workers search the same problem without it.
    is_wanted = False  # even if no worker needs it
    delay = 0.0  # seconds in which the other workers may solve a tiny formula without it
    result: Any = None
    _handover: SharedPickle | None = None

    @property
    def ready(self) -> bool:
        return self.result is not None

    def handover(self, room: int) -> SharedPickle:
        """Call it before the fork."""
        self._handover = self._handover or SharedPickle(room)
        return self._handover

    def collect(self) -> None:
        """Take the result of a process that has finished."""
        assert self._handover is not None
        self.result = self._handover.receive()
        self.outbox.work[0] += self.load
        self.close()

    def close(self) -> None:
        self._handover = None
