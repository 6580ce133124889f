"""`trailwalk explain`: the soft clauses that a solution breaks, or the hard ones that leave no solution."""

import argparse
import dataclasses
import math
import signal
import sys
import time
from typing import NamedTuple

import numpy as np

from trailwalk.api.calls.run import INTERRUPTED
from trailwalk.api.conflicts import seek_mus
from trailwalk.api.remote.connection import SolverError
from trailwalk.api.remote.requests import MusRequest
from trailwalk.cli.commands import alternatives, verify
from trailwalk.config import ConfigError, UnknownPreset
from trailwalk.reading import InputError, Instance
from trailwalk.reading.errors import printable
from trailwalk.reading.programs.columns import Columns
from trailwalk.reading.programs.losses import losses
from trailwalk.settings import Settings, SettingsError
from trailwalk.shm.jit import Array

_LEAST_SECONDS = 0.1


def main(argv: list[str]) -> int:
    parser = _parser()
    options = verify.parse(parser, argv, needs_solution=False)
    if options.alternatives is not None and options.alternatives < 0:
        parser.error("--alternatives can't be negative")
    try:
        settings = Settings(options.time_limit, options.jobs, options.seed, options.config, quiet=True)
        instance = verify.read_formula(options, hard_lines=options.alternatives is None)
        if options.alternatives is not None:
            given = options.solution and verify.read_answer(options.solution, instance, options.strict)
            return _compare(instance, given[1] if given else None, options.alternatives, settings)
        if options.solution is None:
            return _explain_formula(instance, settings)
        return _explain_solution(instance, options.solution, options.strict, settings)
    except (SettingsError, UnknownPreset) as error:
        parser.error(printable(str(error)))
    except (InputError, ConfigError, SolverError) as error:
        print(f"trailwalk: {printable(str(error))}", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="trailwalk explain",
        description="List the soft clauses that a solution breaks, with their lines and weights. Without a "
        "SOLUTION, list those that the best model found breaks, or a minimal set of hard clauses that clash.",
    )
    searching = parser.add_argument_group("searching (with --alternatives, SOLUTION is only the start)")
    add = searching.add_argument
    add("--alternatives", type=int, metavar="N", help="solve, and find up to N other, equally cheap sets")
    add("-t", "--time-limit", type=float, default=60, metavar="SECONDS", help="for all of it (default: 60)")
    add("-j", "--jobs", type=int, metavar="N", help="busy cores (default: all)")
    add("--seed", type=int, default=0, metavar="N", help="seed of the workers' random choices")
    add("-c", "--config", default="default", metavar="NAME|PATH", help="a preset, or a TOML file")
    return parser


