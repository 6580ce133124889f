"""Starts the real command, and waits for what it prints."""

import contextlib
import json
import os
import queue
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
from oracle import Case

COMMAND = [sys.executable, "-m", "trailwalk"]
STUNTS = [sys.executable, str(Path(__file__).with_name("stunts.py"))]
PATIENCE = 240
EXIT_CODES = {"OPTIMUM FOUND": 30, "UNSATISFIABLE": 20, "SATISFIABLE": 10, "UNKNOWN": 0}


def ladder(rungs):
    """Variable 1 must be true, and each of `rungs` others costs 1 if it is."""
    return Case(rungs + 1, [[1]], [[-variable] for variable in range(2, rungs + 2)], [1] * rungs)


def stunt(act, **keys):
    return {"kind": "stunt", "name": act, "act": act, **keys}


def write_config(path, workers):
    tables = (
        "".join(f"{key} = {json.dumps(value)}\n" for key, value in worker.items()) for worker in workers
    )
    path.write_text("".join(f"[[worker]]\n{table}" for table in tables))
    return path


def until(condition):
    """Wait until `condition()` is true, and return it."""
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def read_log(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


class Run:
    """Both of the command's streams end up in `lines`, in order."""

    def __init__(self, command, env=None, **options):
        self.process = subprocess.Popen(
            list(map(str, command)),
            **{
                "stdin": subprocess.DEVNULL,
                "stdout": subprocess.PIPE,
                "stderr": subprocess.STDOUT,
                **options,
            },
            env={**os.environ, **(env or {})},
            text=True,
            process_group=0,
        )
        self.lines = []
        self._queue = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        with self.process.stdout or self.process.stderr as stream:
            for line in stream:
                self._queue.put(line.rstrip("\n"))
        self._queue.put(None)

    def _next(self):
        if (line := self._queue.get(timeout=PATIENCE)) is not None:
            self.lines.append(line)
        return line

    def expect(self, pattern):
        """The match of the next line that has one."""
        deadline = time.monotonic() + PATIENCE
        while (line := self._next()) is not None and time.monotonic() < deadline:
            if found := re.search(pattern, line):
                return found
        raise AssertionError(f"no {pattern!r} in {self.lines[-30:]}")

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def workers_cpu(self):
        """The user seconds of the workers that are alive. One may end while they are counted."""
        seconds = 0.0
        for worker in self.workers():
            with contextlib.suppress(psutil.NoSuchProcess):
                seconds += worker.cpu_times().user
        return seconds

    def wait(self):
        self.process.wait(PATIENCE)
        while self._next() is not None:
            pass
        return self

    def stop(self):
        self.process.terminate()
        return self.wait()

    @property
    def text(self):
        return "\n".join(self.lines)

    @property
    def costs(self):
        return [int(line[2:]) for line in self.lines if line.startswith("o ")]

    def answer(self, case):
        """The status and the cost, once the whole output has been checked against the Evaluation's rules."""
        assert all(re.match(r"[cosv] ", line) for line in self.lines), self.text
        (status,) = [line[2:] for line in self.lines if line.startswith("s ")]
        assert self.process.returncode == EXIT_CODES[status]
        models = [line[2:] for line in self.lines if line.startswith("v ")]
        assert self.costs == sorted(set(self.costs), reverse=True)
        if status in ("UNKNOWN", "UNSATISFIABLE"):
            assert not models and not self.costs
            return status, None
        (bits,) = models
        assert case.cost([0, *map(int, bits.ljust(case.variables, "0"))]) == self.costs[-1]
        return status, self.costs[-1]


class Launcher:
    """Starts runs in one folder, and kills those that a failing test leaves."""

    def __init__(self, folder):
        self.folder, self._runs = folder, []

    def __call__(self, *arguments, command=COMMAND, **options):
        self._runs.append(Run([*command, *arguments], **{"cwd": self.folder, **options}))
        return self._runs[-1]

    def file(self, case):
        path = self.folder / f"formula-{len(self._runs)}.wcnf"
        path.write_text(case.wcnf())
        return path

    def solve(self, case, *arguments, **options):
        return self(self.file(case), *arguments, **options)

    def stunts(self, case, workers, *arguments, patch="", jobs=2, before=(), **options):
        config = write_config(self.folder / f"config-{len(self._runs)}.toml", workers)
        arguments = ("--config", config, "--jobs", jobs, *arguments)
        return self.solve(case, *arguments, command=[*before, *STUNTS], env={"STUNT_PATCH": patch}, **options)

    def close(self):
        for run in self._runs:
            run.process.kill()
            run.process.wait()
