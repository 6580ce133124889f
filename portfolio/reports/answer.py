"""The final answer, as the Evaluation's lines or as one JSON object."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from trailwalk.events import Outcome, Snapshot, WorkerState
from trailwalk.reading import Instance

JSON_VERSION = 1
_MOST_WARNINGS = 100
_LITERALS_AT_ONCE = 1 << 16


class Warnings(list[str]):
    """The first warnings of a run, each once."""

    def add(self, message: str) -> None:
        if len(self) < _MOST_WARNINGS and message not in self:
            self.append(message)


def shown(cost: int, instance: Instance | None) -> int:
    """A cost or a bound as the file's own objective, which is all that a user ever sees."""
    return cost if instance is None else instance.shown(cost)


def bounds(state: Outcome | Snapshot, instance: Instance | None) -> dict[str, int | None]:
    cost = None if state.cost is None else shown(state.cost, instance)
    return {"cost": cost, "lower_bound": shown(state.lower_bound, instance)}


def answer_lines(outcome: Outcome, instance: Instance | None, model_format: str | None) -> Iterator[bytes]:
    """The `s` line, and the `v` line if there is a model, in pieces."""
    status = f"s {outcome.status.text}\n".encode()
    if outcome.model is None or instance is None:
        yield status
        return
    text = instance.bits(outcome.model) if model_format == "bits" else instance.v_line(outcome.model)
    if model_format != "literals" or instance.named or not text:
        yield from (status + b"v ", text, b"\n")
    else:
        yield status + b"v"
        yield from _literals(text)
        yield b"\n"


def _literals(bits: bytes) -> Iterator[bytes]:
    """` 1 -2 3` for `101`. Each literal is a row of a table, from which the unused signs are dropped."""
    values, first = np.frombuffer(bits, np.uint8), 1
    while first <= len(values):
        digits = len(str(first))
        end = min(first + _LITERALS_AT_ONCE, 10**digits, len(values) + 1)
        table, numbers = np.empty((end - first, digits + 2), np.uint8), np.arange(first, end, dtype=np.uint32)
        table[:, 0] = ord(" ")
        table[:, 1] = (values[first - 1 : end - 1] == ord("0")) * np.uint8(ord("-"))
        for column in range(digits + 1, 1, -1):
            tens = numbers // 10
            table[:, column], numbers = numbers - 10 * tens + ord("0"), tens
        yield table.tobytes().replace(b"\0", b"")
        first = end


def answer_json(outcome: Outcome, instance: Instance | None, warnings: Sequence[str] = ()) -> list[bytes]:
    """One line, in pieces, since the model may be gigabytes long."""
    best = outcome.best
    head = {
        "version": JSON_VERSION,
        "status": outcome.status.name,
        **bounds(outcome, instance),
        "reason": outcome.reason,
        "time": round(outcome.time, 3),
        "found_by": best and best.worker,
        "found_at": best and round(best.time, 3),
        "workers": [worker_record(worker, outcome.workers) for worker in outcome.workers],
        "warnings": list(warnings),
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
