"""Checkpoints: the best model and the bounds, saved as they improve. docs/long-jobs.md has the format.

A checkpoint reads as a solver's output, so whatever takes a solution takes a checkpoint too.
"""

import contextlib
import fcntl
import hashlib
import os
import re
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from trailwalk.events import Control, Improvement, Listener, Outcome, Snapshot
from trailwalk.reading import InputError, Instance
from trailwalk.reports.destination import check_writable
from trailwalk.shm.jit import Array
from trailwalk.system import files

VERSION = 1
_MAGIC = re.compile(rb"c trailwalk checkpoint (\d{1,9})\n")
_FORMAT = re.compile(
    rb"(?P<body>c trailwalk checkpoint 1\n"
    rb"c fingerprint (?P<fingerprint>[0-9a-f]{64})\n"
    rb"c LB (?P<bound>\d{1,20})\n"
    rb"(?:o (?P<cost>\d{1,20})\ns SATISFIABLE\nv (?P<bits>[01]*)\n|s UNKNOWN\n))"
    rb"c sha256 (?P<checksum>[0-9a-f]{64})\n"
)
_HEAD_BYTES = 400  # more than all but the bits take
_PAUSE = 0.5  # seconds between two saves
_LOCK_WAIT = 0.5
_LAST_SAVE_WAIT = 30.0


@dataclass(frozen=True, eq=False)
class Saved:
    lower_bound: int = 0
    cost: int | None = None
    model: Array | None = None


def encode(saved: Saved, instance: Instance, fingerprint: str) -> list[bytes]:
    parts = [
        f"c trailwalk checkpoint {VERSION}\nc fingerprint {fingerprint}\nc LB {saved.lower_bound}\n".encode()
    ]
    if saved.model is None:
        parts.append(b"s UNKNOWN\n")
    else:
        parts += [f"o {saved.cost}\ns SATISFIABLE\nv ".encode(), instance.bits(saved.model), b"\n"]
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
            data = file.read(instance.variables + _HEAD_BYTES)
        return _decode(data, instance, fingerprint)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(path, None, error.strerror or "can't be read") from None
    except ValueError as error:
        raise InputError(path, None, f"{error}; the file is left as it is") from None


def _decode(data: bytes, instance: Instance, fingerprint: str) -> Saved:
    magic = _MAGIC.match(data)
    if magic is None:
        raise ValueError("not a checkpoint, or a damaged one")
    if int(magic[1]) > VERSION:
        raise ValueError(f"a checkpoint of version {int(magic[1])}, which needs a newer Trailwalk")
    owner = re.match(rb"c fingerprint ([0-9a-f]{64})\n", data[magic.end() : _HEAD_BYTES])
    if owner and owner[1].decode() != fingerprint:
        raise ValueError("the checkpoint of another instance (its fingerprint differs)")
    found = _FORMAT.fullmatch(data)
    if found is None:
        raise ValueError("a damaged checkpoint (it is cut off or garbled)")
    if hashlib.sha256(memoryview(data)[: found.end("body")]).hexdigest() != found["checksum"].decode():
        raise ValueError("a damaged checkpoint (its checksum differs)")
    bound = int(found["bound"])
    if bound > int(found["cost"] or instance.formula.weights.sum()):
        raise ValueError("a damaged checkpoint (its lower bound is too high)")
    if found["cost"] is None:
        return Saved(bound)
    model = instance.restrict(found["bits"]) if len(found["bits"]) == instance.variables else None
    if model is None or instance.formula.cost(model) != int(found["cost"]):
        raise ValueError("a damaged checkpoint (its model doesn't have its cost)")
    return Saved(bound, int(found["cost"]), model)


class Checkpointer(Listener):
    """Resumes from the file, and saves to it in a thread, so that a slow disk holds nothing up."""

    def __init__(self, path: str, instance: Instance) -> None:
        self._path, self._instance, self._fingerprint = path, instance, instance.fingerprint()
        check_writable(path)
        self._seen = self._stamp()
        self._theirs = load(path, instance, self._fingerprint) or Saved()  # the best that others have saved
        self._latest = self._written = self._theirs
        self._closing = threading.Event()
        self._changed = threading.Event()
        self._writer = threading.Thread(target=self._keep_saving, name="checkpoint", daemon=True)
        self._fault = self._reported = ""

    def start(self, control: Control) -> None:
        self._control = control
        saved = self._theirs
        if saved.model is not None:
            control.offer_model(saved.model, "checkpoint")
        control.offer_lower_bound(saved.lower_bound, "checkpoint")
        self._writer.start()

    def improvement(self, best: Improvement) -> None:
        if best.cost != self._latest.cost:
            self._latest = replace(self._latest, cost=best.cost, model=best.model)
            self._changed.set()

    def lower_bound(self, bound: int, worker: str, time: float) -> None:
        if bound != self._latest.lower_bound:
            self._latest = replace(self._latest, lower_bound=bound)
            self._changed.set()

    def tick(self, snapshot: Snapshot, control: Control) -> None:
        self._report()

    def finish(self, outcome: Outcome) -> None:
        self._closing.set()
        self._changed.set()
        self._writer.join(_LAST_SAVE_WAIT)
        if self._writer.is_alive():
            self._fault = f"{self._path}: the disk doesn't answer"
        self._report()

    def _report(self) -> None:
        fault = self._fault
        if fault and fault != self._reported:
            self._control.warn(f"the checkpoint is not saved: {fault}")
        self._reported = fault

    def _keep_saving(self) -> None:
        while True:
            if not self._closing.is_set():
                self._changed.wait(_PAUSE if self._fault else None)
            self._changed.clear()
            last = self._closing.is_set()
            if (latest := self._latest) is not self._written:
                self._try_saving(latest)
            if last:
                return
            self._closing.wait(_PAUSE)

    def _try_saving(self, latest: Saved) -> None:
        try:
            with self._lock():
                if self._stamp() != self._seen:
                    self._theirs = load(self._path, self._instance, self._fingerprint) or Saved()
                merged = _merge(latest, self._theirs)
                files.replace(self._path, encode(merged, self._instance, self._fingerprint))
                self._seen = self._stamp()
            self._written, self._fault = latest, ""
        except InputError as error:
            self._fault = str(error)
        except (OSError, MemoryError) as error:
            self._fault = f"{self._path}: {getattr(error, 'strerror', 'not enough memory')}"

    def _stamp(self) -> tuple[int, ...] | None:
        """Changes when another job writes the file."""
        try:
            found = os.stat(self._path)
        except OSError:
            return None
        return found.st_ino, found.st_mtime_ns, found.st_size

    @contextlib.contextmanager
    def _lock(self) -> Iterator[None]:
        """Keeps two jobs from overwriting each other's better model. Without it the file is still whole."""
        with files.open_folder(self._path) as folder:
            give_up = time.monotonic() + _LOCK_WAIT
            with contextlib.suppress(OSError):
                while not _try_lock(folder) and time.monotonic() < give_up:
                    time.sleep(0.005)
            try:
                yield
            finally:
                with contextlib.suppress(OSError):  # A worker forked meanwhile would keep it after a close.
                    fcntl.flock(folder, fcntl.LOCK_UN)


def _try_lock(folder: int) -> bool:
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _merge(ours: Saved, theirs: Saved) -> Saved:
    """The better model, with the best bound that it doesn't contradict."""
    best = theirs if theirs.cost is not None and (ours.cost is None or theirs.cost < ours.cost) else ours
    bounds = (each.lower_bound for each in (ours, theirs))
    return replace(
        best, lower_bound=max((b for b in bounds if best.cost is None or b <= best.cost), default=0)
    )
