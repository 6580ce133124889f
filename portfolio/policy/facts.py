"""What the policy is told, and what it answers."""

from typing import NamedTuple


class Candidate(NamedTuple):
    """A worker that applies now, or a task that workers need first. Earlier candidates win ties."""

    name: str
    method: str  # the name that it shares with its copies
    share: float = 1.0
    first_share: float = 0.0  # its claim while it looks for a first model
    follows: bool = False  # see Kind, as for the next three
    proves: bool = False
    lead_time: float = 0.0
    cycle_time: float = 0.0
    prepares: bool = False  # It is such a task.
    optional: bool = False  # Such a task competes like a worker, since others do its workers' job without it.
    needs: str = ""  # the task that must end before it can start
    beside: str = ""  # the worker that guides it, and so should run at the same time
    copyable: bool = False
    started: bool = False  # It has a process.
    load: float = 0.0  # seconds to start one
    memory: int = 0  # bytes that one takes


class Situation(NamedTuple):
    cores: int
    age: float  # seconds since the start
    left: float  # and until the end
    room: float  # the bytes that all processes may take


class Plan(NamedTuple):
    run: list[str]  # for the next turn, at most one a core
    evict: list[str]  # These lose their processes, and may start again later.
    copy: list[str]  # These methods get one more copy.
    claims: dict[str, float]  # of those who wait for a turn or have one
