"""The search on the linear relaxation, with HiGHS."""

from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {"mip": Kind("lp.worker", compiled=True, proves=True)}
