"""A Formula as a WCNF, OPB or WBO file, or as PySAT's WCNF. Auxiliary variables follow the caller's."""

import bz2
import gzip
import io
import itertools
import lzma
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from trailwalk.api.modelling.opb_writer import OpbWriter
from trailwalk.api.modelling.store import Store
from trailwalk.api.notices import warn
from trailwalk.reading.encodings import encode
from trailwalk.reading.errors import name_of
from trailwalk.reading.linear.table import starts_of
from trailwalk.shm.formula import FlatFormula
from trailwalk.system import files

if TYPE_CHECKING:
    from pysat.formula import WCNF

_LINES_AT_ONCE = 1 << 14
_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.compress,
    ".xz": lzma.compress,
    ".bz2": bz2.compress,
}


def write(store: Store, target: Any, format: str | None) -> None:
    stem, ending = os.path.splitext(name_of(target).lower())
    if format is None:
        format = (os.path.splitext(stem)[1] if ending in _COMPRESSORS else ending)[1:]
    elif format not in ("wcnf", "opb", "wbo"):
        raise ValueError(f'the format must be "wcnf", "opb" or "wbo", not {format!r}')
    if format == "opb":
        lines = iter(OpbWriter(store.with_top()).opb())
    elif format == "wbo":
        lossy = (store.unit < 0 or store.offset < 0) and _lost_costs(store, "WBO")
        lines = iter(OpbWriter(store).wbo(1, 0) if lossy else OpbWriter(store).wbo(store.unit, store.offset))
    else:
        lines = _wcnf_lines(store.with_top())
    pieces = iter(lambda: "".join(itertools.islice(lines, _LINES_AT_ONCE)), "")
    if isinstance(target, str | os.PathLike):
        compress = _COMPRESSORS.get(ending, bytes)  # All three allow one stream after another.
        files.replace(os.fsdecode(target), (compress(piece.encode()) for piece in pieces))
    elif hasattr(target, "write"):
        text = isinstance(target, io.TextIOBase) or hasattr(target, "encoding")
        for piece in pieces:
            target.write(piece if text else piece.encode())
    else:
        raise TypeError(f"expected a path or an open file, not {type(target).__name__}")


def to_wcnf(store: Store) -> "WCNF":
    from pysat.formula import WCNF

    _lost_costs(store, "WCNF")
    flat, wcnf = _in_clauses(store.with_top()), WCNF()
    wcnf.nv = max(store.variables, flat.variables)
    wcnf.hard = list(flat.dimacs(0, flat.hard))
    weights = flat.weights.tolist()
    wcnf.soft = list(itertools.compress(flat.dimacs(flat.hard, flat.clauses), weights))
    wcnf.wght = [weight for weight in weights if weight]
    wcnf.topw = 1 + sum(weights)
    if [] in wcnf.soft:  # PySAT's solvers take none, so a variable that is false stands in.
        wcnf.nv += 1
        wcnf.hard.append([-wcnf.nv])
        wcnf.soft = [clause or [wcnf.nv] for clause in wcnf.soft]
    return wcnf


def _in_clauses(store: Store) -> FlatFormula:
    """With the rows' encodings, and without the clauses that hold their places."""
    flat = store.flat(store.variables)
    if (rows := store.flat_rows(store.variables)) is None:
        return flat
    sizes, kept = np.diff(flat.starts), np.ones(flat.clauses, np.bool_)
    kept[store.places] = False
    starts, literals = starts_of(sizes[kept]).astype(np.uint32), flat.literals[kept.repeat(sizes)]
    variables = max(flat.variables, store.variables)
    return encode(FlatFormula(variables, flat.hard - rows.size, starts, literals, flat.weights), rows).formula


def _lost_costs(store: Store, format: str) -> str:
    """Warn if the costs are more than the weight of the broken soft clauses. Returns how to get them back."""
    steps = [f"multiply by {store.unit}"] * (store.unit != 1) + [f"add {store.offset}"] * bool(store.offset)
    if advice := " and ".join(steps):
        warn(f"{format} can't hold this objective, though OPB can: to get a cost from the file's, {advice}")
    return advice


def _wcnf_lines(store: Store) -> Iterator[str]:
    flat = _in_clauses(store)
    more = "; higher ones are auxiliary" * (flat.variables > store.variables)
    yield f"c {store.variables} variables{more}\n"
    if advice := _lost_costs(store, "WCNF"):
        yield f"c to get a cost from this file's, {advice}\n"
    marks = itertools.chain(itertools.repeat("h", flat.hard), flat.weights.tolist())
    for mark, clause in zip(marks, flat.dimacs(0, flat.clauses), strict=True):
        yield " ".join(map(str, [mark, *clause, "0\n"]))
