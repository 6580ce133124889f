"""MPI's start and end, and the broadcast of the work."""

import math
import os
import pickle
import time
from typing import Any

import numpy as np

from trailwalk.cluster.links import Link, neighbours
from trailwalk.config import Config
from trailwalk.reading import Instance
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.system.cores import allowed_cores, usable_cores

# Workers are forked after MPI has started, though they never call it. Network libraries must know.
_ENVIRONMENT = {
    "RDMAV_FORK_SAFE": "1",
    "FI_EFA_FORK_SAFE": "1",
    "OMPI_MCA_mpi_warn_on_fork": "0",
    "UCX_DEBUG_SIGNO": "0",  # or it takes SIGHUP for itself
}
_PIECE = 1 << 26  # bytes: MPI counts in 32 bits


class NoMPI(Exception):
    """mpi4py, or the library under it, is missing."""


class World:
    def __init__(self) -> None:
        for name, value in _ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        try:
            import mpi4py

            mpi4py.rc(thread_level="funneled", finalize=False)
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            cause = str(error).partition("\n")[0]
            raise NoMPI(
                f"--mpi needs `pip install '.[mpi]'` in Trailwalk's folder, and an MPI library: {cause}"
            ) from None
        self._mpi, self._world = MPI, MPI.COMM_WORLD
        self.rank: int = self._world.Get_rank()
        cores = allowed_cores()
        node = self._world.Split_type(MPI.COMM_TYPE_SHARED)
        sharers = sum(not cores.isdisjoint(theirs) for theirs in node.allgather(cores))
        self.own_cores = max(1, usable_cores() // sharers)
        node.Free()

    def links(self) -> list[Link]:
        return [Link(self._world, rank) for rank in neighbours(self.rank, self._world.Get_size())]

    def share(self, instance: Instance, config: Config) -> None:
        """Rank 0 gives the others their work."""
        formula = instance.formula
        arrays = formula[2:]
        shapes = [(len(array), array.dtype.str) for array in arrays]
        head = np.frombuffer(bytearray(pickle.dumps((formula[:2], shapes, instance.rows, config))), np.uint8)
        self._announce(len(head))
        for array in (head, *arrays):
            self._broadcast(array)

    def call_off(self) -> None:
        """Rank 0 has no work to give."""
        self._announce(0)

    def receive(self) -> tuple[Instance, Config] | None:
        """What rank 0 shares, or None if it calls the run off."""
        size = self._announce(0)
        if size == 0:
            return None
        counts, shapes, rows, config = pickle.loads(self._broadcast(np.empty(size, np.uint8)).data)
        formula = FlatFormula(*counts, *(self._broadcast(np.empty(*shape)) for shape in shapes))
        return Instance(formula, formula.variables, rows=rows), config

    def leave(self, code: int, deadline: float = math.inf) -> int | None:
        """Finalize, and return the highest `code` of any rank. None if one isn't ready by `deadline`.

        All ranks exit with that code, because MPICH's launcher may see only that of the first to end.
        """
        own, highest = np.array([code]), np.array([0])
        if not _wait(self._world.Iallreduce(own, highest, self._mpi.MAX), deadline):
            return None
        self._mpi.Finalize()
        return int(highest[0])

    def _announce(self, size: int) -> int:
        """Rank 0's `size`, for which the others may have to wait long."""
        cell = np.array([size])
        _wait(self._world.Ibcast(cell))
        return int(cell[0])

    def _broadcast(self, array: Array) -> Array:
        data = array.view(np.uint8)
        for low in range(0, len(data), _PIECE):
            self._world.Bcast(data[low : low + _PIECE])
        return array


def _wait(request: Any, deadline: float = math.inf) -> bool:
    """Unlike MPI's own wait, this leaves the core to others."""
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True
