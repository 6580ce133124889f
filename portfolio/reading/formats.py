"""Reading a formula, in whichever format its content shows."""

import contextlib
import itertools
import re

from trailwalk.reading import source, spelling
from trailwalk.reading.errors import InputError, Source, name_of
from trailwalk.reading.instance import Instance
from trailwalk.reading.linear import opb
from trailwalk.reading.programs import translation
from trailwalk.reading.request import Request
from trailwalk.reading.scaling import Scale
from trailwalk.reading.wcnf import parser

_FIRST_STATEMENT = re.compile(rb"^[ \t]*([^*cC\s].{0,1000})", re.MULTILINE)
_OPB_START = re.compile(
    rb"""(min|max|soft|preserve) \w* \s* :                    # a heading
    | \[ \s* [-+\d] | @                                       # a soft constraint's weight, or a label
    | [-+\s]* [\d.e]* [\s*]* ~? x \d                          # a term with a numbered variable
    | [-+\s]* \d [\d.e+]*+ [\s*]* (?! w \s+ \S+ \* ) [~"a-z_]  # with a name, but for the w of WCNF+
    | [-+~\s]* (?! (h|inf\w*) \s ) [a-z_] \S* \s* [-+]        # without a coefficient
    | (?! (h|inf\w*)? [-+\d\s.e*w]* [\d\s] [<>=] [^;]* $ | (p \s .* \d | .* \s 0) \s+ c )
      .* (==> | ([<>=] | \xe2\x89.) [-+\s]* \d)               # a relation, unless in WCNF+ or a comment""",
    re.IGNORECASE | re.VERBOSE,
)
_ROW_WITH_A_C = re.compile(rb"^[ \t]*[cC]\S.*[<>=][-+ \t]*\d+[ \t]*;", re.MULTILINE)
_CLAUSE_OR_HEADER = re.compile(rb"[^<>=;:]*\s0\s*|p\s+w?cnf.*")
_LP_START = re.compile(
    rb"""\s*+ (\\                                       # a comment
    | (min|max)(imi[sz]e|imum)? \s (?! \s*: | .*; )     # OPB has a colon or a semicolon here
    | (subject \s+ to | such \s+ that) \s)""",
    re.IGNORECASE | re.VERBOSE,
)
_MPS_START = re.compile(rb"(?:\s*+\*.*+)*+\s*+(NAME|ROWS|OBJSENSE)\s(?!.*[<>=].*;)", re.IGNORECASE)
_HEAD = 8  # chunks that are read ahead, to find the first statement and to see whether the text is large


def read(
    path: Source,
    memory_limit: int | None = None,
    *,
    strict: bool = False,
    scale: int | None = None,
    hard_lines: bool = False,
    encode_top: bool = True,
) -> Instance:
    """Read a file, standard input for `-`, or the rest of an open text or binary file, which stays open.

    The arrays may take `memory_limit` bytes. With `strict`, a warning is an InputError. Soft weights are
    multiplied by `scale` and rounded. With `hard_lines`, the instance knows each hard clause's line.
    """
    request = Request(
        name_of(path), memory_limit, strict, None if scale is None else Scale(scale), hard_lines, encode_top
    )
    try:
        with contextlib.closing(source.chunks(path)) as chunks:
            ahead = list(itertools.islice(chunks, _HEAD))
            head, text = b"".join(ahead), itertools.chain(ahead, chunks)
            if format := program_format(head):
                instance = translation.parse(text, format, request)
            elif is_pseudo_boolean(head):
                instance = opb.parse(text, request)
            else:
                instance = parser.parse(text, request, len(head))
        request.report_rounding()
        instance.warnings, instance.scale = request.warnings, request.scale
        return instance
    except MemoryError:
        pass  # Leaving the handler frees what was read.
    raise InputError(request.name, None, "not enough memory to hold the formula")


def program_format(head: bytes) -> str | None:
    head = spelling.plain(head)
    return "lp" if _LP_START.match(head) else "mps" if _MPS_START.match(head) else None


def is_pseudo_boolean(head: bytes) -> bool:
    """By the first line that is a comment in neither family, or else by those that may be comments."""
    head = spelling.plain(head)
    starred = head.lstrip().startswith(b"*")
    if first := _FIRST_STATEMENT.search(head):
        return bool(starred or _OPB_START.match(first[1])) and not _CLAUSE_OR_HEADER.fullmatch(first[1])
    return starred or bool(_ROW_WITH_A_C.search(head))
