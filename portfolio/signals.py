"""The signals that steer a run. Handlers only take note; the supervisor acts at its next step."""

import signal
from types import FrameType

from trailwalk.events import Control, Listener


class Signals(Listener):
    """Installs its handlers when made, so that a signal during start-up isn't lost."""

    def __init__(self) -> None:
        self.stop_reason = ""
        self._state_wanted = False
        self._control: Control | None = None
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGXCPU):
            signal.signal(number, self._stop)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, self._stop)
        signal.signal(signal.SIGUSR1, self._want_state)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # If it is ignored, children can't be waited for.

    def start(self, control: Control) -> None:
        self._control = control
        if self.stop_reason:
            control.stop(self.stop_reason)

    def state_pending(self) -> bool:
        return self._state_wanted

    def state_wanted(self) -> bool:
        """Whether SIGUSR1 has come since the last call."""
        wanted, self._state_wanted = self._state_wanted, False
        return wanted

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self.stop_reason = self.stop_reason or signal.Signals(number).name
        if self._control is not None:
            self._control.stop(self.stop_reason)

    def _want_state(self, number: int, frame: FrameType | None) -> None:
        self._state_wanted = True
