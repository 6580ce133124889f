"""Files with several objectives: MCNF, and OPB with more than one `min:` or `max:` line.

Each is read as a formula with one objective, whose soft clauses are then shared out.
"""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from trailwalk.reading import formats, source, spelling
from trailwalk.reading.errors import InputError, Source, name_of, quoted
from trailwalk.reading.instance import Instance
from trailwalk.reading.linear import opb
from trailwalk.reading.linear.builder import Statement
from trailwalk.reading.request import Request
from trailwalk.reading.scaling import Scale
from trailwalk.reading.wcnf import parser

_MARK = re.compile(rb"^[ \t]*[oO](\d+)(?=[ \t])", re.MULTILINE)
_MOST_OBJECTIVES = 1000
_NONE = "it states no objectives: expected the o1, o2, ... lines of MCNF, or the min: lines of OPB"


class StatedObjective(NamedTuple):
    """Its value is `offset` plus `sign` times what the broken ones of its soft `clauses` cost."""

    clauses: list[int]
    offset: int = 0
    sign: int = 1


def read_objectives(
    path: Source, memory_limit: int | None = None, strict: bool = False, scale: int | None = None
) -> tuple[Instance, list[StatedObjective]]:
    """As `read`. There is at least one objective."""
    request = Request(name_of(path), memory_limit, strict, None if scale is None else Scale(scale))
    with contextlib.closing(source.chunks(path)) as chunks:
        ahead = list(itertools.islice(chunks, formats._HEAD))
        head, text = b"".join(ahead), itertools.chain(ahead, chunks)
        if formats.program_format(head):
            raise InputError(request.name, None, _NONE)
        if formats.is_pseudo_boolean(head):
            linear = _OpbParser(request)
            instance, objectives = linear.parse(text), linear.objectives
        else:
            instance, objectives = _parse_mcnf(text, request, len(head))
    if not objectives:
        raise InputError(request.name, None, _NONE)
    request.report_rounding()
    instance.warnings, instance.scale = request.warnings, request.scale
    return instance, objectives


def _parse_mcnf(
    chunks: Iterable[bytes], request: Request, size: int
) -> tuple[Instance, list[StatedObjective]]:
    """Without the mark at the start of each soft clause, it is WCNF."""
    owners: dict[int, int] = {}  # by line

    def unmarked() -> Iterator[bytes]:
        for line, block in source.whole_lines(chunks):
            block, position = spelling.plain(block), 0
            for mark in _MARK.finditer(block):
                line, position = line + block.count(b"\n", position, mark.start()), mark.start()
                if not 1 <= (number := int(mark[1][:20])) <= _MOST_OBJECTIVES:
                    cause = f"objectives count from o1 to o{_MOST_OBJECTIVES}, not {quoted(mark[0].strip())}"
                    raise InputError(request.name, line, cause)
                owners[line] = number
            yield _MARK.sub(b"", block)

    instance = parser.parse(unmarked(), request, size)
    objectives = [StatedObjective([]) for _ in range(max(owners.values(), default=0))]
    lines = [] if instance.soft_lines is None or not owners else instance.soft_lines.tolist()
    for clause, line in enumerate(lines):
        if line not in owners:
            raise InputError(
                request.name, line, "this soft clause has no objective: start its line with o1, o2, ..."
            )
        objectives[owners[line] - 1].clauses.append(clause)
    for line in sorted(owners.keys() - set(lines)):
        raise InputError(request.name, line, "expected a weight and a clause after the objective's mark")
    for number, objective in enumerate(objectives, 1):
        if not objective.clauses:
            request.warn(None, f"the objective o{number} has no clauses, so it is always 0")
    return instance, objectives


class _OpbParser(opb.Parser):
    """Each term of an objective is stated as a soft constraint, which is broken where the term is worse."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.objectives: list[StatedObjective] = []
        self._soft = 0

    def _take_sum(self, line: int, text: bytes) -> bool:
        return False

    def _take_objective(self, heading: str) -> None:
        stated, line = self.stated, self.words.line
        if heading == "soft":
            raise InputError(self.request.name, line, _NONE)
        self.heading, stated.objective_line = heading, line
        self.words.take()
        terms, sign = list(zip(*self._sum(objective=True), strict=True)), -1 if heading == "max" else 1
        offset, stated.constant = stated.constant, 0
        for factor, literal in terms:
            earns = factor * sign < 0
            offset += factor * earns
            relation, bound = (">=", 1) if earns else ("<=", 0)
            stated.add(Statement([1], [literal], relation, bound, line, heading.encode(), abs(factor)))
        self.objectives.append(StatedObjective([*range(self._soft, self._soft + len(terms))], offset, sign))
        self._soft += len(terms)
        if self.declared:
            self.declared = self.declared[0], self.declared[1] + len(terms)
