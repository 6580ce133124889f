"""Sets of small numbers, as rows of 64-bit words."""

import numpy as np

from trailwalk.shm.jit import inline

ONE = np.uint64(1)
_DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
_BIT_OF = np.argsort([(int(_DE_BRUIJN) << bit) % 2**64 >> 58 for bit in range(64)])


@inline
def bit_of(member: int) -> np.uint64:
    """The member's bit in word `member >> 6`."""
    return ONE << np.uint64(member & 63)


@inline
def lowest(bits: np.uint64) -> int:
    """The place of the lowest bit that is set."""
    return _BIT_OF[((bits & (~bits + ONE)) * _DE_BRUIJN) >> np.uint64(58)]


@inline
def highest(bits: np.uint64) -> int:
    """The place of the highest bit that is set."""
    for shift in (1, 2, 4, 8, 16, 32):
        bits |= bits >> np.uint64(shift)
    return lowest(bits ^ (bits >> ONE))
