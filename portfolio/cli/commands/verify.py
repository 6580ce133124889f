"""`trailwalk verify FILE SOLUTION`: check any solver's answer."""

import argparse
import sys

import numpy as np

from trailwalk.reading import Assignment, InputError, Instance, read, read_assignment
from trailwalk.reading.errors import name_of, printable
from trailwalk.reading.scaling import Scale
from trailwalk.shm.jit import Array


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="trailwalk verify",
        description="Check a model against the hard clauses, and its claimed cost against the soft ones.",
        epilog="The exit code is 0 if the answer holds, and 1 if it is wrong, has no model or can't be read.",
    )
    options = parse(parser, argv, needs_solution=True)
    try:
        instance = read_formula(options)
        answer, model = read_answer(options.solution, instance, options.strict)
    except InputError as error:
        print(f"trailwalk: {error}", file=sys.stderr)
        return 1
    if found := faults(instance, answer, model):
        print(*found, sep="\n")
        return 1
    kind = "clause" if instance.origin is None else "constraint"
    worth = f", and the {measure(instance)} is {instance.shown(instance.formula.soft_cost(model))}"
    print(f"OK: every hard {kind} holds{worth if instance.has_objective else ''}")
    if answer.status == "OPTIMUM FOUND":
        print("The claim that this is optimal is not checked.")
    return 0


def parse(parser: argparse.ArgumentParser, argv: list[str], needs_solution: bool) -> argparse.Namespace:
    """The options of `parser`, and those that say what to read."""
    parser.add_argument("file", metavar="FILE", help="the formula")
    forms = "a solver's output, or a v line of bits or literals; - is standard input"
    parser.add_argument("solution", metavar="SOLUTION", nargs=None if needs_solution else "?", help=forms)
    add_input_options(parser)
    options = parser.parse_intermixed_args(argv)
    if options.file == options.solution == "-":
        parser.error("FILE and SOLUTION can't both be standard input")
    return options


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Those that `read_formula` needs."""
    add = parser.add_argument_group("input").add_argument
    add("--strict", action="store_true", help="make every warning about the input an error")
    add("--scale", type=_factor, metavar="N", help="multiply decimal weights by N, and round them")


def _factor(text: str) -> int:
    try:
        return Scale(int(text)).factor
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 2^63 - 1, not {text!r}") from None


def read_formula(options: argparse.Namespace, hard_lines: bool = False) -> Instance:
    instance = read(options.file, strict=options.strict, scale=options.scale, hard_lines=hard_lines)
    for message in instance.warnings:
        print(f"trailwalk: warning: {message}", file=sys.stderr)
    return instance


def read_answer(path: str, instance: Instance, strict: bool = False) -> tuple[Assignment, Array]:
    """An answer that has a model, and that model."""
    answer = read_assignment(path, instance, strict=strict)
    if answer.model is None:
        raise InputError(name_of(path), None, f"no model to check: the status is {answer.status}")
    if miscount := answer.miscount(instance):
        print(f"trailwalk: warning: {miscount}", file=sys.stderr)
    return answer, answer.model


def faults(instance: Instance, answer: Assignment, model: Array) -> list[str]:
    """A line for each thing that is wrong with the answer."""
    formula, found = instance.formula, []
    if answer.missing and answer.given is not None and (unset := _first_unset(instance, answer.given)):
        found.append(f"the variable {printable(instance.name(unset))} has no value")
    if (broken := instance.broken(model)).any():
        found.append(_breaches(instance, np.flatnonzero(broken)))
    cost, claim, scale = instance.shown(formula.soft_cost(model)), answer.cost, instance.scale
    if claim is not None and claim != cost and not (scale and scale.could_give(cost, claim)):
        verb = "has the value" if instance.maximises else "costs"
        found.append(f"the claimed {measure(instance)} is {claim}, but the model {verb} {cost}")
    if answer.status not in (None, "OPTIMUM FOUND", "SATISFIABLE", "UNKNOWN"):
        found.append(f"the status {answer.status!r} doesn't go with a model")
    return [f"WRONG: {fault}" for fault in found]


def _first_unset(instance: Instance, given: Array) -> int:
    """The user's number of the lowest variable that is used but not given, or 0."""
    parts = [instance.formula.literals] + ([] if instance.rows is None else [instance.rows.literals])
    unset = np.concatenate([literals[given[literals >> 1] == 0] for literals in parts])
    return int(instance.as_written(unset).min()) >> 1 if len(unset) else 0


def _breaches(instance: Instance, clauses: Array) -> str:
    """What the file calls the broken hard clauses."""
    origin, numbers, among = instance.origin, clauses, f"{instance.formula.hard} hard clauses"
    if origin is not None:
        numbers = instance.constraints()[clauses]
        among = f"{origin.plain + len(origin.hard.lines)} hard constraints"
    first = f"number {numbers[0] + 1}: {instance.text(clauses[0])}"
    return f"it breaks {len(np.unique(numbers))} of the {among}, first {first}"


def measure(instance: Instance) -> str:
    return "value" if instance.maximises else "cost"
