"""OPB and WBO files against their meaning, and the errors that bad ones get."""

import pickle

import numpy as np
import pytest
from sums import assignments, random_file

from trailwalk.reading import InputError, Unsupported
from trailwalk.reading.linear import opb
from trailwalk.reading.request import Request
from trailwalk.reading.scaling import Scale
from trailwalk.shm import definitions


def parse(text, **options):
    return opb.parse([text.encode() + b"\n"], Request("f.opb", **options))


def cost(instance, v_line):
    inner = instance.cost(instance.model_of(v_line.encode()))
    return None if inner is None else instance.shown(inner)


@pytest.mark.parametrize("compiled", [False, True])
def test_every_assignment_has_the_files_cost_and_breaks_the_files_lines(compiled, monkeypatch):
    monkeypatch.setattr(definitions, "_WORTH_COMPILING", -1 if compiled else 10**9)
    for seed in range(compiled, 200, 2):
        file = random_file(seed)
        instance = pickle.loads(pickle.dumps(parse(file.text(), hard_lines=True)))
        formula = instance.formula
        for values in assignments(file.variables)[:: 1 + file.variables // 3]:
            v_line = " ".join(
                f"{'' if value else '-'}x{number}" for number, value in enumerate(values) if number
            )
            model, broken = instance.model_of(v_line.encode()), file.broken(values)
            assert cost(instance, v_line) == file.cost(values), seed
            assert (instance.restrict(instance.bits(model)) == model).all(), seed
            hard = set(instance.hard_lines[instance.broken(model)].tolist())
            assert hard - {2} == {line for line, weight in broken.items() if weight is None}, seed
            soft = set(instance.soft_lines[formula.falsified(model, formula.hard, formula.clauses)].tolist())
            assert soft - {2} == {line for line, weight in broken.items() if weight is not None}, seed


def test_layout_changes_neither_the_meaning_nor_the_fingerprint():
    plain = parse("min: +2 x1 -3 x2 ~x3 ;\n+1 x1 +2 x2 -1 x3 >= 1 ;\n+1 x1 +1 x3 = 1 ;")
    for text in [
        "* a; b\nmin:2 x1-3*x2*~x3;\n\n 1 x1 + 2 x2\n* between\n"
        "\N{MINUS SIGN}1 x3≥+1; +1x1 1.0 x3=1;; * after; it",
        "min: +2 x1 -3 ~x3 x2 x2 ;\n+1 x1 +2 x2 -1 x3 > 0 ;\n+1 x1 +1 x3 = 1 ;",
    ]:
        assert parse(text).fingerprint() == plain.fingerprint()
        chunks = [word + b" " for word in text.encode().split(b" ")]
        assert opb.parse([*chunks, b"\n"], Request("")).fingerprint() == plain.fingerprint()
    assert parse("min: +2 x1 ;").fingerprint() != parse("min: -2 ~x1 ;").fingerprint()


def test_x0_comes_first_on_the_v_line_and_the_others_keep_their_numbers():
    instance = parse(
        "* #variable= 4 #constraint= 1\nmin: -5 x0 +1 x2 +1 x0 ~x1 ;\n+1 ~x0 +1 x2 >= 1 ;", strict=True
    )
    assert instance.v_line(instance.restrict(b"0101")) == b"x0 -x1 x2 -x3"
    assert cost(instance, "x0 -x1 x2 -x3") == -3
    assert cost(instance, "x0 -x1 -x2 -x3") is None
    assert (instance.name(4), instance.inner(-3)) == ("x0", 2)


def test_sparse_numbers_stay_the_users():
    terms = " ".join(f"+{a} x{a}0000000" for a in range(2, 10))
    instance = parse(f"min: -1 x7 ;\n{terms} = 5 ;\n+1 x8 >= 0 ;")
    assert instance.formula.variables < 1000
    others = " ".join(f"-x{a}0000000" for a in range(4, 10))
    good = f"x7 -x8 x20000000 x30000000 {others}"
    assert instance.v_line(instance.model_of(good.encode())).decode() == good
    assert cost(instance, good) == -1
    assert cost(instance, good.replace(" x2", " -x2")) is None
    for literals, holds in ([7, -100_000_000], True), ([-7], False):
        assumed = instance.assuming(literals)
        model = assumed.model_of(good.encode())
        assert (assumed.cost(model) is not None) == holds != assumed.broken(model).any()
        assert assumed.rows.hold(model)
        assert assumed.fingerprint() != instance.fingerprint()


def test_reports_quote_the_files_own_constraints():
    long = " ".join(f"+1 x{number}" for number in range(1, 99))
    instance = parse(f"soft: 3 ;\n[4] +1 x1 x2 +2 x3 >= 2 ;\n+1 x1 >= 0 ; {long} <= 5 ;")
    owners = instance.constraints()
    assert set(owners.tolist()) == {-1, 1, 2}
    assert instance.text(int(np.argmax(owners == 1))).endswith("+1 x15 ... <= 5")
    assert instance.text(int(np.argmax(owners == 2))) == "soft: 3"
    assert instance.text(instance.formula.hard) == "+1 x1 x2 +2 x3 >= 2"


def test_a_scale_applies_to_the_objective_alone():
    instance = parse("min: -0.25 x1 +2 x2 ;\n+1 x1 +1 x2 >= 2 ;", scale=Scale(100))
    assert cost(instance, "x1 x2") == 175


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("+1 x1 >= 1 ;\n+1 x2 >=", 2, "expected a number as the bound"),
        ("+1 x1 >= 1 +1 x2 >= 1 ;", 1, "expected ';', found '\\+1'"),
        ("x1 + x2 >= x3 ;", 1, "as the bound, found 'x3'"),
        ("min: +1 x1\n+1 x2\n+1 x3 >= 1", 1, "several lines, so it needs a ';'"),
        ("+1 x1\n* c\n+1 ? >= 1 ;", 3, "expected a literal .* found '\\?'"),
        ("+1 x1, +1 x2 >= 1 ;", 1, "found ','"),
        ("+1 x1 +2 >= 1 ;", 1, "expected a literal"),
        ("min: 1 000 x1 ;", 1, "expected a literal"),
        ("min: 1,000 x1 ;", 1, "without separators"),
        ("min: - -3 x1 ;", 1, "expected a coefficient"),
        ("+1 x1 ;", 1, "relation"),
        ("+1 x1 >= ;", 1, "as the bound"),
        ("+1_0 x1 >= 1 ;", 1, "expected a coefficient"),
        ("+1.5 x1 >= 1 ;", 1, "not a whole number"),
        ("min: ann ;\nsubject to\n+1 ann >= 1 ;", 2, "a comment starts with"),
        ("min: a + b\nsubject to\nc1: a >= 1", 1, "several lines"),
        ("c version 2 of it\n+1 x1 >= 1 ;", 1, "a comment starts with"),
        ("+1 x1 >= 1 ; // why", 1, "a comment starts with"),
        ("2 x1 ==> x2 >= 1 ;", 1, "before the arrow"),
        ("x2 >= 1 ==> ;", 1, "expected a literal"),
        ("min: +1 x1 ;\nsoft: ;", 2, "only one"),
        ("min: +1 x1 ;\n[2] +1 x1 >= 1 ;", 2, "needs a line"),
        ("soft: ;\n[-2] +1 x1 >= 1 ;", 2, "negative"),
        ("soft: ;\n[2 +1 x1 >= 1 ;", 2, "expected '\\]'"),
        (f"soft: ;\n[{2**63}] +1 x1 >= 1 ; [1] +1 x2 >= 1 ;", 2, "2\\^63"),
        (f"\nmin: {2**63 - 1} x1 -{2**63 - 1} x2 +1 x3 ;", 2, "2\\^64"),
        ("* #variable= 500000001 #constraint= 0", 1, "more than the limit"),
        (f"+{'9' * 2000} x1 >= 1 ;", 1, "longer than"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_gets_its_line_and_cause(text, line, cause):
    with pytest.raises(InputError, match=f"^f.opb, line {line}: .*{cause}"):
        parse(text)


def test_reading_encodes_no_row():
    terms = " ".join(f"+{number} x{number}" for number in range(1, 60))
    instance = parse(f"soft: ;\n{terms} >= 700 ;\n[3] {terms} <= 800 ;", memory_limit=20_000)
    assert (instance.formula.variables, instance.formula.hard, instance.rows.size) == (60, 3, 3)


def test_a_header_that_disagrees_is_doubted():
    with pytest.raises(InputError, match="declares 2 constraints, but there are 1"):
        parse("* #variable= 1 #constraint= 2\n+1 x1 >= 1 ;", strict=True)


@pytest.mark.parametrize(
    "text", [f"min: {2**64} x1 +1 x2 ;", f"+{'9' * 2000} x1 >= 1 ;"], ids=["cost", "row"]
)
def test_numbers_beyond_the_limits_are_declined(text):
    with pytest.raises(Unsupported):
        parse(text)
