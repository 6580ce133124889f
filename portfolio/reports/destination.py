"""The check, at the start of a run, of a file that it will write."""

import os

from trailwalk.reading import InputError
from trailwalk.system.files import is_special


def check_writable(path: str) -> None:
    """Refuse now a path that couldn't be written after hours of search."""
    if os.path.isdir(path) or path.endswith(os.sep):
        raise InputError(path, None, "is a folder, not a file")
    folder = os.path.dirname(os.path.realpath(path))
    if not is_special(path) and not os.access(folder, os.W_OK | os.X_OK):
        cause = "its folder can't be written" if os.path.isdir(folder) else "its folder doesn't exist"
        raise InputError(path, None, cause)
