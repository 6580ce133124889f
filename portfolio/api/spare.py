"""The process that `solve` keeps for a while after a call, so that the next call needn't start one."""

import contextlib
import os
import sys
import time
from typing import NamedTuple

from trailwalk.api.connection import Child
from trailwalk.system.cores import allowed_cores

_IDLE_SECONDS = 10.0
LARGE = 2_000_000  # literals of a formula whose process isn't kept, so that its memory is given back
_MARGIN = 1.0  # A process that is about to end isn't used.


class _Spare(NamedTuple):
    child: Child
    inheritance: object
    expires: float


_spares: list[_Spare] = []  # as many as there were calls at once; a list's pop and append are atomic


class Loan:
    """A process for one call. One that is `private` is new, and ends with the call."""

    def __init__(self, private: bool = False) -> None:
        self._private, self._inheritance = private, _inheritance()
        self._child: Child | None = None

    def __enter__(self) -> "Loan":
        return self

    def __exit__(self, *_: object) -> None:
        if self._child is None:
            return
        if self._private or not self._child.usable:
            self._child.close()
        else:
            _spares.append(_Spare(self._child, self._inheritance, time.monotonic() + _IDLE_SECONDS - _MARGIN))

    def child(self) -> Child:
        """The same one each time, unless it has died."""
        if self._child is None or not self._child.usable:
            self._child = (None if self._private else self._take_spare()) or Child(_IDLE_SECONDS)
        return self._child

    def _take_spare(self) -> Child | None:
        with contextlib.suppress(IndexError):
            while True:
                child, inheritance, expires = _spares.pop()
                if child.usable and inheritance == self._inheritance and time.monotonic() < expires:
                    return child
                child.close()
        return None


def _inheritance() -> object:
    """What a new process would take over from this one. A spare that has something else is not used."""
    files = []
    for place in (".", 2):
        with contextlib.suppress(OSError):
            status = os.stat(place)
            files.append((status.st_dev, status.st_ino))
    rights = os.geteuid(), os.getegid(), os.getpriority(os.PRIO_PROCESS, 0)
    return files, rights, allowed_cores(), dict(os.environ), sys.executable, list(sys.path)
