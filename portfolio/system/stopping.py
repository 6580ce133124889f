"""The signals that end a run. Handlers only take note; the supervisor acts at its next step."""

import signal
from types import FrameType

from trailwalk.events import Control, Listener


class StopSignals(Listener):
    """Installs its handlers when made, so that a signal during start-up isn't lost."""

    def __init__(self) -> None:
        self.stop_reason = ""
        self._control: Control | None = None
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGXCPU):
            signal.signal(number, self._stop)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, self._stop)
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # If it is ignored, children can't be waited for.

    def start(self, control: Control) -> None:
        self._control = control
        if self.stop_reason:
            control.stop(self.stop_reason)

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self.stop_reason = self.stop_reason or signal.Signals(number).name
        if self._control is not None:
            self._control.stop(self.stop_reason)
