"""Who fits in memory: members start only if there is room, and are shed when there is none."""

from collections.abc import Callable, Sequence

from trailwalk.supervisor.audience import Audience
from trailwalk.supervisor.crew import LONG_LIFE, Crew
from trailwalk.supervisor.member import Member
from trailwalk.system.memory import MemoryBudget, show

# Until there is a model, this many times its need is kept for the first search, whose memory grows.
_OPENER_RESERVE = 2


class Admission:
    def __init__(self, crew: Crew, limit: int | None, audience: Audience, clock: Callable[[], float]) -> None:
        self._crew, self._audience, self._clock = crew, audience, clock
        self.budget = MemoryBudget(limit)
        self._told_to_wait: set[str] = set()

    @property
    def tight(self) -> bool:
        return self.budget.used > self.budget.limit / 2

    def admit(self, due: Sequence[Member]) -> list[Member]:
        """Those that fit. Earlier ones come first, and one that can't run yet keeps its place."""
        first = next((member for member in due if member.kind.until_first_model), None)
        claims = {member: max(member.memory, member.need) for member in due}
        if first is not None:
            claims[first] = max(first.memory * 5 // 4, _OPENER_RESERVE * first.need)
        fitting = {member for member in due if member.process}
        room = self.budget.safe - self.budget.own - sum(claims[member] for member in fitting)
        for member in due:
            if member.process:
                continue
            # An estimate alone doesn't keep the only worker from trying.
            alone = room > 0 and not fitting and not member.starts and member is not self._crew.preparation
            if member.need <= room or alone:
                room -= claims[member]
                fitting.add(member)
            elif not self._crew.dying and not member.fate:
                self._turn_away(member, for_good=not fitting)
        return [member for member in due if member in fitting and not member.fate]

    def watch(self) -> None:
        crew, budget = self._crew, self.budget
        living = [(member, member.process) for member in crew.members if member.process]
        for member, _ in living:
            member.measure_memory()
        budget.measure(sum(member.memory for member, _ in living))
        if self.tight:
            for _, process in living:
                process.volunteer_for_oom_kill()
        if living and budget.used > budget.safe and not crew.dying:
            self._shed([member for member, _ in living])
        for member, _ in living:
            if member.process and member.health.creeps(member.memory):
                crew.end(member, f"recycled at {show(member.memory)}")

    def _shed(self, living: list[Member]) -> None:
        """The hungriest goes, but the first search for a model goes last."""
        first = next((member for member in living if member.kind.until_first_model), None)
        victim = max(living, key=lambda member: (member is not first, member.memory))
        if self._clock() - victim.started_at < LONG_LIFE:  # Otherwise a fresh start is worth it.
            victim.need = max(victim.need, victim.memory * 5 // 4)
        limit = show(self.budget.limit)
        self._crew.strike(victim, f"was shed at {show(victim.memory)} for the memory limit of {limit}")

    def _turn_away(self, member: Member, for_good: bool) -> None:
        reason = f"doesn't fit in the memory limit of {show(self.budget.limit)}"
        if for_good:
            self._crew.drop(member, reason)
        elif member.name not in self._told_to_wait:
            self._told_to_wait.add(member.name)
            self._audience.warn(f"worker {member.name} {reason}; it waits")
