"""BandMaxSAT (Zheng, He, Zhou, Jin, Li and Manyà, 2022): SATLike 3.0 with a bandit, and binary decimation."""

from dataclasses import dataclass

from trailwalk.workers.context import Context
from trailwalk.workers.local import bandit, step_params
from trailwalk.workers.local.satlike import SatLike


@dataclass(frozen=True)
class Params(bandit.Params, step_params.Params):
    pass


class BandMaxSat(SatLike):
    start = "binary-decimation"
    uses_bandit = True


def run(context: Context, params: Params) -> None:
    BandMaxSat(context, params).run()
