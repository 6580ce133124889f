"""Short tokens as codes, a batch at a time.

No branch depends on a token's length, which the processor couldn't predict, and the compiler turns the
decoding into vector instructions.
"""

import sys
from typing import NamedTuple

import numpy as np

from trailwalk.reading.words import BLOCK, WORD, lowest_bit, matches, word_at
from trailwalk.shm.jit import Array, inline

# The codes of "0\n", "h " and any other token. A literal of up to 8 bytes before a space has its own.
CLOSE, HARD, OTHER = map(np.uint32, (0, 1, 2**32 - 1))
_BATCH = np.uint64(1024)
_LITTLE_ENDIAN = sys.byteorder == "little"  # Otherwise every batch is empty.
_ONE, _BYTE = np.uint64(1), np.uint64(255)
_NEWLINE, _SPACE, _MINUS, _H = map(np.uint64, b"\n -h")
_DIGIT_0, _TO_TOP_BIT, _TOP_BIT = (np.uint64(byte * 0x0101010101010101) for byte in (ord("0"), 128 - 10, 128))
_PAIRS, _FOURS = np.uint64(0x00FF00FF00FF00FF), np.uint64(0x0000FFFF0000FFFF)


class Tokens(NamedTuple):
    """Every space or line end closes a token, even an empty one."""

    starts: Array
    words: Array  # the first 8 bytes
    blanks: Array  # the byte that closes it
    codes: Array

    @classmethod
    def empty(cls) -> "Tokens":
        return cls(*(np.empty(_BATCH + BLOCK, kind) for kind in (np.uint64, np.uint64, np.uint8, np.uint32)))


@inline
def tokenize(text: Array, position: np.uint64, tokens: Tokens) -> np.uint64:
    """List some tokens from `position`, and return how many. The entry after them is an OTHER."""
    count, block = np.uint64(0), position
    while _LITTLE_ENDIAN and count < _BATCH and block + BLOCK + WORD <= np.uint64(len(text)):
        blanks = matches(text, block, _SPACE) | matches(text, block, _NEWLINE)
        if not blanks:
            break
        while blanks:
            end = block + lowest_bit(blanks)
            tokens.starts[count], tokens.words[count] = position, word_at(text, position)
            tokens.blanks[count] = text[end]
            count, position, blanks = count + _ONE, end + _ONE, blanks & (blanks - _ONE)
        block += BLOCK
    tokens.starts[count], tokens.codes[count] = position, OTHER
    for token in range(count):
        length = tokens.starts[token + _ONE] - tokens.starts[token] - _ONE
        tokens.codes[token] = _code(tokens.words[token], length, tokens.blanks[token] == _SPACE)
    return count


@inline
def _code(word: np.uint64, length: np.uint64, before_space: bool) -> np.uint32:
    first = word & _BYTE
    negative = np.uint64(first == _MINUS)
    # The digits' values move to the top bytes, and a minus becomes a leading zero.
    digits = (word ^ _DIGIT_0 ^ negative * (_MINUS ^ _DIGIT_0 & _BYTE)) << ((WORD - length) * WORD % BLOCK)
    pairs = (digits * np.uint64(10 << 8 | 1) >> np.uint64(8)) & _PAIRS
    fours = (pairs * np.uint64(100 << 16 | 1) >> np.uint64(16)) & _FOURS
    value = fours * np.uint64(10_000 << 32 | 1) >> np.uint64(32)
    is_number = (length - _ONE < WORD) & ((digits + _TO_TOP_BIT | digits) & _TOP_BIT == 0)
    code = np.uint32(value + value + negative)
    if is_number & ((code > HARD) if before_space else (code == CLOSE)):
        return code
    return HARD if (first == _H) & (length == _ONE) & before_space else OTHER
