"""What a process is likely to need before it can do any good: memory in bytes, and CPU seconds."""

import sys

from trailwalk.shm.formula import FlatFormula
from trailwalk.workers.kind import Kind


def worker_memory(formula: FlatFormula, kind: Kind) -> int:
    each = kind.appetite
    variables, clauses = each.variable_bytes * formula.variables, each.clause_bytes * formula.clauses
    return (12 << 20) + variables + clauses + each.literal_bytes * len(formula.literals)


def preparation_memory(formula: FlatFormula) -> int:
    """numba, the prepared formula with its index, and the copy that they are made from."""
    return (80 << 20) + 16 * formula.variables + 16 * formula.clauses + 12 * len(formula.literals)


def worker_seconds(formula: FlatFormula, kind: Kind) -> float:
    """Loading the kernels, if it has any, and the formula."""
    each, start = kind.appetite, 0.05 if kind.compiled else 0.01
    return start + each.literal_seconds * len(formula.literals) + each.soft_clause_seconds * formula.soft


def preparation_seconds(formula: FlatFormula) -> float:
    return 0.05 + 0.3 * ("numba" not in sys.modules) + 8e-8 * len(formula.literals)
