"""Exact searches that run outside the portfolio, on one SAT solver: for optima, and for reasons."""
