"""What a process is likely to need before it can do any good: memory in bytes, and CPU seconds."""

import sys

from trailwalk.shm.formula import FlatFormula
from trailwalk.workers.kind import Kind


def worker_memory(formula: FlatFormula, kind: Kind) -> int:
    """A low estimate. A local search shares the clauses, and a solver copies them."""
    if kind.module.startswith("local."):
        return (12 << 20) + 40 * formula.variables + 16 * formula.clauses
    if kind.module.startswith("circuit."):  # It needs most while it builds its network.
        return (12 << 20) + 80 * formula.variables + 24 * len(formula.literals)
    return (12 << 20) + 80 * formula.variables + 28 * formula.clauses + 4 * len(formula.literals)


def preparation_memory(formula: FlatFormula) -> int:
    """numba, the prepared formula with its index, and the copy that they are made from."""
    return (80 << 20) + 16 * formula.variables + 16 * formula.clauses + 12 * len(formula.literals)


def worker_seconds(formula: FlatFormula, kind: Kind) -> float:
    """Loading the kernels, if it has any, and the formula. SAT-based workers take soft clauses in Python."""
    literals = len(formula.literals)
    if kind.module.startswith("sat."):
        return 0.01 + 6e-8 * literals + 3e-6 * formula.soft * (not kind.until_first_model)
    each = {"local": 1e-8, "circuit": 8e-8}.get(kind.module.partition(".")[0], 3e-8)
    return 0.05 * kind.compiled + each * literals


def preparation_seconds(formula: FlatFormula) -> float:
    return 0.05 + 0.3 * ("numba" not in sys.modules) + 8e-8 * len(formula.literals)
