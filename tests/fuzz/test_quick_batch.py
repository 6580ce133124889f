"""A few seeds of the fuzzer, and what it relies on."""

import itertools
import random

import pytest

from fuzz import reference, run
from fuzz.campaign import Campaign
from fuzz.generators import BLOCKS, FEWEST, HEAVIEST, MOST, generate
from fuzz.problems import Constraint, Problem, linear
from fuzz.trials import trials_for
from trailwalk.workers.registry import KINDS

SEEDS = range(3 * len(BLOCKS))


def test_the_quick_batch_finds_nothing():
    campaign = Campaign()
    for seed in SEEDS:
        finding = campaign.try_seed(seed)
        assert finding is None, f"{finding.fault}. To shrink it: tests/fuzz/run.py --seed {seed} --seconds 0"
    assert 0 < campaign.unsatisfiable < campaign.formulas / 2
    assert campaign.skipped_formulas <= 2
    without_proofs = {
        variant.split()[0] for variant, counts in campaign.counts.items() if not counts["proofs"]
    }
    assert without_proofs <= {"rows", "recovered-rows"}  # They claim no bound.


def test_the_quick_batch_starts_each_prover_in_each_way():
    trials = [trial for seed in SEEDS for trial in trials_for(seed)]
    provers = [name for name, kind in KINDS.items() if kind.proves]
    wanted = set(itertools.product(provers, (False, True), ("none", "poor")))
    assert wanted <= {(trial.subject, bool(trial.techniques), trial.start) for trial in trials}


def test_formulas_repeat_keep_their_limits_and_read_back():
    weights = set()
    for seed in range(100):
        problem = generate(seed)
        assert FEWEST <= problem.variables <= MOST
        assert Problem.parse(generate(seed).text("a comment"))[0].constraints == problem.constraints
        weights.update(each.weight for each in problem.soft)
    assert (min(weights), max(weights)) == (1, HEAVIEST)


def test_the_reference_agrees_with_brute_force():
    rng = random.Random(0)
    models = [set(true) for true in itertools.product(*((v, -v) for v in range(1, 7)))]
    for _ in range(100):
        problem = Problem(
            linear(
                [rng.choice((1, 1, 2, 5, -3)) for _ in range(3)],
                [rng.choice((v, -v)) for v in rng.sample(range(1, 7), 3)],
                rng.choice((">=", "<=", "=")),
                rng.randint(0, 3),
                rng.choice((None, 1, 2, HEAVIEST)),
            )
            for _ in range(7)
        )
        costs = {problem.cost(model) for model in models} - {None}
        assert reference.Reference(problem).optimum == min(costs, default=None)


def test_a_formula_that_is_too_hard_for_the_reference_is_skipped(monkeypatch):
    pigeons = [range(first, first + 14) for first in range(1, 15 * 14, 14)]
    clashes = [(-a, -b) for hole in zip(*pigeons, strict=True) for a, b in itertools.combinations(hole, 2)]
    problem = Problem(Constraint(tuple(clause)) for clause in [*pigeons, *clashes])
    monkeypatch.setattr("fuzz.campaign.generate", lambda seed: problem)
    campaign = Campaign()
    assert campaign.try_seed(0) is None
    assert (campaign.skipped_formulas, campaign.counts) == (1, {})


def test_a_clean_run_says_what_it_covered_and_leaves_no_file(tmp_path, capsys):
    assert run.main(["--seconds=0", "--seed=1", "--only=core", f"--out={tmp_path}"]) == 0
    out = capsys.readouterr().out
    assert "  core\n" in out and "lsu" not in out and out.endswith("Nothing found.\n")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("text", ["", "h 1 0\n", "c {}\nh 1 0\n", "* x\nsoft: ;\nrubbish\n"])
def test_only_a_saved_finding_can_be_replayed(text, save, capsys):
    with pytest.raises(SystemExit):
        run.main([f"--replay={save(text)}"])
    assert "can't be read as a saved finding" in capsys.readouterr().err
