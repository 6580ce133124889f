"""Reading a formula, in whichever format its content shows."""

import contextlib

from trailwalk.reading import parser, source
from trailwalk.reading.errors import InputError, Source, name_of
from trailwalk.reading.instance import Instance
from trailwalk.reading.request import Request
from trailwalk.reading.scaling import Scale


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
            instance = parser.parse(chunks, request)
        request.report_rounding()
        instance.warnings = request.warnings
        return instance
    except MemoryError:
        pass  # Leaving the handler frees what was read.
    raise InputError(request.name, None, "not enough memory to hold the formula")
