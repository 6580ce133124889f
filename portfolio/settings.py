"""What a user can choose about a run, checked once for the command line and the Python API alike."""

import math
import numbers
import os
import re
from dataclasses import dataclass
from typing import Any

MOST_JOBS = 4096
MODEL_FORMATS = ("bits", "literals")
_LEAST_MEMORY = 1 << 20  # Less is surely a size that lacks its unit.
_SIZE = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(?:([KMGT])I?)?B?\s*", re.IGNORECASE)


class SettingsError(ValueError):
    """A setting that a run can't take. The message names it."""


@dataclass(frozen=True)
class Settings:
    """Paths may be given as any path-like object, and `memory_limit` as text such as "4G"."""

    time_limit: float | None = None  # seconds
    jobs: int | None = None  # busy cores; None is all that this process may use
    seed: int = 0
    config: str = "default"  # a preset's name, or the path of a TOML file
    target: int | None = None  # stop at or below this cost, in the file's own terms
    memory_limit: int | None = None  # bytes; None is what the machine or the container allows
    initial: str | None = None
    checkpoint: str | None = None
    log: str | None = None
    output: str | None = None
    json: bool = False
    quiet: bool = False
    verbose: bool = False
    mpi: bool = False
    strict: bool = False  # a warning about the input is an error
    scale: int | None = None  # decimal weights are multiplied by this, and rounded
    model_format: str | None = None  # of the v line; None is bits, or names for a file that has names

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "time_limit": _seconds(self.time_limit),
            "jobs": _whole("jobs", self.jobs, 1, MOST_JOBS),
            "seed": _whole("seed", self.seed, 0, 2**64 - 1) or 0,
            "target": _whole("target", self.target, -math.inf, math.inf),
            "memory_limit": _memory(self.memory_limit),
            "scale": _whole("scale", self.scale, 1, 2**63 - 1),
            "config": _path("config", self.config) or "default",
        }
        files = {name: _path(name, getattr(self, name)) for name in ("checkpoint", "log", "output")}
        for name, value in {**checked, **files, "initial": _path("initial", self.initial)}.items():
            object.__setattr__(self, name, value)
        for name in (name for name, path in files.items() if path == "-"):
            raise SettingsError(f"{name} must be a file, not standard output; a file named - is ./-")
        written = [os.path.realpath(path) for path in files.values() if path is not None]
        if len(set(written)) < len(written):
            raise SettingsError("checkpoint, log and output must be different files")
        if self.quiet and self.verbose:
            raise SettingsError("quiet and verbose exclude each other")
        if self.model_format not in (None, *MODEL_FORMATS):
            raise SettingsError(f"model format must be bits or literals, not {self.model_format!r}")


def parse_size(text: str) -> int:
    """Bytes in "512M" or "1.5G". Units are powers of 1024, and a bare number counts bytes."""
    match = _SIZE.fullmatch(text)
    if match is None:
        raise SettingsError(f"memory limit must be a size such as 512M or 4G, not {text!r}")
    return int(float(match[1]) * 1024 ** " KMGT".index((match[2] or " ").upper()))


def _memory(value: Any) -> int | None:
    size = parse_size(value) if isinstance(value, str) else _whole("memory limit", value, 1, math.inf)
    if size is None or size >= _LEAST_MEMORY:
        return size
    number = str(value).strip()
    if not number[-1].isdigit() or not float(number):
        raise SettingsError(f"memory limit must be 1M or more, not {value!r}")
    meant = f"{number}G" if float(number) <= 64 else f"{number}M"
    raise SettingsError(f"a memory limit of {number} means {number} bytes; did you mean {meant}?")


def _seconds(value: Any) -> float | None:
    if value is None or value == math.inf:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise SettingsError(f"time limit must be a positive number of seconds, not {value!r}")
    return float(value)


def _whole(name: str, value: Any, low: float, high: float) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        span = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
        kind = "a whole number" if low == -math.inf else f"a whole number {span}"
        raise SettingsError(f"{name} must be {kind}, not {value!r}")
    return int(value)


def _path(name: str, value: Any) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise SettingsError(f"{name} must be a name or a path, not {value!r}")
    return os.fsdecode(value)
