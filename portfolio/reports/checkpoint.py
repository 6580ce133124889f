"""Checkpoints: the best model, the bounds and the pool of models. docs/guides/long-jobs.md has the format.

A checkpoint reads as a solver's output, so whatever takes a solution takes a checkpoint too.
"""

import contextlib
import hashlib
import math
import os
import pickle
import re
import signal
import time
from dataclasses import dataclass, replace

import numpy as np

from trailwalk.events import CHECKPOINT, Control, Improvement, Listener, Outcome, Snapshot
from trailwalk.reading import InputError, Instance
from trailwalk.reports.answer import bound_comment, bound_name
from trailwalk.reports.destination import check_writable
from trailwalk.shm.jit import Array
from trailwalk.shm.segments import shared_zeros
from trailwalk.system import files
from trailwalk.system.process import Process

VERSION = 4
_MAGIC = re.compile(rb"c trailwalk checkpoint (\d{1,9})\n")
_FORMAT = re.compile(
    rb"(?P<body>c trailwalk checkpoint [1-4]\n"
    rb"c fingerprint (?P<fingerprint>[0-9a-f]{64})\n"
    rb"c [LU]B (?P<bound>-?\d+)\n"
    rb"(?P<pool>(?:c pool .*\n)*)"
    rb"(?:o (?P<cost>-?\d+)\ns SATISFIABLE\nv (?P<model>.*)\n|s UNKNOWN\n))"
    rb"c sha256 (?P<checksum>[0-9a-f]{64})\n"
)
_HEAD_BYTES = 200  # more than the first two lines take
_PAUSE = 0.5  # seconds between two saves
_POOL_PAUSE = 30.0  # between two saves for which only the pool has changed
_MOST_POOLED = 4
_PATIENCE = 30.0  # seconds for a save. It doubles after each that is given up, in case the disk is only slow.
_LEAST_LAST_WAIT = 0.5  # for the last save, even if the time limit has passed
_LONGEST_FAULT = 1000  # characters

Stamp = tuple[int, ...] | None  # changes whenever the file is written


@dataclass(frozen=True, eq=False)
class Saved:
    lower_bound: int = 0
    cost: int | None = None
    model: Array | None = None
    pool: tuple[Array, ...] = ()  # other lines' models, best first, which haven't been checked


def encode(saved: Saved, instance: Instance, fingerprint: str) -> list[bytes]:
    bound = bound_comment(saved.lower_bound, instance)
    parts = [f"c trailwalk checkpoint {VERSION}\nc fingerprint {fingerprint}\nc {bound}\n".encode()]
    for model in saved.pool:
        parts += [b"c pool ", instance.v_line(model), b"\n"]
    if saved.model is None or saved.cost is None:
        parts.append(b"s UNKNOWN\n")
    else:
        cost = instance.shown(saved.cost)
        parts += [f"o {cost}\ns SATISFIABLE\nv ".encode(), instance.v_line(saved.model), b"\n"]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return [*parts, f"c sha256 {digest.hexdigest()}\n".encode()]


def load(path: str, instance: Instance, fingerprint: str) -> Saved | None:
    """The checkpoint at `path`, with its model checked, or None if there is no file. Else an InputError."""
    if files.is_special(path):
        raise InputError(path, None, "a checkpoint must be an ordinary file")
    try:
        with open(path, "rb") as file:
            data = file.read(_HEAD_BYTES)
            if _MAGIC.match(data):  # Some other file may be huge.
                data += file.read()
        return _decode(data, instance, fingerprint)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(path, None, error.strerror or "can't be read") from None
    except ValueError as error:
        raise InputError(path, None, f"{error}; the file is left as it is") from None


def fields(data: bytes) -> re.Match[bytes]:
    """The parts of a whole checkpoint, by their names in `_FORMAT`. A ValueError if it is damaged."""
    found = _FORMAT.fullmatch(data)
    if found is None:
        raise ValueError("a damaged checkpoint (it is cut off or garbled)")
    if hashlib.sha256(memoryview(data)[: found.end("body")]).hexdigest() != found["checksum"].decode():
        raise ValueError("a damaged checkpoint (its checksum differs)")
    return found


