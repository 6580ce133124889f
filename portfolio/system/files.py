"""Writing a file so that a kill, a crash or a full disk leaves either the old one or the new."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterable, Iterator


def is_special(path: str) -> bool:
    """Whether it is a device or a pipe, which must never be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def write_all(descriptor: int, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(descriptor, view) :]


def replace(path: str, parts: Iterable[bytes]) -> None:
    """Write `path` atomically and durably. A link is followed, and permissions are kept."""
    if is_special(path):
        with open(path, "wb") as device:
            device.writelines(parts)
        return
    name = os.path.basename(os.path.realpath(path))
    draft = f".{name[:40]}.{os.urandom(6).hex()}.tmp"
    with open_folder(path) as folder:
        try:
            _write_draft(folder, draft, name, parts)
            os.replace(draft, name, src_dir_fd=folder, dst_dir_fd=folder)
        except BaseException:
            with contextlib.suppress(OSError):
                os.unlink(draft, dir_fd=folder)
            raise
        try:
            os.fsync(folder)
        except OSError as error:
            if error.errno != errno.EINVAL:  # Some file systems can't sync a folder.
                raise


@contextlib.contextmanager
def open_folder(path: str) -> Iterator[int]:
    """A descriptor of the folder that holds `path`."""
    folder = os.open(os.path.dirname(os.path.realpath(path)), os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield folder
    finally:
        os.close(folder)


def _write_draft(folder: int, draft: str, name: str, parts: Iterable[bytes]) -> None:
    """Where the file system allows, the draft gets its name only when whole, so a kill leaves no litter."""
    file = None
    if os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            file = os.open(".", os.O_TMPFILE | os.O_WRONLY, 0o666, dir_fd=folder)
    nameless = file is not None
    if file is None:
        file = os.open(draft, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666, dir_fd=folder)
    try:
        with contextlib.suppress(OSError):
            os.fchmod(file, stat.S_IMODE(os.stat(name, dir_fd=folder).st_mode))
        for part in parts:
            write_all(file, part)
        os.fsync(file)
        if nameless:
            os.link(f"/proc/self/fd/{file}", draft, dst_dir_fd=folder)
    finally:
        os.close(file)
