"""A Formula as a WCNF file, or as PySAT's WCNF. Auxiliary variables follow the caller's."""

import bz2
import gzip
import io
import itertools
import lzma
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from trailwalk.api.notices import warn
from trailwalk.api.store import Store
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


def write(store: Store, target: Any) -> None:
    pieces = _pieces(store, _flat(store))
    if isinstance(target, str | os.PathLike):
        path = os.fsdecode(target)
        # All three formats allow one stream after another.
        compress = _COMPRESSORS.get(os.path.splitext(path)[1].lower(), bytes)
        files.replace(path, (compress(piece.encode()) for piece in pieces))
    elif hasattr(target, "write"):
        text = isinstance(target, io.TextIOBase) or hasattr(target, "encoding")
        for piece in pieces:
            target.write(piece if text else piece.encode())
    else:
        raise TypeError(f"expected a path or an open file, not {type(target).__name__}")


def to_wcnf(store: Store) -> "WCNF":
    from pysat.formula import WCNF

    flat, wcnf = _flat(store), WCNF()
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


def _flat(store: Store) -> FlatFormula:
    if store.offset:
        warn(f"WCNF has no constant term: add {store.offset} to its costs to get this formula's")
    return store.flat(store.variables)


def _pieces(store: Store, flat: FlatFormula) -> Iterator[str]:
    head = f"c {store.variables} variables" + "; higher ones are auxiliary" * bool(store.auxiliaries) + "\n"
    yield head + f"c add {store.offset} to each cost\n" * bool(store.offset)
    marks = itertools.chain(itertools.repeat("h", flat.hard), flat.weights.tolist())
    rows = zip(marks, flat.dimacs(0, flat.clauses), strict=True)
    while batch := list(itertools.islice(rows, _LINES_AT_ONCE)):
        yield "".join(" ".join(map(str, [mark, *clause, "0\n"])) for mark, clause in batch)
