"""The signals that steer the command: those that end a run, and SIGUSR1, which asks for its state."""

import signal
from types import FrameType

from trailwalk.system.stopping import StopSignals


class Signals(StopSignals):
    def __init__(self) -> None:
        super().__init__()
        self._state_wanted = False
        signal.signal(signal.SIGUSR1, self._want_state)

    def state_pending(self) -> bool:
        return self._state_wanted

    def state_wanted(self) -> bool:
        """Whether SIGUSR1 has come since the last call."""
        wanted, self._state_wanted = self._state_wanted, False
        return wanted

    def _want_state(self, number: int, frame: FrameType | None) -> None:
        self._state_wanted = True
