"""`solve`."""

import itertools
import os
import threading
import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from trailwalk.api import checks
from trailwalk.api.conversion import Given
from trailwalk.api.problem import Problem
from trailwalk.api.requests import ExactRequest, Tables
from trailwalk.api.result import Result
from trailwalk.api.run import Callback, Run
from trailwalk.api.spare import LARGE, Loan
from trailwalk.reading.errors import Path, is_open
from trailwalk.settings import Settings, SettingsError
from trailwalk.shm.jit import Array

_SMALL = 20_000  # literals and clauses of a formula that is first tried in the caller's thread
_TRY_SECONDS = 0.1


def solve(
    formula: Given,
    time_limit: float | None = None,
    *,
    jobs: int | None = None,
    seed: int = 0,
    config: Path | Mapping[str, Any] = "default",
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
    strict: bool = False,
    scale: int | None = None,
    on_improvement: Callback | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """Find the cheapest model of `formula` that `time_limit` seconds allow, or without a limit the optimum.

    `assumptions` are literals that must hold in this call. `initial` is where to start: an earlier result,
    signed literals, or a file. `on_improvement` is called in this thread with each better result, and ends
    the run by returning True. Setting `stop`, or Ctrl-C, ends it too; the answer so far is returned.
    `config` may be a dict with a config file's tables. The other arguments are the command line's options.
    """
    start = time.monotonic()
    from_file = isinstance(initial, str | os.PathLike)
    paths: dict[str, Any] = {
        "config": config_name(config),
        "checkpoint": checkpoint,
        "log": log,
        "output": output,
    }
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
        strict=strict,
        scale=scale,
        **paths,
    )
    if settings.initial == "-":
        raise SettingsError("initial can't be standard input")
    checks.callback(on_improvement)
    for source, written in itertools.product((formula, config), (settings.log, settings.output)):
        _refuse_overwriting(source, written)
    literals, tables = None if from_file else _literals(initial), config_tables(config)
    problem = Problem.of(formula, checks.literals(assumptions), settings)
    return solve_once(
        problem, settings, Run(problem, settings, start, on_improvement, stop), tables, literals
    )


def solve_once(
    problem: Problem, settings: Settings, run: Run, tables: Tables | None, initial: Array | None
) -> Result:
    """Nothing is kept for a later call but an idle process. `initial` holds signed literals."""
    formula = problem.instance.formula
    files = bool(settings.checkpoint or settings.log or settings.output)
    # Only the supervisor heeds these.
    supervised = files or settings.verbose or settings.memory_limit or settings.initial or initial is not None
    supervised = supervised or settings.config != "default"
    with run.interruptible(), Loan(private=files or len(formula.literals) > LARGE) as loan:
        run.warn_of_input()
        if not supervised and len(formula.literals) + formula.clauses <= _SMALL:
            run.search_here(_TRY_SECONDS)
        if supervised or not run.reason:
            run.search_widely(loan.child, tables, initial)
        if seconds := run.core_seconds():
            run.search_exactly(loan.child, lambda child: ExactRequest(run.question()), seconds)
    return run.result()


def config_name(config: Any) -> Any:
    return "dict" if isinstance(config, Mapping) else config


def config_tables(config: Any) -> Tables | None:
    """A dict as plain values, which can be sent to the child. That one checks them."""
    return _plain(config) if isinstance(config, Mapping) else None


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return value if type(value) in (bool, int, float, type(None)) else str(value)


def _refuse_overwriting(source: Any, written: str | None) -> None:
    source = getattr(source, "name", None) if is_open(source) else source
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
