"""One solver on one instance, run and checked as the MaxSAT Evaluation does."""

import contextlib
import os
import re
import signal
import subprocess
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from trailwalk.cli.commands.verify import faults
from trailwalk.reading import InputError, Instance, read, read_assignment

_GRACE = 3  # seconds from SIGTERM to SIGKILL
_COST_LINE = re.compile(rb"o\s+(\d{1,30})\s")


@dataclass
class Trial:
    history: list[tuple[float, int]] = field(default_factory=list)  # the time and cost of each o line
    status: str | None = None
    cost: int | None = None  # of the checked model
    fault: str = ""

    def cost_at(self, moment: float | None) -> int | None:
        """The checked cost; at an earlier `moment`, the best that had been claimed. None after a fault."""
        if self.fault or self.cost is None:
            return None
        if moment is None:
            return self.cost
        return min((cost for seconds, cost in self.history if seconds <= moment), default=None)

    @property
    def time_to_best(self) -> float:
        return next(seconds for seconds, cost in self.history if cost == self.cost)


def convert(source: Path, target: Path) -> Instance:
    """Write an instance uncompressed and in the 2022 format, which every entrant reads."""
    instance = read(source)
    formula = instance.formula
    written = formula._replace(literals=instance.as_written(formula.literals))
    heads = ["h"] * formula.hard + formula.weights.tolist()
    with target.open("w") as file:
        for head, clause in zip(heads, written.dimacs(0, formula.clauses), strict=True):
            file.write(" ".join(map(str, [head, *clause, "0\n"])))
    return read(target)


def run(command: list[str], seconds: float, instance: Instance, output: Path, enough: int = -1) -> Trial:
    """Run `command` for `seconds` or until it claims the cost `enough`, and check the answer in `output`."""
    trial, start = Trial(), time.monotonic()
    with output.open("wb") as copy:
        solver = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        listener = threading.Thread(target=_listen, args=(solver.stdout, copy, trial, start), daemon=True)
        listener.start()
        try:
            _wait(solver, start + seconds, trial, enough)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(solver.pid, signal.SIGKILL)
            solver.wait()
        listener.join(_GRACE)
    _check(trial, instance, output, time.monotonic() - start)
    return trial


def _wait(solver: subprocess.Popen[bytes], end: float, trial: Trial, enough: int) -> None:
    while solver.poll() is None and time.monotonic() < end:
        if trial.history and trial.history[-1][1] <= enough:
            break
        time.sleep(0.02)
    solver.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        solver.wait(_GRACE)


def _listen(lines: IO[bytes], copy: IO[bytes], trial: Trial, start: float) -> None:
    with lines:
        for line in lines:
            if claim := _COST_LINE.match(line):
                trial.history.append((time.monotonic() - start, int(claim[1])))
            if line.startswith((b"o ", b"s ", b"v")):
                copy.write(line)


def _check(trial: Trial, instance: Instance, output: Path, seconds: float) -> None:
    if not output.stat().st_size:
        return
    try:
        answer = read_assignment(output, instance)
    except InputError as error:
        trial.fault = f"unreadable answer: {error.cause}"
        return
    trial.status = answer.status
    if answer.model is None:
        if answer.cost is not None or answer.status in ("SATISFIABLE", "OPTIMUM FOUND"):
            trial.fault = "a claim without a model"
    elif found := faults(instance, answer, answer.model):
        trial.fault = found[0].removeprefix("WRONG: ")
    else:
        trial.cost = instance.formula.soft_cost(answer.model)
        trial.history.append((seconds, trial.cost))  # for a solver that prints no o line
        if min(cost for _, cost in trial.history) < trial.cost:
            trial.fault = "an o line below the model's cost"
