"""Assignments as solvers print them: `v` lines of bits or of literals, with `o` and `s` lines around them."""

import contextlib
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from trailwalk.events import Status
from trailwalk.reading import limits, source
from trailwalk.reading.errors import InputError, Path, name_of, quoted
from trailwalk.reading.instance import Instance
from trailwalk.shm.jit import Array

_LINE = re.compile(rb"\s*(?:([vosVOS])(?:\s|$)|(?=[-+\d{]))")
_NOT_A_LITERAL = re.compile(rb"(?<!\S)(?![-+]?\d{1,10}(?!\S))\S+")
_BYTES_A_LITERAL = 16
_MOST_LINES = 10_000_000


@dataclass(eq=False)
class Assignment:
    """What a solution file says. Nothing in it has been checked against the clauses."""

    model: Array | None  # of the instance's formula, 0 where no value is given; None without a v line
    given: Array | None = None  # like `model`: 1 where a value is given
    missing: int = 0  # how many of the instance's variables have no value
    surplus: int = 0  # how many values are for variables beyond the instance's
    cost: int | None = None  # from the last o line
    status: str | None = None  # from the last s line, such as "OPTIMUM FOUND"

    @classmethod
    def from_literals(cls, literals: Array, instance: Instance) -> "Assignment":
        """From signed, non-zero literals. A ValueError names a variable that has both signs."""
        literals = np.unique(literals)
        numbers = np.abs(literals)
        both = np.intersect1d(numbers[literals < 0], numbers[literals > 0], assume_unique=True)
        if len(both):
            raise ValueError(f"the variable {both[0]} is both true and false")
        model, given = np.zeros((2, instance.formula.variables + 1), np.uint8)
        variables = instance.own_variables(numbers)
        model[variables], given[variables] = literals > 0, 1
        model[0] = 0
        surplus = int(np.count_nonzero(numbers > instance.variables))
        return cls(model, given, instance.variables - (len(numbers) - surplus), surplus)

    @classmethod
    def from_bits(cls, bits: bytes, instance: Instance) -> "Assignment":
        lacking = instance.variables - len(bits)
        model = instance.restrict(bits.ljust(instance.variables, b"0"))
        numbers = np.arange(len(model)) if instance.numbers is None else instance.numbers
        return cls(model, (numbers <= len(bits)).astype(np.uint8), max(0, lacking), max(0, -lacking))


@dataclass
class _Output:
    """The lines that count: of a solver that prints each model that it finds, the last model's."""

    values: list[tuple[int, bytes]] = field(default_factory=list)  # line number and text
    cost: int | None = None
    status: str | None = None


def read_assignment(path: Path, instance: Instance) -> Assignment:
    """Read `v` lines in either style, bare values, or a solver's whole output."""
    name = name_of(path)
    try:
        with contextlib.closing(source.chunks(path)) as chunks:
            output = _sift(_lines(chunks, name, instance.variables), name)
        assignment = _values(output.values, instance, name) if output.values else Assignment(None)
    except MemoryError:
        raise InputError(name, None, "not enough memory to hold the assignment") from None
    if assignment.model is None and output.status is None:
        raise InputError(name, None, "no assignment found: expected a line such as 'v 0110' or 'v -1 2 3 -4'")
    assignment.cost, assignment.status = output.cost, output.status
    return assignment


def _lines(chunks: Iterable[bytes], name: str, variables: int) -> Iterator[tuple[int, bytes]]:
    """The lines that aren't empty, with their numbers."""
    number, parts, size = 1, [], 0
    for chunk in chunks:
        size = len(chunk) + (0 if b"\no " in chunk else size)  # since the last cost
        if size > limits.FILLER + _BYTES_A_LITERAL * variables or number > _MOST_LINES + variables:
            raise InputError(name, number, "too long for an assignment to this formula")
        first, *others = chunk.split(b"\n")
        parts.append(first)
        if others:
            *whole, last = others
            yield from ((at, line) for at, line in enumerate([b"".join(parts), *whole], number) if line)
            number, parts = number + len(others), [last]


def _sift(lines: Iterable[tuple[int, bytes]], name: str) -> _Output:
    output, bare, finished = _Output(), [], False
    for number, line in lines:
        if not (match := _LINE.match(line)):
            continue
        kind, text = (match[1] or b"").lower(), line[match.end() :].strip()
        if kind == b"v":
            if finished:
                output.values, finished = [], False
            output.values.append((number, text))
        elif kind == b"o":
            if not re.fullmatch(rb"\d{1,30}(\s.*)?", text):
                raise InputError(name, number, f"expected a cost, found {quoted(text)}")
            output.cost, finished = int(text.split()[0]), True
        elif kind == b"s":
            output.status, finished = " ".join(text[:100].decode(errors="replace").upper().split()), True
        elif text.startswith(b"{"):
            output = _from_json(text, number) or output
        else:
            bare.append((number, text))
    if not output.values and output.status is None and output.cost is None:
        if ended := [number for number, text in bare[:-1] if text.endswith((b" 0", b"\t0"))]:
            raise InputError(name, ended[0], "this looks like a clause: is it a formula, not a solution?")
        output.values = bare
    return output


def _from_json(text: bytes, number: int) -> _Output | None:
    """A result that `--json` printed. Any other object is some solver's chatter."""
    try:
        result = json.loads(text)
        status, cost, model = Status[result["status"]].text, result["cost"], result["model"]
        values = [] if model is None else [(number, model.encode())]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    return _Output(values, cost, status) if cost is None or type(cost) is int else None


def _values(lines: list[tuple[int, bytes]], instance: Instance, name: str) -> Assignment:
    text = b" ".join(text for _, text in lines)
    if not text.translate(None, b"01 \t"):
        bits = text.translate(None, b" \t")
        one_word_a_line = len(text) - len(bits) == len(lines) - 1
        if one_word_a_line or len(bits) == instance.variables:
            return Assignment.from_bits(bits, instance)
    for number, line in lines:
        if wrong := _NOT_A_LITERAL.search(line):
            raise InputError(name, number, f"expected bits or literals, found {quoted(wrong[0])}")
    literals = np.fromstring(text, np.int64, sep=" ")
    try:
        return Assignment.from_literals(literals[literals != 0], instance)
    except ValueError as error:
        raise InputError(name, lines[-1][0], str(error)) from None
