"""The check, at the start of a run, of a file that it will write."""

import errno
import os
import stat

from trailwalk.reading import InputError
from trailwalk.system import files


def check_writable(path: str) -> None:
    """Refuse now a path that couldn't be written after hours of search."""
    if os.path.isdir(path) or path.endswith(os.sep):
        raise InputError(path, None, "is a folder, not a file")
    if files.is_special(path):
        if not os.access(path, os.W_OK):
            raise InputError(path, None, "it can't be written")
        return
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise InputError(path, None, "its folder doesn't exist")
    try:
        files.try_creating(path)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):  # There may be room later.
            raise InputError(path, None, f"its folder can't be written ({error.strerror})") from None
    try:
        owner, around = os.stat(path).st_uid, os.stat(folder)
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(path, None, error.strerror or "it can't be written") from None
    if around.st_mode & stat.S_ISVTX and os.geteuid() not in (0, owner, around.st_uid):
        raise InputError(path, None, "it is another user's, and its folder lets only that user replace it")