def _decode(data: bytes, instance: Instance, fingerprint: str) -> Saved:
    magic = _MAGIC.match(data)
    if magic is None:
        raise ValueError("not a checkpoint, or a damaged one")
    if int(magic[1]) > VERSION:
        raise ValueError(f"a checkpoint of version {int(magic[1])}, which needs a newer Trailwalk")
    owner = re.match(rb"c fingerprint ([0-9a-f]{64})\n", data[magic.end() : _HEAD_BYTES])
    if owner and owner[1].decode() != fingerprint:
        raise ValueError("the checkpoint of another instance (its fingerprint differs)")
    found = fields(data)
    bound = instance.inner(int(found["bound"]))
    cost = instance.inner(int(found["cost"])) if found["cost"] else None
    if not 0 <= bound <= (int(instance.formula.weights.sum()) if cost is None else cost):
        raise ValueError(f"a damaged checkpoint (its {bound_name(instance)} is out of range)")
    if cost is None:
        return Saved(bound)
    try:
        pool = tuple(instance.model_of(line.removeprefix(b"c pool ")) for line in found["pool"].splitlines())
    except ValueError:
        raise ValueError("a damaged checkpoint (a model of its pool doesn't fit the formula)") from None
    with contextlib.suppress(ValueError):
        model = instance.model_of(found["model"])
        actual = instance.cost(model)
        # Where constraints were encoded, the auxiliary variables may now have cheaper values than they had.
        if actual is not None and (actual == cost or (instance.origin and bound <= actual < cost)):
            return Saved(bound, actual, model, pool)
    raise ValueError("a damaged checkpoint (its model doesn't have its cost)")


