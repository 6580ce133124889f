import gzip
import io
import itertools
import random

import pytest
from pysat.formula import CNFPlus, WCNFPlus

from trailwalk.reading import InputError, read


def costs(instance):
    """Of each assignment to the user's variables, or None where it breaks a hard constraint."""
    models = (instance.restrict(bytes(bits)) for bits in itertools.product(b"01", repeat=instance.variables))
    return [None if (cost := instance.cost(model)) is None else instance.shown(cost) for model in models]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("* #variable= 1 #constraint= 0\nmin: -2 x1 ;\n", [0, -2]),
        ("\n  MIN : -2 x1 ;", [0, -2]),
        ("+1 x1 >= 1 ;", [None, 0]),
        ("-1 ~x1 >= 0;", [None, 0]),
        ("soft: ;\n[3] +1 x1 >= 1 ;\n", [3, 0]),
        pytest.param("* a comment\n" * 100_000 + "min: 1 x1 ;", [0, 1], id="many comments"),
        ("c min: x1 >= 1 ;\n2 1 0 c x1 >= 1 ;\n", [2, 0]),
        ("h 1 0 h 2 0 c a >= b\n", [None, None, None, 0]),
        ("p cnf+ 2 2\n1 0\n1 2 <= 1\n", [1, 1, 0, None]),
        ("2 1 0\nh w 2*1 -3*-2 >=0 c why\n", [None, 2, None, 0]),
        ("p wcnf 2 2 9\n9 1 2 = 1 0\n2 1 0", [None, 2, 0, None]),
    ],
)
@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode("utf-16"), 1)])
def test_the_format_is_recognised_by_content(text, expected, pack):
    assert costs(read(io.BytesIO(pack(text)), strict=True)) == expected


@pytest.mark.parametrize("form", ["mse22", "legacy", "cnf"])
def test_what_pysat_writes_is_read_as_pysat_means_it(either_path, form):
    for seed in range(25):
        rng = random.Random(seed)
        formula, soft, sums = CNFPlus() if form == "cnf" else WCNFPlus(), [], []
        for _ in range(6):
            literals = [rng.choice((-1, 1)) * n for n in [4, *rng.sample(range(1, 4), rng.randint(1, 3))]]
            weight, factors = 1 if form == "cnf" else rng.randint(1, 9), [rng.randint(1, 5) for _ in literals]
            if rng.random() < 0.6:
                formula.append(literals, **({} if form == "cnf" else {"weight": weight}))
                soft.append((weight, literals))
            elif rng.random() < 0.5:
                formula.append([literals, len(literals) - 1], is_atmost=True)
                sums.append((literals, len(literals) - 1, [1] * len(literals)))
            else:
                sums.append((literals, rng.randint(3, 9), factors))
                formula.append(list(sums[-1]), is_atmost=True)
        formula.to_fp(file := io.StringIO(), **({} if form == "cnf" else {"format": form}))
        expected = []
        for true in map(set, itertools.product(*([-n, n] for n in range(1, 5)))):
            holds = all(
                sum(f for each, f in zip(ls, fs, strict=True) if each in true) <= b for ls, b, fs in sums
            )
            expected.append(sum(w for w, clause in soft if true.isdisjoint(clause)) if holds else None)
        assert costs(read(io.StringIO(file.getvalue()), strict=True)) == expected, seed


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("h 1 2 <=", "relation and a bound"),
        ("h w 1*2", "relation and a bound"),
        ("h 1 2 <= 1.5", "bound '1.5'"),
        ("h 1 2 <= 1 2", "follows the constraint's bound"),
        ("h w 2 <= 1", "COEFFICIENT"),
        ("h w 2*0 <= 1", "count from 1"),
        ("h w 2*9999999999 <= 1", "above the limit"),
        ("h 1 0 2 3 <= 1", "count from 1"),
    ],
)
def test_a_bad_constraint_is_named_with_its_line(save, either_path, line, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read(save(f"2 1 0\n{line}\n3 2 0\n"))


def test_a_clause_does_not_run_into_a_constraint(save, either_path):
    with pytest.raises(InputError, match="line 2 has no closing 0"):
        read(save("p wcnf+ 2 2 9\n9 1 2\n9 1 2 <= 1\n"))
