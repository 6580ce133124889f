"""Every kind of worker, by the name that a config gives it."""

from typing import Any

from trailwalk.workers.contract import Kind, LoadCost
from trailwalk.workers.contract.params import ParamError

_ENTRY_POINTS = "trailwalk.workers"
_FLIPS = LoadCost(variable_bytes=40, clause_bytes=16, literal_bytes=0, literal_seconds=1e-8)  # shared clauses
_NETWORK = LoadCost(clause_bytes=0, literal_bytes=24, literal_seconds=8e-8)  # while it is being built
_HARD_ONLY = LoadCost(start_seconds=0.01, literal_seconds=6e-8)
_WITH_SOFT = _HARD_ONLY._replace(soft_clause_seconds=3e-6)  # Those are taken in Python.
_FLIPPERS = "walksat spb tabu nuwls satlike bandmaxsat dist hsgreedy ccanr ccehc ccls decimation".split()


def _kind(module: str, repeatable: bool = True, **facts: Any) -> Kind:
    return Kind(f"trailwalk.workers.{module}", repeatable=repeatable, **facts)


KINDS: dict[str, Kind] = {
    "first-model": _kind("first.first_model", until_first_model=True, load_cost=_HARD_ONLY),
    "satwalk": _kind("first.satwalk", compiled=True, until_first_model=True, load_cost=_FLIPS),
    **{name: _kind(f"local.{name}", compiled=True, follows=True, load_cost=_FLIPS) for name in _FLIPPERS},
    "cdcl": _kind("local.cdcl", repeatable=False, writes_trail=True, load_cost=_WITH_SOFT),
    "circuit": _kind("local.circuit", compiled=True, load_cost=_NETWORK, cycle_time=4.0),
    **{
        name: _kind(f"local.{name}", compiled=True, lead_time=0.5, cycle_time=4.0)
        for name in ("anneal", "levels", "insertion", "routes", "schedule")
    },
    # Its steps give up until its solver has learned the hard clauses.
    "polosat": _kind("improve.polosat", compiled=True, takes_rows=True, follows=True, lead_time=0.8),
    "lns": _kind("improve.lns", compiled=True, takes_rows=True, follows=True),
    "obv": _kind("improve.obv", compiled=True, takes_rows=True, follows=True),
    # A descent takes longer than most lines last, so it begins at the incumbent and goes its own way.
    "strata": _kind("improve.strata", compiled=True, takes_rows=True, lead_time=0.5, cycle_time=2.0),
    "rows": _kind("improve.rows", compiled=True, takes_rows=True, lead_time=1.5, cycle_time=2.0),
    "recovered-rows": _kind("improve.rows.recovered", compiled=True, lead_time=1.0, cycle_time=2.0),
    "inc-bmo": _kind("improve.inc_bmo", load_cost=_WITH_SOFT),
    "inc-cluster": _kind("improve.inc_cluster", load_cost=_WITH_SOFT),
    "core": _kind("prove.core", proves=True, load_cost=_WITH_SOFT),
    "lsu": _kind("prove.lsu", proves=True, load_cost=_WITH_SOFT),
    "mip": _kind("prove.mip", compiled=True, takes_rows=True, proves=True),
    "branch": _kind("prove.branch", compiled=True, proves=True),
}


def names() -> list[str]:
    """Ours, and those that other packages offer."""
    return sorted({*KINDS, *_offered().names})


def find(name: str) -> Kind:
    """Our kind of that name, or else another package's, which is imported only now. Or a ParamError."""
    if name in KINDS:
        return KINDS[name]
    if name not in (offered := _offered()).names:
        raise ParamError(f"kind must be one of {', '.join(names())}, not {name!r}")
    try:
        kind = offered[name].load()
        if not isinstance(kind, Kind) or not {"Params", "run"} <= set(dir(kind.load())):
            raise TypeError("it must be a Kind whose module has Params and run")
    except Exception as error:  # Another package's import may fail in any way.
        raise ParamError(f"kind {name!r} can't be loaded from {offered[name].value}: {error}") from None
    return kind


def _offered() -> Any:
    from importlib import metadata  # slow to import, and rarely needed

    return metadata.entry_points(group=_ENTRY_POINTS)
