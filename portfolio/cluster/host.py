"""What a rank needs of the command that it runs in."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from trailwalk.events import Listener, Outcome
from trailwalk.reading import Instance
from trailwalk.reports.printer import Printer
from trailwalk.settings import Settings
from trailwalk.system.stopping import StopSignals

T = TypeVar("T")


class Host(Protocol):
    settings: Settings
    started: float
    printer: Printer

    @property
    def signals(self) -> StopSignals: ...

    def read(self) -> Instance:
        """The formula that the command names."""

    def listeners(self, instance: Instance) -> list[Listener]:
        """Those of the process that prints."""

    def patiently(self, step: Callable[[], T]) -> T:
        """Do a slow step of start-up. Raises Stopped at a signal or the time limit."""

    def exit_code(self, outcome: Outcome) -> int: ...

    def give_up(self, error: Exception) -> int:
        """Say why there was no search, and return the exit code."""
