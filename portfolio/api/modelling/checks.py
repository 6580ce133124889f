"""Literals and weights from a caller, as exact integers, or an error that gives the reason."""

import itertools
import math
import numbers
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from trailwalk.reading import limits
from trailwalk.reading.linear.constraint import RELATIONS
from trailwalk.reading.linear.names import Names
from trailwalk.reading.programs.columns import Columns
from trailwalk.reading.scaling import Scale
from trailwalk.shm.jit import Array

_NO_LINE = 0
_INTEGERS = frozenset((int, np.int32, np.int64))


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


def weight(value: Any, scale: Scale | None = None, unit: int = 1) -> int:
    """As a number of `unit`s."""
    fractional = type(value) is not int and _is_fraction(value)
    if fractional and scale is None:
        advice = "multiply all weights by a factor, or let solve, Solver or Formula.read do so with scale="
        raise ValueError(f"a weight must be a whole number, not {value}: {advice}")
    exact = _decimal(value) if fractional else whole(value, "weight")
    if exact < 0:
        raise ValueError(f"the weight {exact} is negative")
    number = int(exact) if scale is None else scale.apply(exact, _NO_LINE)
    if number % unit:
        raise ValueError(
            f"the weight {number} is no multiple of {unit}, the unit of this formula's large costs"
        )
    if number > unit * limits.WEIGHT:
        raise ValueError(f"the weight {number} is above the limit of 2^63 - 1")
    return number // unit


def _is_fraction(value: Any) -> bool:
    return isinstance(value, numbers.Real | Decimal) and math.isfinite(value) and value != math.floor(value)


def _decimal(value: Any) -> Decimal:
    """The float 0.1 means the decimal that was typed."""
    if isinstance(value, numbers.Rational):
        return Decimal(int(value.numerator)) / int(value.denominator)
    return Decimal(str(value))


def literals(values: Iterable[Any]) -> list[int]:
    if not isinstance(values, Iterable) or isinstance(values, str | bytes):
        raise TypeError(f"expected a list of literals, such as [1, -2], not {values!r}")
    checked = [value if type(value) is int else whole(value, "literal") for value in values]
    if 0 in checked:
        raise ValueError("0 is not a literal: variables count from 1, and a clause needs no closing 0")
    if (highest := max(map(abs, checked), default=0)) > limits.VARIABLES:
        raise ValueError(f"the variable {highest} is above the limit of {limits.VARIABLES:,}")
    return checked


def variable(name: str, names: Names | None) -> int:
    if not (number := isinstance(name, str) and names and names.number(name)):
        if isinstance(names, Columns) and isinstance(name, str) and name in names.places:
            raise KeyError(f"{name!r} is no 0-1 variable; its digits are {name + '#0'!r} and so on")
        raise KeyError(f"no variable has the name {name!r}")
    return number


def conditions(only_if: Any) -> list[int]:
    """None, one literal or several."""
    if type(only_if) is tuple and not only_if:
        return []
    return literals([only_if] if isinstance(only_if, numbers.Number) else () if only_if is None else only_if)


def terms(pairs: Iterable[Any]) -> tuple[list[int], list[int], int]:
    """The coefficients, the literals and the highest variable."""
    coefficients, given = columns(pairs)
    if (types := set(map(type, coefficients + given))) != {int} and types <= _INTEGERS:
        coefficients, given = list(map(int, coefficients)), list(map(int, given))
    if given and types <= _INTEGERS and all(given):
        if (highest := max(max(given), -min(given))) <= limits.VARIABLES:
            return coefficients, given, highest
    checked = literals(given)
    return [whole(each, "coefficient") for each in coefficients], checked, max(map(abs, checked), default=0)


def columns(pairs: Iterable[Any]) -> tuple[list[Any], list[Any]]:
    """The coefficients and the literals of some terms, unchecked."""
    try:
        pairs = list(pairs)
        return [coefficient for coefficient, _ in pairs], [literal for _, literal in pairs]
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"terms must be (coefficient, literal) pairs, such as [(3, 1), (2, -4)]: {error}"
        ) from None


def amount(value: Any, role: str, scale: Scale | None) -> int:
    """A part of an objective, which may have either sign."""
    if scale is None:
        return whole(value, role)
    return scale.apply(_decimal(value) if _is_fraction(value) else whole(value, role), _NO_LINE)


def parity(value: Any) -> bool:
    """Whether it is odd."""
    if not isinstance(value, numbers.Number | np.bool_) or value not in (0, 1):
        raise ValueError(f"the parity must be 0 or 1, or a truth value, not {value!r}")
    return bool(value)


def relation(text: Any) -> str:
    if text not in (*RELATIONS, "=="):
        raise ValueError(f'the relation must be "<=", ">=" or "=", not {text!r}')
    return "=" if text == "==" else text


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
