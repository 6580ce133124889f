"""`solve`."""

import contextlib
import dataclasses
import itertools
import os
import threading
import time
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from trailwalk.api.calls.problem import Problem
from trailwalk.api.calls.run import Callback, Run
from trailwalk.api.calls.turns import Turn
from trailwalk.api.exact.incremental import IncrementalSearch
from trailwalk.api.modelling import checks
from trailwalk.api.modelling.conversion import Given, is_file
from trailwalk.api.remote.child_pool import pooled_child
from trailwalk.api.remote.requests import ExactRequest, Tables
from trailwalk.api.result import Result
from trailwalk.reading.errors import Path, name_of
from trailwalk.settings import Settings, SettingsError
from trailwalk.shm.jit import Array
from trailwalk.system.files import same_file

_SMALL = 20_000  # literals and clauses of a formula that is first tried in the caller's thread
_TRY_SECONDS = 0.1

Duration = float | str | timedelta  # seconds, or text such as "30m"


def solve(
    formula: Given,
    time_limit: Duration | None = None,
    *,
    jobs: int | None = None,
    seed: int = 0,
    config: Path | Mapping[str, Any] = "default",
    target: int | None = None,
    gap: float | str | None = None,
    stall: Duration | None = None,
    deterministic: bool = False,
    work_limit: float | None = None,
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
    """Find the cheapest model of `formula` that `time_limit` allows, or without a limit the optimum.

    `assumptions` are literals that must hold in this call. `initial` is where to start: an earlier result,
    signed literals, or a file. `on_improvement` is called in this thread with each better result, and ends
    the run by returning True. Setting `stop`, or Ctrl-C, ends it too; the answer so far is returned.
    `config` may be a dict with a config file's tables. The other arguments are the command line's options.
    """
    start = time.monotonic()
    settings, literals = call_settings(Settings(), locals(), inputs=(formula, config))
    tables = config_tables(config)
    problem = problem_of(formula, assumptions, settings)
    return solve_once(Run(problem, settings, start, on_improvement, stop), tables, literals)


def call_settings(
    settings: Settings, arguments: Mapping[str, Any], inputs: Iterable[Any] = ()
) -> tuple[Settings, Array | None]:
    """As `with_arguments`, and the signed literals of an `initial` that is no file."""
    initial = arguments["initial"]
    path = initial if isinstance(initial, str | os.PathLike) else None
    settings = with_arguments(settings, {**arguments, "initial": path})
    if settings.initial == "-":
        raise SettingsError("initial can't be standard input")
    for source, written in itertools.product(inputs, (settings.log, settings.output)):
        if written and is_file(source) and same_file(name_of(source), written):
            raise SettingsError(f"{written!r} is an input file, and would be overwritten")
    return settings, None if path else _literals(initial)


def problem_of(formula: Given, assumptions: Iterable[int], settings: Settings) -> Problem:
    problem = Problem.of(formula, checks.literals(assumptions), settings)
    if settings.checkpoint:
        from trailwalk.api.calls.migration import migrate  # It imports much that only the child needs.

        problem.instance.warnings += migrate(settings.checkpoint, problem)
    return problem


def solve_once(run: Run, tables: Tables | None, initial: Array | None) -> Result:
    """Nothing is kept for a later call but an idle process. `initial` holds signed literals."""
    formula, settings = run.problem.instance.formula, run.settings
    files = bool(settings.checkpoint or settings.log or settings.output)
    # Only the supervisor heeds these.
    supervised = files or settings.verbose or settings.memory_limit or settings.initial or initial is not None
    supervised = supervised or settings.config != "default" or settings.deterministic
    with run.interruptible(), pooled_child(len(formula.literals), private=files) as source:
        if not supervised and run.problem.size <= _SMALL:
            with contextlib.closing(IncrementalSearch("minisat")) as search:
                run.search_here(
                    search, run.problem.question(), run.first_turn(_TRY_SECONDS, extendable=False)
                )
        if supervised or not run.reason:
            run.run_portfolio(source, tables, initial)
        if seconds := run.core_seconds():
            run.search_exactly(source, lambda: ExactRequest(run.problem.question()), Turn(seconds))
    return run.result()


def with_arguments(settings: Settings, arguments: Mapping[str, Any]) -> Settings:
    """Each of a call's `arguments` that has the name of a setting is checked, and replaces it."""
    given = {name: arguments[name] for name in vars(settings).keys() & arguments}
    if isinstance(given.get("config"), Mapping):
        given["config"] = "dict"
    return dataclasses.replace(settings, **given)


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


def _literals(initial: Any) -> Array | None:
    given = initial.model if isinstance(initial, Result) else initial
    return None if given is None else np.array(checks.literals(given), np.int64)
