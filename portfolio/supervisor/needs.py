"""How much memory a process is likely to need."""

from trailwalk.shm.formula import FlatFormula


def worker_need(formula: FlatFormula, compiled: bool) -> int:
    """A low estimate, in bytes. A compiled worker shares the clauses, and a SAT solver copies them."""
    if compiled:
        return (12 << 20) + 40 * formula.variables + 16 * formula.clauses
    return (12 << 20) + 80 * formula.variables + 28 * formula.clauses + 4 * len(formula.literals)


def preparation_need(formula: FlatFormula) -> int:
    """numba, the prepared formula with its index, and the copy that they are made from."""
    return (80 << 20) + 16 * formula.variables + 16 * formula.clauses + 12 * len(formula.literals)
