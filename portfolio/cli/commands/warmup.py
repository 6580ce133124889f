"""`trailwalk warmup`: compile every kernel ahead, by running each preset's workers on small formulas."""

import argparse
import compileall
import os
import sys
import time
from collections.abc import Iterator

from trailwalk import config, reading
from trailwalk.reading.errors import printable
from trailwalk.shm.jit import cache_folder
from trailwalk.supervisor import rehearsal
from trailwalk.system.cores import usable_cores
from trailwalk.system.process import Process

_MOST_PROCESSES = 8


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="trailwalk warmup",
        description="Compile the kernels and cache them, so that later runs start at once and write nothing.",
    )
    parser.parse_args(argv)
    folder, began = cache_folder(), time.monotonic()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        writable = os.access(folder, os.W_OK)
    except OSError:
        writable = False
    if not writable:
        print(
            f"trailwalk: {folder} can't be written; set NUMBA_CACHE_DIR to a folder that can", file=sys.stderr
        )
        return 1
    print(
        printable(f"Compiling kernels into {folder}; the first time, this takes a minute or two"), flush=True
    )
    # An editable install has no bytecode, and under PYTHONDONTWRITEBYTECODE would never get any.
    compileall.compile_dir(os.path.dirname(config.__file__), quiet=2)
    rehearsal.samples()  # first, so that the forks inherit it
    entries = [entry for preset in config.presets() for entry in config.load(preset).workers]
    tasks = [*rehearsal.tasks(entries, every_kind=True), rehearsal.Task("reader", "reader", reading.warm_up)]
    failures = list(_in_parallel(tasks))
    for failure in failures:
        print(f"trailwalk: {failure}", file=sys.stderr)
    print(f"{'Incomplete' if failures else 'Ready'} after {time.monotonic() - began:.1f} s")
    return 1 if failures else 0


def _in_parallel(tasks: list[rehearsal.Task]) -> Iterator[str]:
    """Run each task in a process of its own, and yield what went wrong."""
    waiting, running = rehearsal.longest_first(tasks), dict[rehearsal.Task, Process]()
    most = min(usable_cores(), _MOST_PROCESSES)
    while waiting or running:
        while waiting and len(running) < most:
            # Two of one family would both compile the kernels that they share.
            busy = {task.family for task in running}
            task = next((task for task in waiting if task.family not in busy), waiting[0])
            waiting.remove(task)
            running[task] = Process(task.run)
            running[task].resume()
        time.sleep(0.01)
        for task in [task for task, process in running.items() if process.ended()]:
            process = running.pop(task)
            rehearsal.strike_off(task.name)
            if process.exit_code:
                yield f"{task.name} {process.cause_of_death()}"
