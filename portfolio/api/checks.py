"""Literals and weights from a caller, as exact integers, or an error that gives the reason."""

import itertools
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from trailwalk.reading import limits
from trailwalk.shm.jit import Array


def whole(value: Any, role: str) -> int:
    """Takes 3, 3.0 and their numpy and Decimal kin, but no truth value."""
    if type(value) is int:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Number):
        raise TypeError(f"a {role} must be a whole number, not {value!r}")
    number: Any = value
    if number != number or number in (math.inf, -math.inf) or number != int(number):
        raise ValueError(f"a {role} must be a whole number, not {value}")
    return int(number)


def weight(value: Any) -> int:
    number = whole(value, "weight")
    if number < 0:
        raise ValueError(f"the weight {number} is negative")
    if number > limits.WEIGHT:
        raise ValueError(f"the weight {number} is above the limit of 2^63 - 1")
    return number


def literals(values: Iterable[Any]) -> list[int]:
    if not isinstance(values, Iterable) or isinstance(values, str | bytes):
        raise TypeError(f"expected a list of literals, such as [1, -2], not {values!r}")
    checked = [value if type(value) is int else whole(value, "literal") for value in values]
    if 0 in checked:
        raise ValueError("0 is not a literal: variables count from 1, and a clause needs no closing 0")
    if (highest := max(map(abs, checked), default=0)) > limits.VARIABLES:
        raise ValueError(f"the variable {highest} is above the limit of {limits.VARIABLES:,}")
    return checked


def clauses(rows: Iterable[Iterable[Any]]) -> tuple[Array, Array]:
    """All the literals, and where each clause ends."""
    if isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.dtype.kind in "iu":
        flat = rows.ravel()
        if len(flat):  # Only these three can be at fault.
            literals([flat.min(), flat.max(), flat[np.argmin(flat != 0)]])
        return flat.astype(np.int32), np.arange(1, len(rows) + 1) * rows.shape[1]
    rows = list(rows)
    if not set(map(type, rows)) <= {list, tuple}:
        rows = [literals(row) for row in rows]
    flat = np.array(literals(itertools.chain.from_iterable(rows)), np.int32)
    return flat, np.fromiter(map(len, rows), np.int64).cumsum()  # type: ignore[arg-type]
