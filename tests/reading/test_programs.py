"""LP and MPS files against their meaning, and the errors that bad ones get."""

import gzip
import io
import itertools
import json
import pickle
import random
from decimal import Decimal
from pathlib import Path

import pytest

import trailwalk
from trailwalk import Formula, Status
from trailwalk.cli.commands import explain, verify
from trailwalk.reading import InputError, Unsupported, read, read_assignment

WORKSHOP = Path(__file__).parents[2] / "examples" / "workshop.lp"
BEST = {"chairs": 12, "tables": 3, "saw": 1}
NAMES = "x", "x1", "x01", "x7", "y(1,2)", "x#0", "_z.a", "Zoë"


class Program:
    """A seeded program. A row is its coefficients by variable, and its two bounds."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.bounds = {}
        for name in rng.sample(NAMES, rng.randint(1, 4)):
            low = rng.randint(-4, 3)
            self.bounds[name] = rng.choice(((0, 1), (low, low + rng.randint(0, 5))))

        def number():
            return Decimal(rng.randint(-40, 40)) / rng.choice((1, 1, 10, 8))

        self.costs = {name: number() for name in self.bounds}
        self.constant, self.maximises, self.rows = number(), rng.random() < 0.5, []
        for _ in range(rng.randint(1, 3)):
            terms = {
                name: number() or 1
                for name in rng.sample(list(self.bounds), rng.randint(1, len(self.bounds)))
            }
            middle = sum(factor * rng.randint(*self.bounds[name]) for name, factor in terms.items())
            lows, highs = (None, middle, middle - abs(number())), (None, middle, middle + abs(number()))
            self.rows.append((terms, *rng.choice(list(itertools.product(lows, highs))[1:])))

    def lp(self):
        """A row's first coefficient is the sum of two, which floating point doesn't add exactly."""

        def words(terms, part=0):
            first = next(iter(terms))
            terms = [*{**terms, first: terms[first] - part}.items(), *[(first, part)] * bool(part)]
            return " ".join(f"{factor:+} {name}" for name, factor in terms)

        lines = [
            "Maximize" if self.maximises else "Minimize",
            f"obj: {words(self.costs)} {self.constant:+}",
            "st",
        ]
        for row, (terms, low, high) in enumerate(self.rows):
            sides = [("=", low)] if low == high else [(">=", low), ("<=", high)]
            for place, (relation, bound) in enumerate(sides):
                lines += [f"r{row}_{place}: {words(terms, Decimal('0.7'))} {relation} {bound}"] * (
                    bound is not None
                )
        lines += ["Bounds", *(f"{low} <= {name} <= {high}" for name, (low, high) in self.bounds.items())]
        return "\n".join([*lines, "General", *self.bounds, "End", ""])

    def mps(self):
        lines = ["NAME test", *["OBJSENSE", " MAX"] * self.maximises, "ROWS", " N obj"]
        lines += [f" {'L' if low is None else 'G'} r{row}" for row, (_, low, _) in enumerate(self.rows)]
        lines += ["COLUMNS", " M 'MARKER' 'INTORG'"]
        for name, cost in self.costs.items():
            lines.append(f" {name} obj {cost}")
            lines += [
                f" {name} r{row} {terms[name]}" for row, (terms, *_) in enumerate(self.rows) if name in terms
            ]
        lines += [" M 'MARKER' 'INTEND'", "RHS", f" b obj {-self.constant}"]
        sides = [(row, low, high) for row, (_, low, high) in enumerate(self.rows)]
        lines += [f" b r{row} {high if low is None else low}" for row, low, high in sides]
        lines += [
            "RANGES",
            *(f" g r{row} {high - low}" for row, low, high in sides if None not in (low, high)),
        ]
        lines.append("BOUNDS")
        for name, (low, high) in self.bounds.items():
            lines += f" LO d {name} {low}", f" UP d {name} {high}"
        return "\n".join([*lines, "ENDATA", ""])

    def points(self):
        ranges = (range(low, high + 1) for low, high in self.bounds.values())
        return [dict(zip(self.bounds, values, strict=True)) for values in itertools.product(*ranges)]

    def value(self, point):
        for terms, low, high in self.rows:
            total = sum(factor * point[name] for name, factor in terms.items())
            if (low is not None and total < low) or (high is not None and total > high):
                return None
        return self.constant + sum(factor * point[name] for name, factor in self.costs.items())


def v_line(point):
    return " ".join(f"{name}={value}" for name, value in point.items()).encode()


@pytest.mark.filterwarnings("ignore:.*more than once")
@pytest.mark.parametrize("format", ["lp", "mps"])
@pytest.mark.parametrize("seed", range(40))
def test_every_point_has_the_file_s_value(seed, format):
    program = Program(seed)
    text = getattr(program, format)()
    instance = pickle.loads(pickle.dumps(read(io.StringIO(text))))
    factor, values = instance.scale.factor if instance.scale else 1, []
    for point in program.points():
        model = instance.model_of(v_line(point))
        value, cost = program.value(point), instance.cost(model)
        given = instance.integers(model)  # A variable that makes no difference may have changed.
        assert instance.v_line(model) == v_line(given) and program.value(given) == value
        assert (cost is None) if value is None else (instance.shown(cost) == factor * value)
        values += [factor * value] if value is not None else []
    best = (max if program.maximises else min)(values, default=None)
    result = trailwalk.solve(io.StringIO(text), quiet=True)
    assert result.cost == best and (best is None or factor * program.value(result.values) == best)
    formula = Formula.read(io.StringIO(text), scale=factor)
    formula.write(copy := io.StringIO(), format="opb")
    assert (
        trailwalk.solve(formula).cost
        == trailwalk.solve(io.StringIO(copy.getvalue()), quiet=True).cost
        == best
    )


def test_python_gives_values_by_name_and_a_formula_can_be_edited():
    result = trailwalk.solve(io.BytesIO(gzip.compress(WORKSHOP.read_text().encode("utf-16"))))
    assert (result.status, result.cost, result.values, result.value("chairs")) == (
        Status.OPTIMUM,
        720,
        BEST,
        12,
    )
    assert json.loads(result.to_json())["values"] == BEST
    formula = Formula.read(WORKSHOP)
    formula.add_hard([-formula.variable("saw")], label="no saw")
    assert trailwalk.solve(formula).values == {"chairs": 5, "tables": 5, "saw": 0}
    formula.extend_hard([[formula.variable(f"chairs#{digit}")] for digit in (1, 3)], label="12 chairs")
    assert trailwalk.conflict(formula) == ["hours", "no saw", "12 chairs"]
    with pytest.raises(KeyError, match="chairs#0"):
        formula.variable("chairs")


def test_a_checkpoint_holds_the_values(tmp_path):
    for finder in "core", "checkpoint":
        result = trailwalk.solve(WORKSHOP, checkpoint=tmp_path / "c", config="core", jobs=1)
        assert (result.worker, result.values) == (finder, BEST)
    assert "\nv chairs=12 tables=3 saw=1\n" in (tmp_path / "c").read_text()


@pytest.mark.parametrize(
    ("answer", "code", "said"),
    [
        ("o 720\nv chairs=12 tables=3\nv saw=1\n", 0, "the value is 720"),
        ("# Objective value = 720\nchairs 12\ntables 2.9999999999\nsaw 1\n", 0, "the value is 720"),
        ("v chairs=13 tables=3 saw=1\n", 1, "hours: +1.25 chairs +1.5 tables -6 saw <= 14"),
        ("v chairs=21 tables=0 saw=1\n", 1, "'chairs=21' is not a whole number from 2 to 20"),
        ("v chairs=2.5 tables=0 saw=1\n", 1, "not a whole number"),
        ("v chairs=2 saw=1\n", 1, "the variable tables has no value"),
        ("v chairs=2 saw=1\n", 1, "2 values for 3 variables"),
        ("v stools=2\n", 1, "'stools' is not a variable"),
    ],
)
def test_verify_takes_values_by_name(save, capsys, answer, code, said):
    assert verify.main([str(WORKSHOP), str(save(answer))]) == code
    assert said in "".join(capsys.readouterr())


def test_explain_names_the_rows_that_clash(save, capsys, monkeypatch):
    monkeypatch.setattr(explain, "_answer_on_sigterm", lambda: None)
    assert (
        explain.main([str(save(WORKSHOP.read_text().replace("Bounds", " many: tables >= 7\nBounds")))]) == 0
    )
    lines = [line.split(None, 1) for line in capsys.readouterr().out.splitlines()]
    assert ["7", "many: +1 tables >= 7"] in lines


def test_explain_gives_what_each_variable_loses(save, capsys):
    assert explain.main([str(WORKSHOP), str(save("v chairs=12 tables=3 saw=1"))]) == 0
    assert [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()] == [
        "Value 720: 3 of 3 soft constraints broken, whose weights take 660 from a base of 1380",
        "line weight constraint",
        "2 360 chairs is 12, not 20",
        "2 240 tables is 3, not 6",
        "2 60 saw is 1, not 0",
    ]


def small(objective="x + y", row="x + y >= 1", rest="Binary\n x y"):
    return f"Minimize\n obj: {objective}\nSubject To\n c: {row}\n{rest}\nEnd\n"


def test_decimal_costs_are_scaled_exactly_or_as_asked():
    text = small("0.125 x + 0.3 y + 2")
    instance = read(io.StringIO(text), strict=True)
    assert "multiplied by 1000" in instance.warnings[0]
    assert trailwalk.solve(io.StringIO(text), quiet=True).cost == 2125
    assert trailwalk.solve(io.StringIO(text), quiet=True, scale=10).cost == 21
    assert read_assignment(io.StringIO("o 2.125\nv x=1 y=0\n"), instance).cost == Decimal("2.125")
    for objective in "0.3333333333333333 x + 1000000 y", "1e-30 x":
        with pytest.raises(Unsupported, match="--scale"):
            read(io.StringIO(small(objective)))


def test_pulp_s_mark_of_a_maximum_counts():
    program = Program(1)
    program.maximises = False
    assert [read(io.StringIO(mark + program.mps())).maximises for mark in ("", "*SENSE:Maximize\n")] == [
        False,
        True,
    ]


def test_a_fixed_variable_need_not_be_an_integer_and_empty_bounds_leave_no_model():
    text = small("x + 3 y", rest="Bounds\n y = 2\nBinary\n x")
    assert trailwalk.solve(io.StringIO(text)).values == {"x": 0, "y": 2}
    text = small(rest="Bounds\n 0.2 <= y <= 0.8\n x <= 3\nGeneral\n x y")
    assert trailwalk.solve(io.StringIO(text), quiet=True).status is Status.UNSATISFIABLE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (small(rest="Binary\n x"), "'y' is continuous"),
        (small(rest=""), "'x' is continuous, like 1 more"),
        (small(rest="Binary\n x\nGeneral\n y"), "'y' has no upper bound"),
        (small(rest="Bounds\n -inf <= y <= 3\nBinary\n x\nGeneral\n y"), "'y' has no lower bound"),
        (small(rest="Bounds\n y <= 1e18\nBinary\n x\nGeneral\n y"), "'y' has a bound beyond"),
        (small(rest="Bounds\n 2 <= y <= 3\nBinary\n x\nSemi\n y"), "'y' is semi"),
        (small("x + [ 2 x * y ] / 2"), "quadratic"),
        (small(row="x + y + 3 >= 4"), "line 4: .*constant"),
        (small(row="x + x + y >= 1\n" * 300 + "x + 3 >= 4"), "line 4: .*more than once.*leaves out"),
        ("ROWS\n N o\n G c\nCOLUMNS\n x o 1\n y o 1\n x c 1\nENDATA\n", "same name"),
        (small(row="1,5 x + y >= 1"), "line 4: not a valid LP file"),
        (small(row="x + 1e-14 y >= 1"), "leave out"),
        (small(row="9007199254740993 x + y >= 1"), "line 4: .*more digits"),
        (small().removesuffix("End\n"), "end"),
        (Program(1).mps().replace(" b obj", " b cost"), "cost.* not defined"),
        (Program(1).mps().removesuffix("ENDATA\n"), "not a valid MPS file"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_can_t_be_solved_as_written_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(io.StringIO(text))
