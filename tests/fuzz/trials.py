"""What is run on a problem: which code, with which parameters, from which start."""

import dataclasses
import functools
import itertools
import json
import random
from typing import NamedTuple

from trailwalk import config
from trailwalk.workers.lib.preprocess import prepared
from trailwalk.workers.registry import KINDS

PREPROCESS, EXACT = "preprocess", "exact"  # the subjects that are no kind of worker
TECHNIQUES = tuple(field.name for field in dataclasses.fields(prepared.Params))
STARTS = ("none", "poor", "near", "late")
METHODS = ("colouring", "semidefinite", "chains", "learning")

# Workers that claim bounds, though they aren't scheduled as provers.
_ALSO_CLAIM = [
    ("cdcl", {}),
    ("inc-bmo", {}),
    ("inc-bmo", {"complete": True}),
    ("inc-cluster", {"clusters": 0}),
]

# Workers that make whole models from solutions of a program of their own.
_TRANSLATE = [("rows", {}), ("rows", {"flips": False, "chains": False}), ("recovered-rows", {})]

# Workers that propagate rows as they are, and may refute them.
_PROPAGATE = [("polosat", {"dive": True}), ("lns", {}), ("obv", {})]

# What the presets reach only on formulas that are too large or too hard for a fuzzer.
_RARE_PATHS = [
    ("core", {"conflicts": 1, "linear_after": 1, "solver": "minisat"}),
    ("core", {"trims": 0, "shrink_share": 0.0, "exhaust_conflicts": 0}),
    ("lsu", {"max_clauses": 0}),
    ("mip", {"max_gap": 1.0, "patience": 2}),
    *(("branch", {other: False for other in METHODS if other != method}) for method in METHODS),
    ("branch", {"undivided": 0.0}),
]


class Trial(NamedTuple):
    subject: str
    values: dict  # the parameters that differ from the defaults
    techniques: tuple[str, ...] = ()  # of preprocessing
    start: str = "none"
    seed: int = 0

    @property
    def variant(self):
        return " ".join([self.subject, *(f"{key}={value}" for key, value in self.values.items())])

    def text(self):
        return json.dumps(self._asdict())

    @classmethod
    def parse(cls, text):
        fields = json.loads(text)
        return cls(**{**fields, "techniques": tuple(fields["techniques"])})


@functools.cache
def variants():
    """Each prover with its defaults, with each preset's parameters, and with those of the rare paths."""
    kinds = [name for name, kind in KINDS.items() if kind.proves]
    found = [(name, {}) for name in kinds]
    for entry in (entry for preset in config.presets() for entry in config.load(preset).workers):
        if entry.kind_name in kinds:
            copies = 1 + max(map(len, entry.vary.values()), default=0)
            found += [(entry.kind_name, _changed(entry.params_of(copy))) for copy in range(copies)]
    found += [*_ALSO_CLAIM, *_TRANSLATE, *_PROPAGATE, *_RARE_PATHS]
    distinct = {Trial(*each).variant: each for each in found}
    return [(PREPROCESS, {}), (PREPROCESS, {}), (EXACT, {}), *(distinct[name] for name in sorted(distinct))]


def _changed(params):
    defaults = dataclasses.asdict(type(params)())
    return {key: value for key, value in dataclasses.asdict(params).items() if value != defaults[key]}


def trials_for(seed):
    """Every variant once. In each run of 20 seeds, it meets every pair of preprocessing and start."""
    rng = random.Random(f"trials {seed}")
    for number, (subject, values) in enumerate(variants()):
        some = tuple(technique for technique in TECHNIQUES if rng.random() < 0.5)
        if subject == PREPROCESS:
            yield Trial(subject, values, some if number else TECHNIQUES)
        elif subject == EXACT:
            yield Trial(subject, values, seed=seed)
        else:
            ways = list(itertools.product(((), (), TECHNIQUES, TECHNIQUES, some), STARTS))
            random.Random(f"{number} {seed // len(ways)}").shuffle(ways)
            techniques, start = ways[seed % len(ways)]
            if KINDS[subject].writes_trail:  # No config may give it the preprocessed formula.
                techniques = ()
            yield Trial(subject, values, techniques, start, rng.getrandbits(31))
