"""Checkpoints of versions 1 to 3 that were saved for a Formula with encoded constraints.

Their fingerprint is a hash of encodings that a Formula no longer has, so it can't tell whose they are. Their
models can be checked, and are taken over. Their lower bound can't be, and is left behind.
"""

import dataclasses
import os

from trailwalk.api.calls.problem import Problem
from trailwalk.reports import checkpoint
from trailwalk.system import files

_HEADS = [b"c trailwalk checkpoint %d\n" % version for version in (1, 2, 3)]


def migrate(path: str, problem: Problem) -> list[str]:
    """Rewrite such a checkpoint if its model has its cost here, and return a warning. Leave other files."""
    if not (problem.store and problem.store.encoded and os.path.isfile(path)):
        return []
    instance, visible = problem.instance, problem.visible
    fingerprint, callers = instance.fingerprint(), dataclasses.replace(instance, variables=visible)
    try:
        with open(path, "rb") as file:
            head = file.read(len(_HEADS[0]))
            old = checkpoint.fields(head + file.read()) if head in _HEADS else None
        if old is None or old["fingerprint"].decode() == fingerprint:
            return []
        saved = checkpoint.Saved()
        if old["cost"]:
            lines = [old["model"], *(line.removeprefix(b"c pool ") for line in old["pool"].splitlines())]
            model, *pool = (callers.model_of(line[:visible]) for line in lines)
            saved = checkpoint.Saved(0, instance.cost(model), model, tuple(pool))
            if saved.cost is None or instance.shown(saved.cost) != int(old["cost"]):
                return []
        backup = f"{path}.{old['checksum'][:8].decode()}.old"
        files.replace(backup, [old[0]], like=path)
        files.replace(path, checkpoint.encode(saved, instance, fingerprint))
    except (OSError, ValueError):  # The run refuses the file, with the cause.
        return []
    return [
        f"{path}: an earlier release saved this checkpoint, with other encodings. Its models are taken over, "
        f"but its lower bound must be proved again. The old file is kept as {backup}"
    ]
