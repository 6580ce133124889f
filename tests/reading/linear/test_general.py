"""The general OPB format: what other tools and people write beyond the competition's strict form."""

import io
import random

import numpy as np
import pytest
from pysat.solvers import Minisat22
from sums import GENERAL, assignments, random_sum, total

from trailwalk.reading import InputError, read, read_assignment
from trailwalk.reading.encodings import encode

NAMES = [None, "ann", "cy", "x2", "x02", '"a; b ≥ 1"', "y[1,2]"]
SPELLINGS = {">=": [">=", "≥"], "<=": ["<=", "≤"], "=": ["=", "=="], "!=": ["!=", "≠"]}


def parse(text, **options):
    return read(io.StringIO(text), **{"strict": True, **options})


def value(instance, v_line):
    model = read_assignment(io.StringIO(v_line), instance, strict=True).model
    cost = instance.formula.cost(model)
    return None if cost is None else instance.shown(cost)


def written(literals):
    return " ".join("~" * (each < 0) + NAMES[abs(each)] for each in literals)


def sum_text(terms):
    return " ".join(f"{a:+} {written(product)}" for a, product in terms)


def random_row(rng):
    """Its text, and a function that tells whether it holds."""
    terms = random_sum(rng, 6, rng.randint(1, 7), rng.choice((1, 5, 2**70)), rng.choice((0, 0.3)))
    relation, bound = rng.choice(list(GENERAL)), total(terms, rng.choice(assignments(6)))
    condition = [rng.choice((-1, 1)) * rng.randint(1, 6) for _ in range(rng.randint(1, 2))]
    arrow = rng.choice(("", "==>", "<==", "<==>"))
    text = f"{sum_text(terms)} {rng.choice(SPELLINGS[relation])} {bound}"

    def holds(values):
        left, right = total([(1, condition)], values), GENERAL[relation](total(terms, values), bound)
        return {"": right, "==>": left <= right, "<==": left >= right, "<==>": left == right}[arrow]

    return (f"{written(condition)} {arrow} {text}" if arrow else text), holds


def test_every_kind_of_row_means_what_it_says():
    for seed in range(120):
        rng = random.Random(seed)
        heading, unit, end = (
            rng.choice(("min", "max", "soft")),
            rng.choice((1, 10**30)),
            rng.choice((";", "")),
        )
        rows = [random_row(rng) for _ in range(rng.randint(1, 3))]
        weights = [unit * rng.randint(1, 9) * (heading == "soft" and rng.random() < 0.7) for _ in rows]
        objective = [(unit * a, product) for a, product in random_sum(rng, 6, 4, 9, 0.2)] * (
            heading != "soft"
        )
        constant, top = rng.randint(-9, 9) * (heading != "soft"), unit * 11
        lines = [f"soft: {top}" if heading == "soft" else f"{heading}: {sum_text(objective)} {constant:+}"]
        lines.append(f"preserved: {written(range(1, 7))}")
        for number, (weight, (text, _)) in enumerate(zip(weights, rows, strict=True)):
            lines.append(f"@r{number} {f'[{weight}]' if weight else ''} {text}")
        instance = parse("".join(f"{line}{end}\n" for line in lines))
        formula, owners = instance.formula, instance.constraints()
        encoded = encode(formula, instance.rows).formula
        places = instance.own_variables(np.array([instance.names.number(name) for name in NAMES[1:]]))
        with Minisat22(bootstrap_with=encoded.dimacs(0, encoded.hard)) as solver:
            for values in assignments(6):
                model = np.zeros(formula.variables + 1, np.uint8)
                model[places], model[0] = values[1:], 0
                model = instance.completed(model)
                broken = [number for number, (_, holds) in enumerate(rows) if not holds(values)]
                hard, paid = {f"r{n}" for n in broken if not weights[n]}, sum(weights[n] for n in broken)
                found = owners[instance.broken(model)].tolist()
                assert -1 not in found, seed
                assert {instance.origin.hard.labels.get(each) for each in found} - {None} == hard, seed
                assert instance.shown(formula.soft_cost(model)) == total(objective, values) + constant + paid
                given = [int(place) if model[place] else -int(place) for place in places if place]
                feasible = not hard and paid < top
                assert solver.solve(given) == feasible == (instance.cost(model) is not None), seed


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("Maximize: 3x1 + x2 - x3 + 4;x1+x2-x3>=1;", "max: +3 x1 +1 x2 -1 x3 +4 ;\n+1 x1 +1 x2 -1 x3 >= 1 ;"),
        ("min: 4 - 3*x1 + -2 x2 + 1;", "min: -3 x1 -2 x2 +5 ;"),
        (
            "min:\n 1 x1 2 x2\n\n1 x1 1 x2 >=\n 1\n1 x1 <= 0",
            "min: 1 x1 2 x2 ;\n1 x1 1 x2 >= 1 ;\n1 x1 <= 0 ;",
        ),
        ("min: 1 x1 2 x2\n@a 1 x1 >= 1\n", "min: 1 x1 2 x2 ;\n1 x1 >= 1 ;"),
        ("cover: x1 + x2 => 1;\n@a @b x1 <> 0;", "1 x1 1 x2 >= 1 ;\n1 x1 != 0 ;"),
        ("x1 + x2 >= 2 ==> ~x3 ;", "~x3 <== 1 x1 1 x2 >= 2 ;"),
        ("x3⇔x1+x2≥2", "x3 <==> 1 x1 1 x2 >= 2 ;"),
        ("x1-x2-2x3>=0", "1 x1 -1 x2 -2 x3 >= 0 ;"),
        ('2 "ann" + 1 ann + "x1" >= 1;', "2 ann 1 ann 1 x1 >= 1 ;"),
        ("cy + cz >= 1 ;", "1 cy 1 cz >= 1 ;"),
        ("+ann + bo\n + cy >= 1", "+1 ann +1 bo +1 cy >= 1 ;"),
        ("h + p >= 1", "+1 h +1 p >= 1 ;"),
        ("2 w + 1 c >= 1", "+2 w +1 c >= 1 ;"),
        ("1 c1 1 e2\n>= 1", "+1 c1 +1 e2 >= 1 ;"),
        ("größe + b ≥ 1", "+1 größe +1 b >= 1 ;"),
        (">= 0 ;\n1 a-1 1 b_{2}^3 >= 1;", ">= 0 ;\n+1 a-1 + b_{2}^3 >= 1 ;"),
    ],
)
def test_other_spellings_state_the_same_problem(text, clean):
    assert parse(text).names is not None
    assert parse(text).fingerprint() == parse(clean).fingerprint()


