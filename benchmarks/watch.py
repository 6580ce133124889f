"""What the supervisor's benchmarks share: a generated formula, and a run that is watched from outside."""

import contextlib
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil

TRAILWALK = [sys.executable, "-m", "trailwalk"]
MIB = 2**20
_BATCH = 1 << 19
_DIGITS = 9
_REACH = 200


def generate(path: Path, clauses: int) -> None:
    """Hard clauses of three nearby variables around a planted model, and one weighted unit in ten."""
    rng = np.random.default_rng(0)
    variables, soft = clauses // 5, clauses // 10
    planted = rng.choice(np.array((-1, 1), np.int8), variables + 1)
    with path.open("wb") as file:
        for low in range(0, clauses - soft, _BATCH):
            places = np.arange(low, min(low + _BATCH, clauses - soft)) * variables // (clauses - soft)
            chosen = (places[:, None] + rng.integers(0, _REACH, (len(places), 3))) % variables + 1
            signs = np.where(rng.random(chosen.shape) < 0.2, -1, 1)
            signs[:, 0] = planted[chosen[:, 0]]
            file.write(_lines(b"h", chosen * signs))
        for low in range(0, soft, _BATCH):
            count = min(_BATCH, soft - low)
            units = rng.integers(1, variables + 1, count) * rng.choice((-1, 1), count)
            file.write(_lines(b"", np.stack([rng.integers(1, 100, count), units], axis=1)))


def _lines(prefix: bytes, rows: np.ndarray) -> bytes:
    """Each row of numbers as a clause's line, made without a Python loop. Zero bytes are padding."""
    leading = np.abs(rows).astype(np.int32)[..., None] // 10 ** np.arange(_DIGITS - 1, -1, -1, dtype=np.int32)
    cells = np.full((*rows.shape, _DIGITS + 2), ord(" "), np.uint8)
    cells[..., 1] = np.where(rows < 0, ord("-"), 0)
    cells[..., 2:] = np.where(leading > 0, leading % 10 + ord("0"), 0)
    head, tail = (np.tile(np.frombuffer(text, np.uint8), (len(rows), 1)) for text in (prefix, b" 0\n"))
    text = np.hstack([head, cells.reshape(len(rows), -1), tail])
    return text[text != 0].tobytes()


class Watched:
    """A run of the command, whose lines are kept with their times."""

    def __init__(self, *arguments: object) -> None:
        self.began = time.monotonic()
        command = [*TRAILWALK, *map(str, arguments)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        self.supervisor = psutil.Process(self.process.pid)
        self.lines: list[str] = []
        self.costs: list[tuple[float, int]] = []
        self._answered = 0.0
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def __enter__(self) -> "Watched":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    @property
    def age(self) -> float:
        return time.monotonic() - self.began

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def memory(self) -> int:
        """The proportional set size of all its processes, in which a shared page counts once."""
        total = 0
        with contextlib.suppress(psutil.Error):
            for process in [self.supervisor, *self.supervisor.children()]:
                with contextlib.suppress(psutil.Error):
                    total += process.memory_full_info().pss
        return total

    def stop(self) -> float:
        """Send SIGTERM, and return the seconds until the last line was out."""
        asked = self.age
        self.process.terminate()
        self.process.wait()
        self._listener.join()
        return max(0.0, self._answered - asked)

    def _listen(self) -> None:
        assert self.process.stdout is not None
        for line in self.process.stdout:
            self.lines.append(line)
            self._answered = self.age
            if line.startswith("o "):
                self.costs.append((self.age, int(line[2:])))
