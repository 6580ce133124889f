import pytest

from trailwalk.cli.commands import verify
from trailwalk.reading import InputError, read, read_assignment

FORMULA = "h 1 2 0\nh -2 -3 0\n4 -1 0\n3 -2 0\n2 3 0\n"
Z3 = "".join(
    f"(define-fun k!{n} () Bool\n  {value})\n" for n, value in [(3, "true"), (1, "true"), (2, "false")]
)
OPB = "min: -7 x1 -5 x2 +2 ~x0 +3 x1 x3 ;\n+4 x1 +3 x2 +2 x3 +1 x0 <= 6 ;\n+1 x1 +1 x2 = 1 ;\n"
DECIMAL = "h 1 2 0\n0.333 -1 0\n1.5 -2 0\n"


@pytest.mark.parametrize(
    ("text", "model", "missing", "cost", "status"),
    [
        ("v 101", [1, 0, 1], 0, None, None),
        ("v 10\r\nv 1\r\n", [1, 0, 1], 0, None, None),
        ("v 1 0 1", [1, 0, 1], 0, None, None),
        ("v 1 -2\nv 3 0", [1, 0, 1], 0, None, None),
        ("1 -2 3 0", [1, 0, 1], 0, None, None),
        ("101", [1, 0, 1], 0, None, None),
        ("v 1 0", [1, 0, 0], 2, None, None),
        ("v 01", [0, 1, 0], 1, None, None),
        ("solver 2\n3 s\no 9\nv 010\no 4\nv 101\ns OPTIMUM  FOUND", [1, 0, 1], 0, 4, "OPTIMUM FOUND"),
        ("v 010\nv 101", [1, 0, 1], 0, None, None),
        ("v 01\nv 0\nv 10\nv 1", [1, 0, 1], 0, None, None),
        ("v 0 1 0\nv 1 0 1", [1, 0, 1], 0, None, None),
        ("v 0100\nv 1011", [1, 0, 1], 0, None, None),
        ("v 1011\nv 0", [1, 0, 1], 0, None, None),
        ("v 010\nv 10", [1, 0, 0], 1, None, None),
        ("v -1 2 -3\nv 1 -2 3", [1, 0, 1], 0, None, None),
        ("v 1 2\nv -3 0\nc better\nv 3 1\nv -2\nv 0", [1, 0, 1], 0, None, None),
        ("v -1 2 -3 0 1 -2 3 0", [1, 0, 1], 0, None, None),
        ("v -1 2 -3\nv 1 -2", [1, 0, 0], 1, None, None),
        ("v 1 0\nv -2 0\nv 3 0", [1, 0, 1], 0, None, None),
        ("v 1 -2\nv -2 3", [1, 0, 1], 0, None, None),
        ("v x1 -x2\nv x3", [1, 0, 1], 0, None, None),
        ("x1 ~x2 +x3", [1, 0, 1], 0, None, None),
        ("v -x1 x2 x3\nv x1 -x2 x3", [1, 0, 1], 0, None, None),
        ("[1, -2, 3]", [1, 0, 1], 0, None, None),
        ("0.01/0.02\tc hi\n0.1/0.2\to 4\n1.0/1.2\tv 1 -2\n1.0/1.2\tv 3\n1.0/1.2\tEOF", [1, 0, 1], 0, 4, None),
        ("[ 0.51] o 4\n0.52 v 101", [1, 0, 1], 0, 4, None),
        ("\x1b[1mo 4\x1b[0m\nv 101", [1, 0, 1], 0, 4, None),
        ("o 4.0\nv 101", [1, 0, 1], 0, 4, None),
        ("o 3.9999999999999996\nv 101", [1, 0, 1], 0, 4, None),
        ("o -1.1e+1\ns optimum\nv 101", [1, 0, 1], 0, -11, "OPTIMUM FOUND"),
        ("o 9007199254740993.0\nv 101", [1, 0, 1], 0, 2**53 + 1, None),
        ("SAT\n1 -2 3 0", [1, 0, 1], 0, None, "SATISFIABLE"),
        (f"sat\ntime: 0.01 secs\n{Z3}   11", [1, 0, 1], 0, 11, "SATISFIABLE"),
        (f"sat\n(model\n{Z3})\n   (- 9)", [1, 0, 1], 0, -9, "SATISFIABLE"),
        (f"unknown\n{Z3}  [2:4]", [1, 0, 1], 0, None, "UNKNOWN"),
        (
            "sat\n((define-fun r!2 () Bool true) (define-fun x3 () Bool true))",
            [0, 0, 1],
            0,
            None,
            "SATISFIABLE",
        ),
        ("sat\n   101", None, 0, 101, "SATISFIABLE"),
        ("unsat\nERROR: model is not available", None, 0, None, "UNSATISFIABLE"),
        ("s UNSATISFIABLE", None, 0, None, "UNSATISFIABLE"),
    ],
)
def test_assignments(save, text, model, missing, cost, status):
    found = read_assignment(save(text, "solution"), read(save(FORMULA)))
    assert (None if found.model is None else found.model[1:].tolist()) == model
    assert (found.missing, found.cost, found.status) == (missing, cost, status)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no assignment"),
        (FORMULA, "is it a formula"),
        ("c\nv 1 x", "line 2.*'x'"),
        ("v 2 -2", "both"),
        ("v x0 x1", "count from 1"),
        ("v 1 2\nv 3 -1", "both"),
        ("o 1.5\nv 101", "a cost"),
    ],
)
def test_bad_assignments(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_assignment(save(text, "solution"), read(save(FORMULA)))


@pytest.mark.parametrize(
    ("formula", "solution", "options", "code", "words"),
    [
        (OPB, "o -7\nv x0 x1 -x2\nv -x3", [], 0, "constraint holds, and the cost is -7"),
        (OPB, "v x0 -x1 x2 x3\nv -x0 x1 -x2 x3", [], 0, "the cost is -2"),
        (OPB, "o 5\nv x0 x1 -x2 -x3", [], 1, "the model costs -7"),
        (OPB, "v x0 x1 -x2 x3", [], 1, "1 of the 2 hard constraints, first number 1: +4 x1"),
        (OPB, "v x1 -x2 -x3", [], 1, "variable x0 has no value"),
        ("2 1 0\n3 2 0\nh 1 2 3 <= 1\n", "o 2\nv 010", [], 0, "the cost is 2"),
        ("2 1 0\n3 2 0\nh 1 2 3 <= 1\n", "v 1 2 -3", [], 1, "1 2 3 <= 1"),
        (FORMULA, "o 4\nv 101\nv 011", [], 1, "breaks 1 of the 2"),
        (FORMULA, "v 1011", ["--strict"], 1, "solution: 4 values for 3 variables"),
        ("h 1 0\n2 -1\n1 -1 0\n", "v 1", [], 0, "warning: "),
        ("h 1 0\n2 -1\n1 -1 0\n", "v 1", ["--strict"], 1, "line 2"),
        (DECIMAL, "v 10", [], 1, "--scale 1000"),
        (DECIMAL, "o 33\nv 10", ["--scale", "100", "--strict"], 0, "the cost is 33"),
        (DECIMAL, "o 0.333\nv 10", ["--scale", "100"], 0, "the cost is 33"),
        (DECIMAL, "o 0.32\nv 10", ["--scale", "100"], 1, "claimed cost is 0.32"),
    ],
)
def test_verify(save, capsys, formula, solution, options, code, words):
    assert verify.main([str(save(formula)), *options, str(save(solution, "solution"))]) == code
    assert words in "".join(capsys.readouterr())
