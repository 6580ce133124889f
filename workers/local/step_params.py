"""The parameters of the step that SATLike and its heirs share, and their defaults without hard clauses."""

from dataclasses import dataclass

from trailwalk.workers.local import driver
from trailwalk.workers.local.weighting import HEAVIEST
from trailwalk.workers.params import setting

BY_FORMULA = "(default: by the kind of formula)"
LARGEST_STEP = HEAVIEST >> 10


@dataclass(frozen=True)
class Params(driver.Params):
    draws: int | None = setting(
        None, f"Improving variables drawn, of which the best flips {BY_FORMULA}", 1, 10**6
    )
    random_good: float | None = setting(None, f"Chance of flipping any improving variable {BY_FORMULA}", 0, 1)
    noise: float | None = setting(None, f"Chance of a random flip at a local optimum {BY_FORMULA}", 0, 1)
    hard_step: int | None = setting(
        None, f"Weight that a broken hard clause gains {BY_FORMULA}", 1, LARGEST_STEP
    )
    soft_step: int | None = setting(
        None, f"Weight that a broken soft clause gains {BY_FORMULA}", 1, LARGEST_STEP
    )
    soft_cap: int | None = setting(
        None, f"Limit on a soft clause's gain in weight {BY_FORMULA}", 0, LARGEST_STEP
    )
    smoothing: float | None = setting(
        None, f"Chance that satisfied clauses lose weight at a local optimum {BY_FORMULA}", 0, 1
    )


def all_soft_defaults(weighted: bool) -> dict[str, float]:
    """For a formula without hard clauses, from NuWLS on. Unweighted clauses begin at ALL_SOFT_BASE."""
    if weighted:
        return {
            "soft_step": 1,
            "draws": 22,
            "random_good": 0.036,
            "noise": 0.48,
            "soft_cap": 0,
            "smoothing": 0.001,
        }
    return {
        "soft_step": 1,
        "draws": 94,
        "random_good": 0.007,
        "noise": 0.047,
        "soft_cap": 550,
        "smoothing": 0.002,
    }


ALL_SOFT_BASE = 397
