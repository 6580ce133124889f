"""What ties the clauses of a file with linear constraints to that file's own words."""

import bisect
import re
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from trailwalk.reading.errors import printable, quoted
from trailwalk.shm.jit import Array

_SHOWN = 100  # bytes of a statement
_LAST_TERM = re.compile(rb"( [-+\d]\S*)? \S*$")
_NOT_A_VALUE = re.compile(rb"(?<!\S)(?![-~]?x\d{1,10}(?!\S))\S+")


class Names(NamedTuple):
    """The variables of an OPB or WBO file. Each has the number in its name, except x0."""

    listed: Array  # int64: the numbers of those on a v line, in its order
    zero: int = 0  # the number of x0, which follows all others; 0 if the file has no x0

    def name(self, number: int) -> str:
        return "x0" if number == self.zero else f"x{number}"

    def text(self, values: Array) -> bytes:
        """The v line that gives the listed variables these values."""
        pairs = zip(values.tolist(), np.where(self.listed == self.zero, 0, self.listed).tolist(), strict=True)
        return " ".join([f"x{number}" if value else f"-x{number}" for value, number in pairs]).encode()

    def literals(self, text: bytes) -> Array:
        """Words such as `x1 -x2 ~x3` as signed numbers. A ValueError names any other word.

        A name that the file can't have, such as x0 in a file without it, gets a number above every variable.
        """
        if wrong := _NOT_A_VALUE.search(text):
            raise ValueError(f"expected values such as 'x1 -x2', found {quoted(wrong[0])}")
        words = text.split()
        numbers = np.array([int(word.lstrip(b"-~x")) for word in words], np.int64)
        beyond = 10**10
        numbers = np.where(numbers == 0, self.zero or beyond, numbers + beyond * (numbers == self.zero))
        return np.where([word[:1] == b"x" for word in words], numbers, -numbers)


class Statements:
    """Each stands for a run of hard clauses, or of soft ones. The runs come in rising order."""

    def __init__(self) -> None:
        self.firsts, self.ends, self.lines = array("I"), array("I"), array("Q")
        self._texts, self._text_starts = bytearray(), array("Q", [0])

    def add(self, first: int, end: int, line: int, text: bytes) -> None:
        self.firsts.append(first)
        self.ends.append(end)
        self.lines.append(line)
        self._texts += text
        self._text_starts.append(len(self._texts))

    def find(self, clause: int) -> int | None:
        """The statement that a clause belongs to."""
        statement = bisect.bisect_right(self.firsts, clause) - 1
        return statement if statement >= 0 and clause < self.ends[statement] else None

    def owners(self, clauses: int) -> Array:
        """The statement of each clause, or -1 where it has none."""
        indices = np.arange(clauses)
        statements = np.searchsorted(np.array(self.firsts, np.int64), indices, "right") - 1
        return np.where(indices < np.append(self.ends, 0)[statements], statements, -1)

    def text(self, statement: int) -> str:
        low, high = self._text_starts[statement : statement + 2]
        return printable(self._texts[low:high].decode(errors="backslashreplace"))


def shortened(words: list[bytes]) -> bytes:
    """A statement's text for reports. A long one loses words before its relation and bound."""
    text = b" ".join(words[:_SHOWN])
    if len(text) <= _SHOWN:
        return text
    return _LAST_TERM.sub(b"", text[:_SHOWN]) + b" ... " + b" ".join(words[-2:])[:_SHOWN]


@dataclass(eq=False)
class Origin:
    digest: str = ""  # of the problem as stated, so that it doesn't depend on the choice of encodings
    names: Names | None = None  # None if the file writes its variables as numbers
    offset: int = 0  # the file's objective, less the weight of the broken soft clauses
    plain: int = 0  # how many hard clauses the file states as clauses. They come first.
    hard: Statements = field(default_factory=Statements)
    soft: Statements = field(default_factory=Statements)  # counted from the first soft clause
