"""Trailwalk, an anytime MaxSAT solver.

    result = trailwalk.solve("instance.wcnf", time_limit=60)

Each name is imported on first use, so that the command line starts without numpy.
"""

import importlib
import sys
from typing import TYPE_CHECKING

__all__ = [
    "ConfigError",
    "Formula",
    "InputError",
    "Result",
    "SettingsError",
    "Solver",
    "SolverError",
    "Status",
    "conflict",
    "solve",
    "warmup",
]

if TYPE_CHECKING:
    from trailwalk.api.conflicts import conflict
    from trailwalk.api.connection import SolverError
    from trailwalk.api.formula import Formula
    from trailwalk.api.resident import Solver
    from trailwalk.api.result import Result
    from trailwalk.api.solving import solve
    from trailwalk.api.warming import warmup
    from trailwalk.config import ConfigError
    from trailwalk.events import Status
    from trailwalk.reading import InputError
    from trailwalk.settings import SettingsError
else:
    _HOMES = {
        "ConfigError": "config",
        "Formula": "api.formula",
        "InputError": "reading",
        "Result": "api.result",
        "SettingsError": "settings",
        "Solver": "api.resident",
        "SolverError": "api.connection",
        "Status": "events",
        "conflict": "api.conflicts",
        "solve": "api.solving",
        "warmup": "api.warming",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'trailwalk' has no attribute {name!r}")
        if sys.platform == "win32" and name in ("Solver", "conflict", "solve", "warmup"):
            raise OSError(importlib.import_module("trailwalk.shm.portable").WINDOWS_ADVICE)
        return getattr(importlib.import_module(f"trailwalk.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
