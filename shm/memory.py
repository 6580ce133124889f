"""Arrays that forked processes share, and that no kill can leave behind."""

import mmap
import os
from multiprocessing import resource_tracker, shared_memory
from typing import Any

import numpy as np

from trailwalk.shm.jit import Array


def _segment(size: int) -> mmap.mmap:
    """A shared memory segment that loses its name at once, and so ends with its last process."""
    # The tracker is a process that unlinks forgotten names. It has nothing to do here.
    tracking = resource_tracker.register, resource_tracker.unregister
    resource_tracker.register = resource_tracker.unregister = lambda name, rtype: None
    try:
        segment: Any = shared_memory.SharedMemory(create=True, size=size)
        segment.unlink()
    finally:
        resource_tracker.register, resource_tracker.unregister = tracking
    try:
        # Reserved now, a full /dev/shm is an error here instead of a bus error at the first write.
        os.posix_fallocate(segment._fd, 0, size)
        return mmap.mmap(segment._fd, size)
    finally:
        segment.close()


def shared_zeros(length: int, dtype: Any) -> Array:
    """A zeroed array that processes forked later see. It is anonymous memory if /dev/shm can't hold it."""
    size = max(1, length * np.dtype(dtype).itemsize)
    try:
        memory = _segment(size)
    except (OSError, AttributeError):
        memory = mmap.mmap(-1, size)
    return np.frombuffer(memory, dtype, length)


def shared_copy(array: Array) -> Array:
    copy = shared_zeros(len(array), array.dtype)
    copy[:] = array
    return copy
