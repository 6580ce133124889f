"""`solve`."""

import itertools
import os
import threading
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from trailwalk.api import checks
from trailwalk.api.formula import Formula
from trailwalk.api.problem import Problem
from trailwalk.api.result import Result
from trailwalk.api.run import Run
from trailwalk.reading.errors import Path
from trailwalk.settings import Settings, SettingsError
from trailwalk.shm.jit import Array

if TYPE_CHECKING:
    from pysat.formula import CNF, WCNF


def solve(
    formula: "Path | Formula | WCNF | CNF",
    time_limit: float | None = None,
    *,
    jobs: int | None = None,
    seed: int = 0,
    config: Path = "default",
    target: int | None = None,
    memory_limit: int | str | None = None,
    assumptions: Iterable[int] = (),
    initial: Result | Iterable[int] | Path | None = None,
    checkpoint: Path | None = None,
    log: Path | None = None,
    output: Path | None = None,
    json: bool = False,
    quiet: bool = False,
    verbose: bool = False,
    on_improvement: Callable[[Result], object] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """Find the cheapest model of `formula` that `time_limit` seconds allow, or without a limit the optimum.

    `assumptions` are literals that must hold in this call. `initial` is where to start: an earlier result,
    signed literals, or a file. `on_improvement` is called in this thread with each better result, and ends
    the run by returning True. Setting `stop`, or Ctrl-C, ends it too; the answer so far is returned.
    The other arguments are the command line's options.
    """
    start = time.monotonic()
    from_file = isinstance(initial, str | os.PathLike)
    paths: dict[str, Any] = {"config": config, "checkpoint": checkpoint, "log": log, "output": output}
    settings = Settings(
        time_limit=time_limit,
        jobs=jobs,
        seed=seed,
        target=target,
        memory_limit=memory_limit,  # type: ignore[arg-type]
        initial=initial if from_file else None,  # type: ignore[arg-type]
        json=json,
        quiet=quiet,
        verbose=verbose,
        **paths,
    )
    if settings.initial == "-":
        raise SettingsError("initial can't be standard input")
    if on_improvement is not None and not callable(on_improvement):
        raise TypeError(f"on_improvement must be a function, not {on_improvement!r}")
    for source, written in itertools.product((formula, config), (settings.log, settings.output)):
        _refuse_overwriting(source, written)
    literals = None if from_file else _literals(initial)
    problem = Problem.of(formula, checks.literals(assumptions), settings.memory_limit)
    return Run(problem, settings, start, on_improvement, stop).solve(literals)


def _refuse_overwriting(source: Any, written: str | None) -> None:
    if (
        written
        and isinstance(source, str | os.PathLike)
        and os.path.isfile(source)
        and os.path.isfile(written)
    ):
        if os.path.samefile(source, written):
            raise SettingsError(f"{written!r} is an input file, and would be overwritten")


def _literals(initial: Any) -> Array | None:
    given = initial.model if isinstance(initial, Result) else initial
    return None if given is None else np.array(checks.literals(given), np.int64)
