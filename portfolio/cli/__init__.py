"""The `trailwalk` command. Nothing heavy is imported before the signal handlers are in place."""

import contextlib
import gc
import importlib
import os
import signal
import sys
from typing import NoReturn

from trailwalk.cli import options
from trailwalk.cli.signals import Signals
from trailwalk.system import lifetime

# By default, collections that find nothing take a good part of numba's import and of loading clauses.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> NoReturn:
    lifetime.use_one_thread()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    argv = sys.argv[1:]
    code = _command(argv[0], argv[1:]) if argv and argv[0] in options.COMMANDS else _solve(argv)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, AttributeError):
            stream.flush()
    os._exit(code)  # A thread may still be reading or compiling, and tidying up the interpreter is slow.


def _command(name: str, argv: list[str]) -> int:
    try:
        return int(importlib.import_module(f"trailwalk.cli.commands.{name}").main(argv))
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        return 128 + signal.SIGPIPE


def _solve(argv: list[str]) -> int:
    signals = Signals()
    started = lifetime.process_start()
    path, settings = options.parse(argv)
    lifetime.claim_descriptors()
    from trailwalk.cli.session import Session

    return Session(path, settings, signals, started).solve()
