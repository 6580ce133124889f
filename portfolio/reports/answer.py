"""The final answer, as the Evaluation's lines or as one JSON object."""

import json

from trailwalk.events import Outcome, WorkerState
from trailwalk.reading import Instance

JSON_VERSION = 1


def answer_lines(outcome: Outcome, instance: Instance | None) -> list[bytes]:
    """The `s` line, and the `v` line if there is a model, in pieces."""
    status = f"s {outcome.status.text}\n".encode()
    if outcome.model is None or instance is None:
        return [status]
    return [status + b"v ", instance.bits(outcome.model), b"\n"]


def answer_json(outcome: Outcome, instance: Instance | None) -> list[bytes]:
    """One line, in pieces, since the model may be gigabytes long."""
    best = outcome.best
    head = {
        "version": JSON_VERSION,
        "status": outcome.status.name,
        "cost": outcome.cost,
        "lower_bound": outcome.lower_bound,
        "reason": outcome.reason,
        "time": round(outcome.time, 3),
        "found_by": best and best.worker,
        "found_at": best and round(best.time, 3),
        "workers": [worker_record(worker, outcome.workers) for worker in outcome.workers],
    }
    model = [b"null"] if best is None or instance is None else [b'"', instance.bits(best.model), b'"']
    return [json.dumps(head)[:-1].encode() + b', "model": ', *model, b"}\n"]


def worker_record(worker: WorkerState, everyone: tuple[WorkerState, ...]) -> dict[str, object]:
    return {
        "name": worker.name,
        "kind": worker.kind,
        "state": worker.state,
        "cpu": round(worker.cpu, 3),
        "share": round(worker.cpu / (sum(each.cpu for each in everyone) or 1), 4),
        "memory": worker.memory,
        "improvements": worker.improvements,
        "restarts": worker.restarts,
    }
