"""Carries an object of large arrays from a forked child to its parent, whose later children share them."""

import contextlib
import mmap
import os
import pickle
import struct
import tempfile
from typing import Any

from trailwalk.shm.memory import nameless_segment
from trailwalk.shm.portable import LINUX

_ALIGNMENT = 64
_FOOTER = struct.Struct("QQ")  # where the index starts, and its size


class Parcel:
    """Made before the fork. The child calls `send` and exits, and the parent then calls `receive`."""

    def __init__(self) -> None:
        self._descriptors = []
        for opener in (nameless_segment, _spare):  # The second serves when /dev/shm is too small.
            with contextlib.suppress(OSError):
                self._descriptors.append(opener())

    def send(self, content: Any) -> None:
        buffers: list[pickle.PickleBuffer] = []
        body = pickle.dumps(content, 5, buffer_callback=buffers.append)
        failure = OSError("there is no shared memory to be had")
        for descriptor in self._descriptors:
            try:
                return _write(descriptor, body, [buffer.raw() for buffer in buffers])
            except OSError as error:
                failure = error
                with contextlib.suppress(OSError):
                    os.ftruncate(descriptor, 0)
        raise failure

    def receive(self) -> Any:
        descriptor = next(each for each in self._descriptors if os.fstat(each).st_size > _FOOTER.size)
        memory = memoryview(mmap.mmap(descriptor, 0))
        start, size = _FOOTER.unpack(memory[-_FOOTER.size :])
        body, places = pickle.loads(memory[start : start + size])
        return pickle.loads(body, buffers=[memory[start : start + size] for start, size in places])

    def close(self) -> None:
        """What was received stays."""
        while self._descriptors:
            os.close(self._descriptors.pop())


def _spare() -> int:
    if LINUX:
        return os.memfd_create("trailwalk")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def _write(descriptor: int, body: bytes, buffers: list[memoryview]) -> None:
    os.ftruncate(descriptor, 0)
    places, end = [], 0
    for buffer in buffers:
        places.append((end, len(buffer)))
        _write_at(descriptor, end, buffer)
        end += -(-len(buffer) // _ALIGNMENT) * _ALIGNMENT
    index = pickle.dumps((body, places))
    _write_at(descriptor, end, memoryview(index + _FOOTER.pack(end, len(index))))


def _write_at(descriptor: int, place: int, data: memoryview) -> None:
    while data:
        written = os.pwrite(descriptor, data, place)
        data, place = data[written:], place + written
