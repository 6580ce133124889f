"""Random numbers for kernels: xorshift64*, with its state in a one-element array."""

import numpy as np

from trailwalk.shm.jit import Array, inline


def random_state(seed: int) -> Array:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)


@inline
def random_bits(state: Array) -> np.uint64:
    """32 random bits."""
    x = state[0]
    x ^= x >> np.uint64(12)
    x ^= x << np.uint64(25)
    x ^= x >> np.uint64(27)
    state[0] = x
    return (x * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(32)


@inline
def below(state: Array, limit: int) -> int:
    """A random integer from 0 up to `limit`, which is at most 2^32 and is left out."""
    return np.uint32((random_bits(state) * np.uint64(limit)) >> np.uint64(32))  # type: ignore[return-value]


@inline
def uniform(state: Array) -> float:
    """A random float in [0, 1)."""
    return np.uint32(random_bits(state)) * 2.0**-32