class Checkpointer(Listener):
    """Resumes from the file, and saves to it.

    Each save is made by a short-lived child, so that a slow disk holds nothing up. A thread would do that
    too, but a worker that is forked beside a thread inherits the locks that the thread holds.
    """

    def __init__(self, path: str, instance: Instance) -> None:
        self._path, self._instance, self._fingerprint = path, instance, instance.fingerprint()
        check_writable(path)
        self._seen = self._stamp()  # of the file, when it last held nothing that this run lacks
        self._latest = self._written = load(path, instance, self._fingerprint) or Saved()
        self._withdrawn: set[int] = set()  # bounds, which the file may still hold
        self._saving: tuple[Process, Saved] | None = None
        self._reply = shared_zeros(5 * _LONGEST_FAULT, np.uint8)  # the child's result, pickled
        self._control: Control | None = None
        self._next_save = self._next_pool = 0.0
        self._fault = ""
        self._patience, self._hung_at = _PATIENCE, math.inf

    def start(self, control: Control) -> None:
        self._control = control
        saved = self._latest
        if saved.model is not None:
            control.offer_model(saved.model, CHECKPOINT)
        control.offer_lower_bound(saved.lower_bound, CHECKPOINT)
        for model in saved.pool:
            control.offer_model(model, CHECKPOINT)

    def improvement(self, best: Improvement) -> None:
        if self._latest.cost is None or best.cost < self._latest.cost:
            self._latest = replace(self._latest, cost=best.cost, model=best.model)

    def lower_bound(self, bound: int, worker: str, time: float) -> None:
        if bound < self._latest.lower_bound:
            self._withdrawn.add(self._latest.lower_bound)
        if bound != self._latest.lower_bound:
            self._latest = replace(self._latest, lower_bound=bound)

    def tick(self, snapshot: Snapshot, control: Control) -> None:
        if self._free() and (now := time.monotonic()) >= self._next_save:
            if self._latest is not self._written or now >= self._next_pool:
                self._take_pool()
            if self._latest is not self._written:
                self._begin_save()
        elif self._saving and time.monotonic() >= self._hung_at:
            self._patience *= 2
            self._give_up()

    def finish(self, outcome: Outcome) -> None:
        self._take_pool()
        began, tries = time.monotonic(), 2  # A signal to all may hit the first try.
        while (waited := time.monotonic() - began) < self._patience:
            if waited > _LEAST_LAST_WAIT and self._control and self._control.seconds_to_exit() <= 0:
                break
            if not self._free():
                time.sleep(0.001)
            elif self._latest is self._written or not tries:
                return
            else:
                tries -= 1
                self._begin_save()
        self._give_up()

    def _give_up(self) -> None:
        """A writer that the disk holds may outlive its kill. No other starts until it has gone."""
        if self._saving:
            self._saving[0].kill()
        self._hung_at = math.inf
        self._conclude(self._latest, self._seen, f"{self._path}: the disk doesn't answer")

    def _take_pool(self) -> None:
        """A run that has no other line, or follows none, leaves the pool that it was given."""
        self._next_pool, old = time.monotonic() + _POOL_PAUSE, self._latest.pool
        pool = tuple(model for _, model in self._control.pool()[:_MOST_POOLED]) if self._control else ()
        if pool and not (len(pool) == len(old) and all(map(np.array_equal, pool, old))):
            self._latest = replace(self._latest, pool=pool)

    def _begin_save(self) -> None:
        self._next_save = time.monotonic() + _PAUSE
        try:
            saver = Process(self._save_in_child)
        except OSError:  # Without room for a process, it is better to wait for the disk than not to save.
            self._conclude(self._latest, *self._save())
        else:
            self._saving, self._hung_at = (saver, self._latest), time.monotonic() + self._patience
            saver.resume()

    def _free(self) -> bool:
        """Whether no save is under way."""
        if self._saving and self._saving[0].ended():
            (saver, saved), self._saving = self._saving, None
            if saver.exit_code == 0:
                self._conclude(saved, *pickle.loads(self._reply.data))
            elif saver.exit_code != -signal.SIGTERM and self._hung_at < math.inf:
                self._conclude(saved, self._seen, f"{self._path}: its writer {saver.cause_of_death()}")
        return self._saving is None

    def _conclude(self, saved: Saved, seen: Stamp, fault: str) -> None:
        if not fault:
            self._written = saved
        elif fault != self._fault and self._control:
            self._control.warn(f"the checkpoint is not saved: {fault}")
        self._seen, self._fault = seen, fault

    def _save_in_child(self) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        seen, fault = self._save()
        reply = pickle.dumps((seen, fault[-_LONGEST_FAULT:]))
        self._reply.data[: len(reply)] = reply

    def _save(self) -> tuple[Stamp, str]:
        """The new `_seen`, and what went wrong, if anything."""
        ours, theirs = self._latest, Saved()
        try:
            with files.turn_at(self._path):  # or two jobs could overwrite each other's better model
                if self._stamp() != self._seen:
                    theirs = load(self._path, self._instance, self._fingerprint) or Saved()
                if theirs.lower_bound in self._withdrawn:
                    theirs = replace(theirs, lower_bound=0)
                merged = _merge(ours, theirs)
                files.replace(self._path, encode(merged, self._instance, self._fingerprint))
                all_ours = (merged.cost, merged.lower_bound) == (ours.cost, ours.lower_bound)
                return self._stamp() if all_ours else None, ""
        except InputError as error:
            return self._seen, str(error)
        except (OSError, MemoryError) as error:
            return self._seen, f"{self._path}: {getattr(error, 'strerror', 'not enough memory')}"

    def _stamp(self) -> Stamp:
        try:
            found = os.stat(self._path)
        except OSError:
            return None
        return found.st_ino, found.st_mtime_ns, found.st_size


def _merge(ours: Saved, theirs: Saved) -> Saved:
    """The better model, with the best bound that it doesn't contradict, and our pool if we have one."""
    best = theirs if theirs.cost is not None and (ours.cost is None or theirs.cost < ours.cost) else ours
    bounds = (each.lower_bound for each in (ours, theirs))
    bound = max((b for b in bounds if best.cost is None or b <= best.cost), default=0)
    return replace(best, lower_bound=bound, pool=ours.pool or theirs.pool)
