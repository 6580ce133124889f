"""The tree that joins the ranks, and what is sent along it. Nothing here waits."""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from trailwalk.shm.jit import Array

FAN_OUT = 8
_HEADER = struct.Struct("<QQII????")
_NUDGES = 32  # MPI moves a long message only during a call, a piece at a time.


class News(NamedTuple):
    """The bound replaces the last one on this link. The model is left out unless the neighbour needs it."""

    lower_bound: int = 0
    cost: int = 0
    finder: int = 0  # the rank that found the model
    prover: int = 0  # the rank that proved the bound or the refutation
    refuted: bool = False
    idle: bool = False  # no worker is left on this rank or below it
    last: bool = False  # the run is over, and nothing follows on this link
    side_line: bool = False  # the model isn't the sender's best, and is for the pool
    model: Array | None = None

    def pack(self) -> bytes:
        return _HEADER.pack(*self[:-1]) + (b"" if self.model is None else np.packbits(self.model).tobytes())

    @classmethod
    def unpack(cls, message: bytes | bytearray, variables: int) -> "News":
        if len(message) not in (_HEADER.size, _HEADER.size + variables // 8 + 1):
            raise ValueError(f"a message of {len(message)} bytes")
        packed = np.frombuffer(message, np.uint8, offset=_HEADER.size)
        model = np.unpackbits(packed, count=variables + 1) if len(packed) else None
        return cls(*_HEADER.unpack_from(message))._replace(model=model)


def neighbours(rank: int, size: int) -> list[int]:
    """A rank's parent and children."""
    parent = [(rank - 1) // FAN_OUT] if rank else []
    return [*parent, *range(FAN_OUT * rank + 1, min(size, FAN_OUT * rank + FAN_OUT + 1))]


class Link:
    """One message at a time each way, so that a slow neighbour gets the newest news and no backlog."""

    def __init__(self, world: Any, rank: int) -> None:
        self._world, self.rank = world, rank
        self._sending: Any = None
        self._receiving: Any = None
        self._outgoing, self._incoming = b"", bytearray()

    def free(self) -> bool:
        """Whether the neighbour has taken the last message."""
        if self._sending is not None and _done(self._sending):
            self._sending = None
        return self._sending is None

    def send(self, message: bytes) -> None:
        self._outgoing = message
        self._sending = self._world.Issend(message, self.rank)

    def receive(self) -> Iterator[bytearray]:
        """The message that has arrived, if any."""
        from mpi4py import MPI

        if self._receiving is None:
            status = MPI.Status()
            # The first probe may only move the message to where the second sees it.
            if not any(self._world.Iprobe(self.rank, status=status) for _ in range(2)):
                return
            self._incoming = bytearray(status.Get_count())
            self._receiving = self._world.Irecv(self._incoming, self.rank)
        if _done(self._receiving):
            self._receiving = None
            yield self._incoming


def _done(request: Any) -> bool:
    return any(request.Test() for _ in range(_NUDGES))
