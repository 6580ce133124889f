"""Whether Linux's own calls may be used. Each has a POSIX fallback, which TRAILWALK_PORTABLE=1 forces."""

import os
import sys

LINUX = sys.platform == "linux" and os.environ.get("TRAILWALK_PORTABLE", "") in ("", "0")
WINDOWS_ADVICE = (
    "Trailwalk forks processes, which Windows can't do. Run it in WSL, the Windows Subsystem for Linux: "
    "https://learn.microsoft.com/windows/wsl/install"
)
