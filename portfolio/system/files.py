"""Writing a file so that a kill, a crash or a full disk leaves either the old one or the new."""

import contextlib
import fcntl
import os
import stat
import time
from collections.abc import Iterable, Iterator

from trailwalk.shm.portable import LINUX

_LOCK_WAIT = 0.5


def is_special(path: str) -> bool:
    """Whether it is a device or a pipe, which must never be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def same_file(first: str | None, second: str | None) -> bool:
    """Whether both name one ordinary file."""
    if first is None or second is None or not (os.path.isfile(first) and os.path.isfile(second)):
        return False
    return os.path.samefile(first, second)


def write_all(descriptor: int, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(descriptor, view) :]


def replace(path: str, parts: Iterable[bytes], like: str | None = None) -> None:
    """Write `path` atomically and durably. A link is followed.

    The file gets the permissions of `like`, or else keeps its own. Its folder needn't be readable.
    """
    if is_special(path):
        with open(path, "wb") as device:
            device.writelines(parts)
        return
    path = os.path.realpath(path)
    with _draft(path, parts, like or path) as draft:
        os.replace(draft, path)
    with contextlib.suppress(OSError):  # Not every folder can be opened and synced. The file is in place.
        folder = os.open(os.path.dirname(path), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def try_creating(path: str) -> None:
    """Raise the error that making a file beside `path` meets."""
    draft = _beside(os.path.realpath(path), f"{os.urandom(6).hex()}.tmp")
    os.close(os.open(draft, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
    os.unlink(draft)


@contextlib.contextmanager
def turn_at(path: str) -> Iterator[None]:
    """Take turns with other processes, by a lock file beside `path` that is there only meanwhile.

    If the lock can't be had soon, or locks don't work, it goes ahead without.
    """
    name, give_up = _beside(os.path.realpath(path), "lock"), time.monotonic() + _LOCK_WAIT
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            while not _try_lock(name, held) and time.monotonic() < give_up:
                time.sleep(0.005)
        yield


def _try_lock(name: str, held: contextlib.ExitStack) -> bool:
    with contextlib.ExitStack() as attempt:
        file = os.open(name, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)  # NFS locks only what is writable
        attempt.callback(os.close, file)
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(file), os.stat(name)):  # Its last holder has removed it.
                return False
        except (BlockingIOError, FileNotFoundError):
            return False
        except OSError:
            remove(name)
            raise
        attempt.callback(remove, name)
        held.push(attempt.pop_all())
    return True


def remove(path: str) -> None:
    """If it is there, and can be removed."""
    with contextlib.suppress(OSError):
        os.unlink(path)


def _beside(path: str, ending: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name[:40]}.{ending}")


@contextlib.contextmanager
def _draft(path: str, parts: Iterable[bytes], like: str) -> Iterator[str]:
    """Where the file system allows, the draft gets its name only when whole, so a kill leaves no litter."""
    draft, file = _beside(path, f"{os.urandom(6).hex()}.tmp"), None
    if LINUX and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            file = os.open(os.path.dirname(path), os.O_TMPFILE | os.O_WRONLY, 0o666)
    nameless = file is not None
    if file is None:
        file = os.open(draft, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666)
    try:
        try:
            with contextlib.suppress(OSError):
                os.fchmod(file, stat.S_IMODE(os.stat(like).st_mode))
            for part in parts:
                write_all(file, part)
            os.fsync(file)
            if nameless:  # Only with a `dir_fd`, even an unused one, does Python follow the link.
                os.link(f"/proc/self/fd/{file}", draft, src_dir_fd=file)
        finally:
            os.close(file)
        yield draft
    except BaseException:
        remove(draft)
        raise
