"""Reading a formula, in whichever format its content shows."""

import contextlib
import itertools
import re
from collections.abc import Iterator

from trailwalk.reading import parser, source, spelling
from trailwalk.reading.errors import InputError, Source, name_of
from trailwalk.reading.instance import Instance
from trailwalk.reading.linear import opb
from trailwalk.reading.request import Request
from trailwalk.reading.scaling import Scale

_FIRST_STATEMENT = re.compile(rb"^[ \t]*([^*cC\s].{0,1000})", re.MULTILINE)
_OPB_START = re.compile(
    rb"""(min|max|soft) \s* :               # the objective
    | \[ \s* [-+\d]                        # a soft constraint's weight
    | [-+\s]* [\d.e]* [\s*]* ~? x \d       # a term
    | [^c]* [<>=] .* ; \s* $               # some other constraint, whose fault the OPB parser can name""",
    re.IGNORECASE | re.VERBOSE,
)
_CLAUSE_END = re.compile(rb"[^<>=;:]*\s0\s*")
_MOST_CHUNKS = 8  # that are searched for the first statement


def read(
    path: Source,
    memory_limit: int | None = None,
    *,
    strict: bool = False,
    scale: int | None = None,
    hard_lines: bool = False,
) -> Instance:
    """Read a file, standard input for `-`, or the rest of an open text or binary file, which stays open.

    The arrays may take `memory_limit` bytes. With `strict`, a warning is an InputError. Soft weights are
    multiplied by `scale` and rounded. With `hard_lines`, the instance knows each hard clause's line.
    """
    request = Request(
        name_of(path), memory_limit, strict, None if scale is None else Scale(scale), hard_lines
    )
    try:
        with contextlib.closing(source.chunks(path)) as chunks:
            head = _head(chunks)
            parse = opb.parse if _is_pseudo_boolean(b"".join(head)) else parser.parse
            instance = parse(itertools.chain(head, chunks), request)
        request.report_rounding()
        instance.warnings, instance.scale = request.warnings, request.scale
        return instance
    except MemoryError:
        pass  # Leaving the handler frees what was read.
    raise InputError(request.name, None, "not enough memory to hold the formula")


def _head(chunks: Iterator[bytes]) -> list[bytes]:
    """Chunks from the start, up to one past the first that holds more than comments."""
    head: list[bytes] = []
    for chunk in itertools.islice(chunks, _MOST_CHUNKS):
        enough = _FIRST_STATEMENT.search(b"".join(head))
        head.append(chunk)
        if enough:
            break
    return head


def _is_pseudo_boolean(head: bytes) -> bool:
    """By the first line that is a comment in neither family, or else by the first comment."""
    head = spelling.plain(head)
    if first := _FIRST_STATEMENT.search(head):
        return bool(_OPB_START.match(first[1]) and not _CLAUSE_END.fullmatch(first[1]))
    return head.lstrip().startswith(b"*")
