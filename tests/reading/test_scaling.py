import itertools
import random
from fractions import Fraction

import pytest

from trailwalk.reading import InputError, read


def test_soft_weights_are_scaled_and_the_top_is_not(save, either_path):
    instance = read(
        save("p wcnf 2 5 9.5\n9.5 1 2 0\n10 1 0\n9 -1 0\n0.125 -2 0\n1e-1 2 0\n"), scale=100, strict=True
    )
    assert (instance.formula.hard, instance.formula.weights.tolist()) == (2, [900, 13, 10])
    (note,) = instance.warnings
    assert "off by at most 0.5 (0.005 in the original units)" in note


def test_a_scale_that_rounds_nothing_says_nothing(save, either_path):
    instance = read(save("h 1 0\n90071992547409.93 -1 0\n"), scale=100)
    assert (instance.formula.weights.tolist(), instance.warnings) == ([2**53 + 1], [])
    assert read(save("p cnf 1 2\n1 0\n-1 0\n"), scale=7).formula.weights.tolist() == [7, 7]


def test_a_weight_that_vanishes_is_a_warning(save):
    path = save("h 1 0\n0.01 -1 0\n")
    assert "line 2: this weight rounds to 0" in read(path, scale=10).warnings[0]
    with pytest.raises(InputError, match="rounds to 0"):
        read(path, scale=10, strict=True)


@pytest.mark.parametrize(("text", "line"), [(f"1 1 0\n{2**61} 1 0\n", 2), (f"{2**60} 1 0\n" * 50, 4)])
def test_the_limits_hold_for_scaled_weights(save, either_path, text, line):
    with pytest.raises(InputError, match="multiplied by 4") as refusal:
        read(save(text), scale=4)
    assert refusal.value.line == line


@pytest.mark.parametrize("scale", [0, -1, 2**63, True])
def test_a_bad_scale_is_refused(save, scale):
    with pytest.raises(ValueError, match="scale"):
        read(save("h 1 0"), scale=scale)


def test_the_stated_error_is_the_worst_of_any_set_of_broken_clauses(save):
    for seed in range(40):
        rng = random.Random(seed)
        written, factor = [f"{rng.uniform(0, 9):.4f}" for _ in range(6)], rng.choice([1, 3, 100])
        instance = read(save("h 1 0\n" + "".join(f"{weight} 1 0\n" for weight in written)), scale=factor)
        weights = instance.formula.weights.tolist()
        changes = [whole - Fraction(weight) * factor for weight, whole in zip(written, weights, strict=True)]
        sets = itertools.chain.from_iterable(itertools.combinations(changes, size) for size in range(7))
        worst = max(abs(sum(broken)) for broken in sets)
        stated = Fraction(instance.warnings[-1].split("at most ")[1].split()[0])
        assert max(map(abs, changes)) <= 0.5 and worst <= stated <= worst * Fraction(101, 100)