def test_the_fingerprint_tells_the_new_forms_apart():
    texts = [f"min: x1 ;\nx2 {arrow} x1 + x3 >= 1 ;" for arrow in ("==>", "<==", "<==>")]
    texts += ["min: x1 ;", "max: x1 ;", "min: x1 + 1 ;", "min: ann ;", "min: bo ;"]
    assert len({parse(text).fingerprint() for text in texts}) == len(texts)


def test_a_leading_zero_makes_another_variable():
    instance = parse("min: +2 x1 +3 x01 ;\n+1 x1 >= 1 ;\n-1 x01 >= 0 ;")
    assert value(instance, "v x1 -x01") == 2
    assert value(instance, "v x1 x01") is None


def test_padded_names_keep_their_numbers_and_their_fingerprint():
    instance = parse("min: +2 x02 x01 +3 x00 +1 x10 ;")
    assert instance.fingerprint() == parse("min: +2 x2 x1 +3 x0 +1 x10 ;").fingerprint()
    model = instance.model_of(b"x0 x1 -x2 -x3 -x4 -x5 -x6 -x7 -x8 -x9 x10")
    assert instance.v_line(model).startswith(b"x00 x01 -x02 -x3")


def test_answers_use_the_files_names():
    instance = parse('* #variable= 9 #constraint= 0\nmax: 4 ann + 2 y[1,2] + "a b" ;')
    assert instance.v_line(instance.restrict(b"101")) == b'ann -y[1,2] "a b"'
    for text in ('v ann\nv ~y[1,2] "a b" 0', 'ann -y[1,2] "a b"', "v 1 -2 3", 'v -ann\nv ann -y[1,2] "a b"'):
        assert value(instance, text) == 5
    with pytest.raises(InputError, match="line 2: 'bo' is not a variable"):
        value(instance, "v ann\nv bo\nv y[1,2]")


def test_labels_are_kept():
    instance = parse('min: 2 x1 +3 x2 ;\n* term x2 @"a; b"\n1 x1 >= 0 ;\n@cover 1 x1 1 x2 >= 1 ;')
    assert (instance.origin.hard.labels, instance.soft_labels) == ({1: "cover"}, {1: "a; b"})
    assert instance.text(0) == "@cover 1 x1 1 x2 >= 1"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("+1 x1 >= 1 ;\n+9 x2 +9 x3 >= 1", "cut off"),
        ("min: +1 x1 +2 x2", "cut off"),
        ("ann + bo >= 1 ;\nann-bo >= 0 ;", "one variable"),
        ("x1 x2 x3 >= 1 ;", "product"),
        ("* #variable= 1 #constraint= 1\nann + bo >= 1 ;", "declares 1 variables"),
    ],
)
def test_a_likely_mistake_gets_a_warning(text, cause):
    (warning,) = parse(text, strict=False).warnings
    assert cause in warning


def test_a_name_in_another_encoding_is_refused_with_the_cause():
    with pytest.raises(InputError, match=r"line 2: .*save the file as UTF-8"):
        read(io.BytesIO("* café\n+1 café +1 cafè >= 1 ;".encode("cp1252")))


def test_the_fingerprint_is_the_one_in_checkpoints_of_earlier_releases():
    objective = "* #variable= 4 #constraint= 2\nmin: -5 x0 +1 x02 +1 x0 ~x1 ;\n"
    instance = parse(objective + "+1 ~x0 +2 x02 +1 x3 > 1 ;\n+1 x1 +1 x3 <= 1 ;\n")
    assert instance.fingerprint() == "b895609791a993bcc1c6be1e9379f6601cb60b2225b1686078327ef6b34ef292"
    assert instance.shown(instance.formula.cost(instance.model_of(b"x0 x1 x2 -x3"))) == -4
