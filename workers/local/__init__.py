"""Local searches: one state and one flip, and a file for each way to pick a variable."""

from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {}
