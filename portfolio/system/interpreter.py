"""The command that starts another Python, with this Trailwalk."""

import os
import sys
from pathlib import Path


def python_command(statements: str) -> list[str]:
    """A command that runs `statements` with this Trailwalk, whose modules none of the user's may hide."""
    home = os.path.realpath(Path(__file__).parents[2])
    script = getattr(sys.modules.get("__main__"), "__file__", None) or ""
    own = {os.path.realpath(folder) for folder in (".", os.path.dirname(os.path.realpath(script or "x")))}
    path = [entry for entry in map(os.path.realpath, sys.path) if entry == home or entry not in own]
    return [sys.executable, "-P", "-c", f"import sys; sys.path[:] = sys.argv[1:]; {statements}", *path]
