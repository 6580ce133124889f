"""`conflict`: why the hard constraints have no model."""

import math
import time
from collections.abc import Hashable
from typing import Any

import numpy as np

from trailwalk.api.calls.run import INTERRUPTED, TIME_LIMIT
from trailwalk.api.exact.mus import UnsatisfiableSubset
from trailwalk.api.modelling.conversion import Given, as_formula
from trailwalk.api.notices import warn
from trailwalk.api.remote.child_pool import pooled_child
from trailwalk.api.remote.connection import Conversation, SolverError, converse
from trailwalk.api.remote.requests import MusRequest
from trailwalk.api.solving import Duration
from trailwalk.reading import Instance
from trailwalk.settings import Settings
from trailwalk.shm.jit import Array


def conflict(
    formula: Given, time_limit: Duration | None = None, *, strict: bool = False, scale: int | None = None
) -> list[Any] | None:
    """The labels of hard constraints that have no model together, but have one without any one of them.

    A constraint without a label is named by its position among the hard ones. Constraints that share a label
    count as one. The answer is None if all of them have a model. When time runs out, the set so far is
    returned with a RuntimeWarning; if there is none yet, TimeoutError is raised.
    """
    start, settings = time.monotonic(), Settings(time_limit, strict=strict, scale=scale)  # type: ignore[arg-type]
    own, doubts = as_formula(formula, settings)
    warn(*doubts)
    store = own._store.with_top()
    owners = _merged(store.hard_labels, store.constraints)[np.array(store.owners, np.int32)]
    whole = Instance.of(store.flat(store.variables), rows=store.flat_rows(store.variables))
    request = MusRequest(whole.formula, owners, whole.rows, owners[store.places])
    subset, reason = seek_mus(request, start + (settings.time_limit or math.inf))
    if subset is None:
        if reason == INTERRUPTED:
            raise KeyboardInterrupt
        if reason == TIME_LIMIT:
            raise TimeoutError("time ran out before it was known whether the hard constraints have a model")
        raise SolverError(reason)
    if subset.constraints is None:
        return None
    if not subset.minimal:
        why = "time ran out" if reason == TIME_LIMIT else f"the search ended ({reason})"
        warn(f"{why} before the set was minimal: these constraints clash, but fewer of them may too")
    return [store.hard_labels.get(position, position) for position in sorted(subset.constraints.tolist())]


def seek_mus(request: MusRequest, deadline: float) -> tuple[UnsatisfiableSubset | None, str]:
    """The set so far, or None if it is unknown whether there is a model, and why, unless it is final.

    `deadline` is a `time.monotonic`.
    """

    def follow(conversation: Conversation) -> bool:
        return not conversation.interrupted and time.monotonic() < deadline

    with pooled_child(len(request.formula.literals)) as source:
        conversation = converse(source, lambda: request, follow)
    reason = INTERRUPTED if conversation.interrupted else conversation.death or TIME_LIMIT
    return conversation.latest(UnsatisfiableSubset), reason


def _merged(labels: dict[int, Any], constraints: int) -> Array:
    """For each position, the first that has the same label. The last entry maps -1 to itself."""
    merged = np.append(np.arange(constraints), -1)
    firsts: dict[Hashable, int] = {}
    for position, label in labels.items():
        try:
            merged[position] = firsts.setdefault((label,), position)
        except TypeError:  # It can't be hashed, and equals only itself.
            merged[position] = firsts.setdefault(id(label), position)
    return merged
