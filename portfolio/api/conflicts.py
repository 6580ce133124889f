"""`conflict`: why the hard constraints have no model."""

import math
import time
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from trailwalk.api.connection import Began, Conversation, SolverError
from trailwalk.api.conversion import Given, as_formula
from trailwalk.api.exact.clash import Clash
from trailwalk.api.notices import warn
from trailwalk.api.requests import ClashRequest
from trailwalk.api.run import INTERRUPTED, POLL
from trailwalk.api.spare import LARGE, Loan
from trailwalk.reading import Instance
from trailwalk.settings import Settings
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array

TIME_LIMIT = "time limit"


class Finding(NamedTuple):
    clash: Clash | None  # None if it is unknown whether there is a model
    reason: str  # why the search ended before it was done; empty if it didn't


def conflict(
    formula: Given, time_limit: float | None = None, *, strict: bool = False, scale: int | None = None
) -> list[Any] | None:
    """The labels of hard constraints that have no model together, but have one without any one of them.

    A constraint without a label is named by its position among the hard ones. Constraints that share a label
    count as one. The answer is None if all of them have a model. When time runs out, the set so far is
    returned with a RuntimeWarning; if there is none yet, TimeoutError is raised.
    """
    start, settings = time.monotonic(), Settings(time_limit, strict=strict, scale=scale)
    own, doubts = as_formula(formula, settings)
    for message in doubts:
        warn(message)
    store = own._store
    owners = _merged(store.hard_labels, store.constraints)[np.array(store.owners, np.int32)]
    flat = Instance.of(store.flat(store.variables)).formula
    clash, reason = seek_clash(flat, owners, start + (settings.time_limit or math.inf))
    if clash is None:
        if reason == INTERRUPTED:
            raise KeyboardInterrupt
        if reason == TIME_LIMIT:
            raise TimeoutError("time ran out before it was known whether the hard constraints have a model")
        raise SolverError(reason)
    if clash.constraints is None:
        return None
    if not clash.minimal:
        why = "time ran out" if reason == TIME_LIMIT else f"the search ended ({reason})"
        warn(f"{why} before the set was minimal: these constraints clash, but fewer of them may too")
    return [store.hard_labels.get(position, position) for position in sorted(clash.constraints.tolist())]


def seek_clash(formula: FlatFormula, owners: Array, deadline: float) -> Finding:
    """`owners` has the constraint of each hard clause, or -1. `deadline` is a `time.monotonic`."""
    with Loan(private=len(formula.literals) > LARGE) as loan:
        while True:
            child = loan.child()
            conversation = Conversation(child, ClashRequest(formula, owners))
            reason = _wait_for(conversation, deadline)
            if conversation.error is not None:
                raise conversation.error
            clash = conversation.latest(Clash)
            if clash is not None and (clash.minimal or clash.constraints is None):
                return Finding(clash, "")
            if reason or conversation.latest(Began) is not None or child.requests == 1:
                death = f"the solver's process ended early, with exit code {child.process.returncode}"
                return Finding(clash, reason or death)


def _wait_for(conversation: Conversation, deadline: float) -> str:
    try:
        conversation.start()
        while not conversation.over.wait(POLL):
            if time.monotonic() >= deadline:
                return TIME_LIMIT
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        conversation.close(patient=False)
    return ""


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
