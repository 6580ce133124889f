"""What ties the clauses of a file with linear constraints to that file's own words."""

import bisect
import re
from array import array
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from trailwalk.reading.clauses import append
from trailwalk.reading.errors import printable
from trailwalk.reading.linear.digest import Digest
from trailwalk.reading.linear.names import Names
from trailwalk.shm.jit import Array

_SHOWN = 100  # bytes of a statement
_LAST_TERM = re.compile(rb"( [-+\d]\S*)? \S*$")


class Texts(Protocol):
    def text(self, index: int) -> bytes: ...


class Statements:
    """Each stands for a run of hard clauses, or of soft ones. The runs come in rising order."""

    def __init__(self) -> None:
        self.firsts, self.ends, self.lines = array("I"), array("I"), array("Q")
        self._texts, self._text_starts = bytearray(), array("Q", [0])
        self._sources: list[tuple[range, Texts]] = []  # for the statements that were added together
        self.labels: dict[int, str] = {}  # by statement, without the @

    def add(self, first: int, end: int, line: int, text: bytes, label: str | None = None) -> None:
        if label is not None:
            self.labels[len(self.lines)] = label
        self.firsts.append(first)
        self.ends.append(end)
        self.lines.append(line)
        self._texts += text
        self._text_starts.append(len(self._texts))

    def extend(self, starts: Array, lines: Array, texts: Texts) -> None:
        """Add a statement for each of `lines`. One's clauses end where the next one's start."""
        self._sources.append((range(len(self.lines), len(self.lines) + len(lines)), texts))
        for target, values in (self.firsts, starts[:-1]), (self.ends, starts[1:]), (self.lines, lines):
            append(target, values)
        append(self._text_starts, np.full(len(lines), len(self._texts)))

    def owners(self, clauses: int) -> Array:
        """The statement of each clause, or -1 where it has none."""
        indices = np.arange(clauses)
        statements = np.searchsorted(np.array(self.firsts, np.int64), indices, "right") - 1
        return np.where(indices < np.append(self.ends, 0)[statements], statements, -1)

    def text(self, clause: int) -> str | None:
        """Of the statement that a clause belongs to, if it has one."""
        statement = bisect.bisect_right(self.firsts, clause) - 1
        if statement < 0 or clause >= self.ends[statement]:
            return None
        low, high = self._text_starts[statement : statement + 2]
        texts = (source.text(statement - span.start) for span, source in self._sources if statement in span)
        return printable(next(texts, self._texts[low:high]).decode(errors="backslashreplace"))


def shortened(words: list[bytes]) -> bytes:
    """A statement's text for reports. A long one loses words before its relation and bound."""
    text = b" ".join(words[:_SHOWN])
    if len(text) <= _SHOWN:
        return text
    return _LAST_TERM.sub(b"", text[:_SHOWN]) + b" ... " + b" ".join(words[-2:])[:_SHOWN]


@dataclass(eq=False)
class Origin:
    digest: str | Digest = ""  # of the problem as stated
    names: Names | None = None  # None if the file writes its variables as numbers
    offset: int = 0  # the file's objective when no soft clause is broken
    unit: int = 1  # what each unit of broken weight adds to that; negative if the file maximises
    has_objective: bool = True
    terms: int = 0  # how many soft clauses, from the first, are terms of a linear objective
    top: int | None = None  # a model's value must be lower, which the clauses don't say
    bases: dict[int, int] = field(default_factory=dict)  # by soft clause: its terms' part of `offset`
    places: "array[int]" = field(default_factory=lambda: array("I"))  # of the rows, among the hard clauses
    plain: int = 0  # how many hard clauses the file states as clauses. They come first.
    hard: Statements = field(default_factory=Statements)
    soft: Statements = field(default_factory=Statements)  # counted from the first soft clause
