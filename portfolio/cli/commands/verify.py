"""`trailwalk verify FILE SOLUTION`: check any solver's answer."""

import argparse
import sys

import numpy as np

from trailwalk.reading import Assignment, InputError, Instance, read, read_assignment
from trailwalk.reading.errors import name_of
from trailwalk.shm.jit import Array

SOLUTION_HELP = "a solver's output, or a v line of bits or literals; - is standard input"
_SHOWN_LITERALS = 20


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="trailwalk verify",
        description="Check a model against the hard clauses, and its claimed cost against the soft ones.",
        epilog="The exit code is 0 if the answer holds, and 1 if it is wrong, has no model or can't be read.",
    )
    parser.add_argument("file", metavar="FILE", help="the formula")
    parser.add_argument("solution", metavar="SOLUTION", help=SOLUTION_HELP)
    options = parser.parse_args(argv)
    if options.file == options.solution == "-":
        parser.error("FILE and SOLUTION can't both be standard input")
    try:
        instance = read_formula(options.file)
        answer, model = read_answer(options.solution, instance)
    except InputError as error:
        print(f"trailwalk: {error}", file=sys.stderr)
        return 1
    if found := faults(instance, answer, model):
        print(*found, sep="\n")
        return 1
    print(f"OK: every hard clause holds, and the cost is {instance.formula.soft_cost(model)}")
    if answer.status == "OPTIMUM FOUND":
        print("The claim that this is optimal is not checked.")
    return 0


def read_formula(path: str) -> Instance:
    instance = read(path)
    for message in instance.warnings:
        print(f"trailwalk: warning: {message}", file=sys.stderr)
    return instance


def read_answer(path: str, instance: Instance) -> tuple[Assignment, Array]:
    """An answer that has a model, and that model."""
    answer = read_assignment(path, instance)
    if answer.model is None:
        raise InputError(name_of(path), None, f"no model to check: the status is {answer.status}")
    if answer.missing or answer.surplus:
        count = instance.variables - answer.missing + answer.surplus
        print(f"trailwalk: warning: {count} values for {instance.variables} variables", file=sys.stderr)
    return answer, answer.model


def faults(instance: Instance, answer: Assignment, model: Array) -> list[str]:
    """A line for each thing that is wrong with the answer."""
    formula, found = instance.formula, []
    if answer.missing and answer.given is not None:
        unset = formula.literals[answer.given[formula.literals >> 1] == 0]
        if len(unset):
            found.append(f"the variable {instance.as_written(unset).min() >> 1} has no value")
    broken = np.flatnonzero(formula.falsified(model, 0, formula.hard))
    if len(broken):
        first = f"number {broken[0] + 1}: {clause_text(instance, broken[0])}"
        found.append(f"it breaks {len(broken)} of the {formula.hard} hard clauses, first {first}")
    if answer.cost not in (None, cost := formula.soft_cost(model)):
        found.append(f"the claimed cost is {answer.cost}, but the model costs {cost}")
    if answer.status not in (None, "OPTIMUM FOUND", "SATISFIABLE", "UNKNOWN"):
        found.append(f"the status {answer.status!r} doesn't go with a model")
    return [f"WRONG: {fault}" for fault in found]


def clause_text(instance: Instance, index: int) -> str:
    literals = instance.clause(index)
    more = f" ... ({len(literals)} literals)" if len(literals) > _SHOWN_LITERALS else ""
    return (" ".join(map(str, literals[:_SHOWN_LITERALS])) or "(empty)") + more
