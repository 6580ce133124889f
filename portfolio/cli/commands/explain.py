"""`trailwalk explain`: the soft clauses that a solution breaks, and other sets that cost no more."""

import argparse
import signal
import sys

import numpy as np

from trailwalk.api.connection import SolverError
from trailwalk.cli.commands import alternatives
from trailwalk.cli.commands.verify import SOLUTION_HELP, clause_text, faults, read_answer, read_formula
from trailwalk.config import ConfigError, UnknownPreset
from trailwalk.reading import InputError, Instance
from trailwalk.reading.errors import printable
from trailwalk.settings import Settings, SettingsError


def main(argv: list[str]) -> int:
    parser = _parser()
    options = parser.parse_intermixed_args(argv)
    if options.alternatives is None and options.solution is None:
        parser.error("give a SOLUTION, or --alternatives N")
    if options.alternatives is not None and options.alternatives < 0:
        parser.error("--alternatives can't be negative")
    if options.file == options.solution == "-":
        parser.error("FILE and SOLUTION can't both be standard input")
    try:
        settings = Settings(options.time_limit, options.jobs, options.seed, options.config, quiet=True)
        instance = read_formula(options.file)
        if options.alternatives is None:
            return _explain(instance, options.solution)
        return _compare(instance, options.solution, options.alternatives, settings)
    except (SettingsError, UnknownPreset) as error:
        parser.error(printable(str(error)))
    except (InputError, ConfigError, SolverError) as error:
        print(f"trailwalk: {printable(str(error))}", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="trailwalk explain",
        description="List the soft clauses that a solution breaks, with their lines and weights.",
    )
    parser.add_argument("file", metavar="FILE", help="the formula")
    parser.add_argument("solution", metavar="SOLUTION", nargs="?", help=SOLUTION_HELP)
    add = parser.add_argument_group(
        "alternatives (SOLUTION is then optional, and only the start)"
    ).add_argument
    add("--alternatives", type=int, metavar="N", help="solve, and find up to N other, equally cheap sets")
    add("-t", "--time-limit", type=float, default=60, metavar="SECONDS", help="for all of it (default: 60)")
    add("-j", "--jobs", type=int, metavar="N", help="busy cores (default: all)")
    add("--seed", type=int, default=0, metavar="N", help="seed of the workers' random choices")
    add("-c", "--config", default="default", metavar="NAME|PATH", help="a preset, or a TOML file")
    return parser


def _explain(instance: Instance, solution: str) -> int:
    formula = instance.formula
    answer, model = read_answer(solution, instance)
    for fault in (wrong := faults(instance, answer, model)):
        print(fault)
    broken = np.flatnonzero(formula.falsified(model, formula.hard, formula.clauses) & (formula.weights > 0))
    print(_summary(instance, broken.tolist()))
    _print_clauses(instance, broken.tolist())
    return 1 if wrong else 0


def _compare(instance: Instance, solution: str | None, others: int, settings: Settings) -> int:
    initial = None if solution is None else read_answer(solution, instance)[1]
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # It prints what there is, too.
    try:
        found = alternatives.search(instance.formula, others + 1, settings, initial)
    finally:
        signal.signal(signal.SIGTERM, previous)
    if not found.sets:
        print("The hard clauses have no model." if found.complete else f"No model was found: {found.reason}.")
        return 1
    for number, positions in enumerate(found.sets, 1):
        print(f"Set {number}. {_summary(instance, positions)}")
        _print_clauses(instance, positions)
        print()
    if len(found.sets) > 1 and (common := set(found.sets[0]).intersection(*found.sets)):
        print("Broken in every set above:")
        _print_clauses(instance, sorted(common))
        print()
    print(f"The cost {found.cost} is {'proved' if found.optimal else 'not proved'} optimal.")
    if found.complete:
        print("The list is complete: no other set is as cheap.")
    else:
        why = "as many as were asked for" if len(found.sets) > others else found.reason
        print(f"There may be more sets ({why}).")
    return 0


def _summary(instance: Instance, positions: list[int]) -> str:
    formula = instance.formula
    return f"Cost {formula.weights[positions].sum()}: {len(positions)} of {formula.soft} soft clauses broken"


def _print_clauses(instance: Instance, positions: list[int]) -> None:
    """A table, heaviest first."""
    formula, lines = instance.formula, instance.soft_lines
    if not positions or lines is None:
        return
    width = max(len("weight"), len(str(formula.weights[positions].max())))
    print(f"{'line':>9}  {'weight':>{width}}  clause")
    for position in sorted(positions, key=lambda position: -int(formula.weights[position])):
        text = clause_text(instance, formula.hard + position)
        print(f"{lines[position]:>9}  {formula.weights[position]:>{width}}  {text}")
