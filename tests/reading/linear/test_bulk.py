"""Reading and encoding many rows at once gives just what one row at a time does."""

import pickle
import random

import numpy as np
import pytest
from pysat.solvers import Minisat22
from sums import random_file

from trailwalk.reading import InputError, limits
from trailwalk.reading.encodings import encode
from trailwalk.reading.linear import opb, table
from trailwalk.reading.request import Request
from trailwalk.reading.scaling import Scale
from trailwalk.shm.definitions import complete


@pytest.fixture
def use(monkeypatch):
    def choose(reading, encoding):
        monkeypatch.setattr(opb, "_WORTH_NUMPY", 1 if reading else 10**9)
        monkeypatch.setattr(table, "LEAST_TERMS", 1 if encoding else 10**9)

    return choose


def parse(text, piece=10**6, **options):
    data = text.encode() + b"\n"
    chunks = [data[low : low + piece] for low in range(0, len(data), piece)]
    return opb.parse(chunks, request := Request("f.opb", hard_lines=True, **options)), request.warnings


def everything(instance, warnings):
    instance = pickle.loads(pickle.dumps(instance))
    formula, origin = instance.formula, instance.origin
    arrays = *formula, instance.hard_lines, instance.soft_lines, instance.constraints(), instance.names.listed
    texts = list(map(instance.text, range(0, formula.clauses, 1 + formula.clauses // 40)))
    costs = origin.offset, origin.unit, origin.bases, origin.terms
    rows = instance.rows.listed(), origin.places
    return [np.array(each).tolist() for each in arrays], texts, costs, rows, instance.fingerprint(), warnings


def plain_text(rng):
    """Rows of every shape, between lines that the fast path has to leave."""

    def terms(count, largest):
        sizes = [rng.choice((1, 1, -1)) * rng.randint(largest == 1, largest) for _ in range(count)]
        return sizes, [f"{a:+} {rng.choice(('', '', '~'))}x{rng.randint(1, 3 * count)}" for a in sizes]

    lines = ["* #variable= 300 #constraint= 20", "* term x1 @first"]
    lines.append(f"{rng.choice(('min', 'max'))}: {' '.join(terms(rng.randint(1, 9), 50)[1])} ;")
    for _ in range(rng.randint(1, 25)):
        sizes, words = terms(rng.choice((1, 2, 3, 8, 14)), rng.choice((1, 1, 3, 20, 20, 10**17, 10**18 - 1)))
        bound = rng.choice((1, sizes[0], sum(size for size in sizes if rng.random() < 0.5)))
        row = rng.choice((" ", " \t")).join(words) + f" {rng.choice(('>=', '<=', '='))} {bound} ;"
        others = (
            "",
            "* a = b; c",
            f"+1 ann {row}",
            f"@named {row}",
            f"x1 ==> {row}",
            row.replace(" ", "\n", 1),
        )
        lines += [row] * rng.randint(1, 2) + [rng.choice(others)] * (rng.random() < 0.2)
    return "\n".join(lines) + rng.choice(("\n", "", "\n+1 x1 >= 1"))


@pytest.mark.parametrize("seed", range(80))
def test_a_file_gives_the_same_instance_either_way(use, seed):
    rng = random.Random(seed)
    text = random_file(seed, 9, 12).text() if seed % 4 == 0 else plain_text(rng)
    found = []
    for ways in (False, False), (False, True), (True, True):
        use(*ways)
        scale = Scale(3) if seed % 4 == 1 else None
        found.append(everything(*parse(text, rng.choice((50, 700, 10**6)), scale=scale)))
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("count", [64, 83, 2500])
def test_at_most_one_of_many_holds_and_propagates(count):
    instance, _ = parse(" ".join(f"+1 x{number}" for number in range(1, count + 1)) + " <= 1 ;")
    formula, rng = encode(instance.formula, instance.rows).formula, random.Random(count)
    assert formula.hard < 3 * count and formula.variables < 1.5 * count
    with Minisat22(bootstrap_with=formula.dimacs(0, formula.hard)) as solver:
        for true in [1, count, *rng.sample(range(1, count), 10)]:
            holds, implied = solver.propagate([true])
            assert holds and set(range(-count, 0)) - set(implied) == {-true}
            for chosen in {true}, {true, true % count + 1}:
                model = instance.restrict(bytes(48 + (each in chosen) for each in range(1, count + 1)))
                assert (formula.cost(complete(formula, None, model, count)) is not None) == (len(chosen) == 1)


def test_the_limits_hold_for_rows_that_are_taken_together(monkeypatch):
    text = (" ".join(f"+{number} x{number}" for number in range(1, 30)) + " = 200 ;\n") * 40
    assert parse(text, memory_limit=200_000)[0].formula.hard == 80
    with pytest.raises(InputError, match="not enough memory"):
        parse(text, memory_limit=20_000)
    monkeypatch.setattr(limits, "CLAUSES", 50)
    with pytest.raises(InputError, match="more than the limit of 50 clauses"):
        parse(text)
