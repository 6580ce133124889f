"""Annealing over choices, each of which takes exactly one of its values."""

from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {"anneal": Kind("anneal.worker", compiled=True)}
