"""Prints a pip constraint for the lowest version that pyproject.toml allows of each dependency."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["plot"], *extras["mpi"]]:
    lowest = re.match(r"([\w.-]+)[>=]=([\w.]+)", requirement)
    if lowest is None:
        raise SystemExit(f"{requirement} names no lowest version")
    print(f"{lowest[1]}=={lowest[2]}")
