"""Branch and bound, for proofs on small, dense formulas."""

from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {"branch": Kind("branch.prover", compiled=True, proves=True)}
