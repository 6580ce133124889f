"""The files of the control groups that limit this process."""

from collections.abc import Iterator
from pathlib import Path


def groups(controller: str, root: Path) -> Iterator[Path]:
    """This process's control group and its ancestors, in either version. Some may not be mounted."""
    for line in text_of(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            own = Path(name.lstrip("/"))
            yield from (mount / group for group in (own, *own.parents))


def text_of(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""


def numbers_in(file: Path) -> list[int]:
    """The numbers in a file. None if it is missing, or says "max" or -1 for no limit."""
    words = text_of(file).split()
    return [int(word) for word in words] if all(word.isdigit() for word in words) else []