def _answer_on_sigterm() -> None:
    """A search then ends as on Ctrl-C, and what there is gets printed."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def _explain_solution(instance: Instance, solution: str, strict: bool, settings: Settings) -> int:
    formula = instance.formula
    try:
        answer, model = verify.read_answer(solution, instance, strict)
    except InputError as error:
        if not error.cause.endswith("the status is UNSATISFIABLE"):
            raise
        if (code := _explain_mus(instance, settings)) is None:
            print("WRONG: the status is UNSATISFIABLE, but there is a model")
        return 1 if code is None else code
    for fault in (wrong := verify.faults(instance, answer, model)):
        print(fault)
    broken = np.flatnonzero(formula.falsified(model, formula.hard, formula.clauses) & (formula.weights > 0))
    _print_broken(instance, broken.tolist())
    return 1 if wrong else 0


def _explain_formula(instance: Instance, settings: Settings) -> int:
    began = time.monotonic()
    if (code := _explain_mus(instance, settings)) is not None:
        return code
    if not instance.has_objective:
        print("The constraints have a model, and the file has no objective.")
        return 0
    left = max(_LEAST_SECONDS, (settings.time_limit or math.inf) - (time.monotonic() - began))
    found = alternatives.search(instance, 1, dataclasses.replace(settings, time_limit=left), None)
    if not found.sets:
        print(f"There is a model, but the search for a good one ended early: {found.reason}.")
        return 1
    _print_broken(instance, found.sets[0])
    print(_verdict(instance, found))
    return 0


def _explain_mus(instance: Instance, settings: Settings) -> int | None:
    """The exit code, or None if there is a model and nothing was printed."""
    owners, kind = instance.constraints(), _kind(instance)
    _answer_on_sigterm()
    places = np.asarray(instance.origin.places) if instance.origin else owners[:0]
    request = MusRequest(instance.formula, owners, instance.rows, owners[places])
    subset, reason = seek_mus(request, time.monotonic() + (settings.time_limit or math.inf))
    why = {"time limit": "time ran out", INTERRUPTED: "the search was interrupted"}.get(reason, reason)
    if subset is None:
        print(f"It is not known whether the hard {kind} have a model: {why}.")
        return 1
    if subset.constraints is None:
        return None
    constraints, firsts = np.unique(owners, return_index=True)
    clauses = np.sort(firsts[np.isin(constraints, subset.constraints)]).tolist()
    culprits = "This one can't hold" if len(clauses) == 1 else f"These {len(clauses)} can't hold together"
    print(f"The hard {kind} have no model. {culprits}:")
    assert instance.hard_lines is not None
    print(f"{'line':>9}  {kind[:-1]}")
    for clause in clauses:
        print(f"{instance.hard_lines[clause] or '':>9}  {instance.text(clause)}")
    if subset.minimal:
        print("The set is minimal: without any one of them, the others can hold.")
    else:
        print(f"The set may not be minimal, because {why}: fewer of them may clash too.")
    return 0


def _compare(instance: Instance, initial: Array | None, others: int, settings: Settings) -> int:
    _answer_on_sigterm()
    found = alternatives.search(instance, others + 1, settings, initial)
    if not found.sets:
        refuted = f"The hard {_kind(instance)} have no model."
        print(refuted if found.complete else f"No model was found: {found.reason}.")
        return 1
    sets = []
    for number, positions in enumerate(found.sets, 1):
        sets.append(set(_print_broken(instance, positions, f"Set {number}. ")))
        print()
    if len(found.sets) > 1 and (common := set.intersection(*sets)):
        print("Broken in every set above:")
        _print_table(instance, sorted(common))
        print()
    print(_verdict(instance, found))
    if found.complete:
        print("The list is complete: no other set is as cheap.")
    else:
        why = "as many as were asked for" if len(found.sets) > others else found.reason
        print(f"There may be more sets ({why}).")
    return 0


def _kind(instance: Instance) -> str:
    return "clauses" if instance.origin is None else "constraints"


def _verdict(instance: Instance, found: alternatives.Alternatives) -> str:
    proved = "proved" if found.optimal else "not proved"
    return f"The {verify.measure(instance)} {instance.shown(found.cost or 0)} is {proved} optimal."


class _Item(NamedTuple):
    """A soft constraint that a model pays for."""

    position: int
    weight: int  # in the formula's units
    text: str


def _items(instance: Instance, positions: list[int]) -> tuple[list[_Item], int]:
    """Those of some broken soft clauses, and how many could be. An integer variable's digits make one."""
    formula = instance.formula
    if isinstance(instance.names, Columns):
        terms = losses(instance, instance.names, positions)
        return [_Item(at, *loss) for at, loss in terms.items() if loss.weight], len(terms)
    items = [_Item(at, int(formula.weights[at]), instance.text(formula.hard + at)) for at in positions]
    return items, formula.soft


def _print_broken(instance: Instance, positions: list[int], heading: str = "") -> list[_Item]:
    """A summary and a table."""
    (items, among), cost = _items(instance, positions), int(instance.formula.weights[positions].sum())
    base, value = instance.shown(cost - sum(item.weight for item in items)), instance.shown(cost)
    broken = f"{len(items)} of {among} soft {_kind(instance)} broken"
    text = f"{heading}{verify.measure(instance).title()} {value}: {broken}"
    change = f"take {base - value} from" if instance.maximises else f"add {value - base} to"
    print(f"{text}, whose weights {change} a base of {base}" if base or instance.maximises else text)
    _print_table(instance, items)
    return items


def _print_table(instance: Instance, items: list[_Item]) -> None:
    """Heaviest first."""
    if not items or (lines := instance.soft_lines) is None:
        return
    unit = abs(instance.shown(1) - instance.shown(0))
    width = max(len("weight"), len(str(unit * max(item.weight for item in items))))
    print(f"{'line':>9}  {'weight':>{width}}  {_kind(instance)[:-1]}")
    for position, weight, text in sorted(items, key=lambda item: -item.weight):
        print(f"{lines[position]:>9}  {unit * weight:>{width}}  {text}")
