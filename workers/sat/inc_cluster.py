"""Open-WBO-Inc's inc-cluster (Joshi, Kumar, Rao and Martins 2019, Algorithms 1 and 2).

Linear search on clustered weights, with models judged by the true ones. Means are rounded down.
"""

import itertools
from collections import Counter
from dataclasses import dataclass

from trailwalk.workers.context import Context
from trailwalk.workers.params import setting
from trailwalk.workers.sat.encodings import WeightedSum
from trailwalk.workers.sat.linear import minimise_terms
from trailwalk.workers.sat.objective import Terms
from trailwalk.workers.sat.search import Search, SearchParams
from trailwalk.workers.sat.solver import SatSolver


@dataclass(frozen=True)
class Params(SearchParams):
    clusters: int = setting(3, "Groups of weights; 0 keeps every weight")


def run(context: Context, params: Params) -> None:
    with SatSolver(context, params.solver) as solver:
        search = Search(context, solver, params, merge=False)
        terms = cluster(search.objective.terms, params.clusters)
        least = minimise_terms(search, WeightedSum(solver, terms, params.max_clauses), search.best)
        if terms == search.objective.terms:
            search.prove(search.objective.paid + least.value)


def cluster(terms: Terms, clusters: int) -> Terms:
    """Cut the sorted weights at their widest gaps, and give each term the mean of its part."""
    counts = Counter(terms.values())
    weights = sorted(counts)
    if not 0 < clusters < len(weights):
        return terms
    widest = sorted(range(1, len(weights)), key=lambda i: weights[i - 1] - weights[i])[: clusters - 1]
    means = {}
    for low, high in itertools.pairwise([0, *sorted(widest), len(weights)]):
        part = weights[low:high]
        means.update(dict.fromkeys(part, sum(w * counts[w] for w in part) // sum(counts[w] for w in part)))
    return {term: means[weight] for term, weight in terms.items()}
