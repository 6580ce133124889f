"""Passes each event to every listener, so that a fault in one costs neither the run nor the others."""

from collections.abc import Callable, Iterable

from trailwalk.events import Listener


class Audience:
    def __init__(self, listeners: Iterable[Listener]) -> None:
        self._listeners = list(listeners)

    def tell(self, event: Callable[[Listener], None]) -> None:
        for listener in list(self._listeners):
            try:
                event(listener)
            except Exception as error:
                if listener in self._listeners:
                    self._listeners.remove(listener)
                    self.warn(f"{type(listener).__name__} failed and is switched off: {error!r}")

    def warn(self, message: str) -> None:
        self.tell(lambda listener: listener.warning(message))

    def note(self, message: str) -> None:
        self.tell(lambda listener: listener.note(message))
