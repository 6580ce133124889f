"""Arrays that forked processes share, and that no kill can leave behind."""

import errno
import functools
import importlib.util
import mmap
import os
from types import SimpleNamespace
from typing import Any

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.shm.portable import LINUX

_PIECE = 1 << 20


@functools.cache
def _untracked() -> Any:
    """Our own copy of `multiprocessing.shared_memory`, which starts no resource tracker.

    The tracker is a process that unlinks forgotten names, and has nothing to do here. Python before 3.13
    can't be told so, and a patch on the module that everyone imports would hit other threads' segments.
    """
    spec: Any = importlib.util.find_spec("multiprocessing.shared_memory")
    module: Any = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.resource_tracker = SimpleNamespace(register=lambda *_: None, unregister=lambda *_: None)
    return module


def nameless_segment(size: int = 1) -> int:
    """The descriptor of a segment that has lost its name, and so ends with its last user. Or an OSError."""
    segment = _untracked().SharedMemory(create=True, size=size)
    try:
        segment.unlink()
        if not hasattr(segment, "_fd"):
            raise OSError(errno.ENOTSUP, "this Python hides a segment's descriptor")
        return os.dup(segment._fd)
    finally:
        segment.close()


def _segment(size: int) -> mmap.mmap:
    descriptor = nameless_segment(size)
    try:
        _reserve(descriptor, size)
        return mmap.mmap(descriptor, size)
    finally:
        os.close(descriptor)


def _reserve(descriptor: int, size: int) -> None:
    """Reserved now, a full /dev/shm is an error here instead of a bus error at the first write."""
    if LINUX:
        os.posix_fallocate(descriptor, 0, size)
        return
    try:
        done = 0
        while done < size:
            done += os.pwrite(descriptor, bytes(min(_PIECE, size - done)), done)
    except OSError as error:
        if error.errno == errno.ENOSPC:  # Any other says that segments aren't files here, as on macOS.
            raise


def shared_zeros(length: int, dtype: Any) -> Array:
    """A zeroed array that processes forked later see. It is anonymous memory if /dev/shm can't hold it."""
    size = max(1, length * np.dtype(dtype).itemsize)
    try:
        memory = _segment(size)
    except OSError:
        memory = mmap.mmap(-1, size)
    return np.frombuffer(memory, dtype, length)


def shared_copy(array: Array) -> Array:
    copy = shared_zeros(len(array), array.dtype)
    copy[:] = array
    return copy
