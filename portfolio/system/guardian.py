"""Has the children killed when this process dies, even by SIGKILL.

Linux does that on request. Elsewhere a small shell, the guardian, reads the list of children from a pipe, and
kills them when the pipe closes. A child can't watch the pipe itself: it may be paused, or in a native call.
"""

import contextlib
import ctypes
import os
import signal
import subprocess

from trailwalk.shm.portable import LINUX
from trailwalk.system.files import write_all

_PR_SET_PDEATHSIG = 1
_prctl = getattr(ctypes.CDLL(None), "prctl", None) if LINUX else None
# Each line is the whole list. The shell that we start exits at once, and leaves the loop in the background.
_SCRIPT = "exec 3<&0; (while read -r line; do children=$line; done; kill -s KILL $children) <&3 &"

_pipe: int | None = None
_children: set[int] = set()


def before_fork() -> None:
    global _pipe
    if _prctl is None and _pipe is None:
        reader, writer = os.pipe()
        with open(reader, "rb") as lines, contextlib.ExitStack() as on_failure:
            on_failure.callback(os.close, writer)
            nothing = subprocess.DEVNULL
            # In a session of its own, it survives a kill of our whole group.
            subprocess.run(
                ["/bin/sh", "-c", _SCRIPT],
                stdin=lines,
                stdout=nothing,
                stderr=nothing,
                start_new_session=True,
            )
            on_failure.pop_all()
        _pipe = writer


def in_child() -> None:
    """The child puts itself on the list, so that no moment is left in which it isn't guarded."""
    global _pipe
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    elif _pipe is not None:
        _children.add(os.getpid())
        _send()
        os.close(_pipe)
    _pipe = None
    _children.clear()


def in_parent(child: int) -> None:
    _children.add(child)


def reaped(child: int) -> None:
    """Its id may now go to another process."""
    _children.discard(child)
    _send()


def _send() -> None:
    if _pipe is not None:
        with contextlib.suppress(OSError):
            write_all(_pipe, f"{' '.join(map(str, _children))}\n".encode())
