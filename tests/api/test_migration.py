"""Checkpoints that each release saved, most of them for a formula with cardinality constraints."""

import hashlib
import warnings
from pathlib import Path

import pytest

import trailwalk
from trailwalk import Formula, Status

STORED = Path(__file__).parents[1] / "stored"
QUICK = {"config": "core", "jobs": 1}


def formula(version):
    """The samples from version 2 on have one more constraint, and were saved under the assumption -5."""
    formula = Formula(soft=[[v] for v in range(1, 9)], weights=range(1, 9))
    formula.add_at_most(range(1, 9), 3)
    formula.add_exactly([1, 2, 3, 8], 2, weight=4)
    formula.add_group([[1], [2, -8]], 2)
    if version > 1:
        formula.add_linear([(3, 1), (2, 4), (2, 6), (1, 7)], ">=", 2)
    return formula


def sample(version):
    return (STORED / f"checkpoint-{version}-formula.ckpt").read_bytes()


def resealed(data):
    body = data.rpartition(b"c sha256")[0]
    return body + b"c sha256 %s\n" % hashlib.sha256(body).hexdigest().encode()


def resume(given, path, version, **options):
    return trailwalk.solve(given, checkpoint=path, assumptions=[-5] * (version > 1), **QUICK, **options)


@pytest.mark.parametrize(("version", "optimum"), [(1, 20), (2, 21), (3, 21)])
def test_an_earlier_release_s_checkpoint_resumes(save, version, optimum):
    path = save(sample(version))
    with pytest.warns(RuntimeWarning, match="earlier release"):
        result = resume(formula(version), path, version)
    assert (result.status, result.worker, result.cost) == (Status.OPTIMUM, "checkpoint", optimum)
    assert [old.read_bytes() for old in path.parent.glob("*.old")] == [sample(version)]
    with warnings.catch_warnings(action="error"):
        assert resume(formula(version), path, version).worker == "checkpoint"


@pytest.mark.parametrize("version", [1, 2])
def test_one_for_plain_clauses_resumes_as_it_is(save, version):
    for given in (STORED / "formula.wcnf", Formula.read(STORED / "formula.wcnf")):
        path = save((STORED / f"checkpoint-{version}.ckpt").read_bytes())
        result = trailwalk.solve(given, checkpoint=path, target=13, **QUICK)
        assert (result.worker, result.cost, result.lower_bound) == ("checkpoint", 13, 2)
        assert result.inherited_bound and not list(path.parent.glob("*.old"))


@pytest.mark.parametrize("way", ["file", "read"])
@pytest.mark.parametrize(("ending", "optimum"), [("opb", -12), ("wbo", 5), ("wcnf", 6)])
def test_one_for_a_file_with_linear_constraints_resumes(save, ending, optimum, way):
    """`solve` was given the file itself, or what `Formula.read` made of it."""
    path, file = (
        save((STORED / f"checkpoint-2-{ending}-{way}.ckpt").read_bytes()),
        STORED / f"linear.{ending}",
    )
    result = trailwalk.solve(
        file if way == "file" else Formula.read(file), checkpoint=path, quiet=True, **QUICK
    )
    assert (result.status, result.worker, result.cost) == (Status.OPTIMUM, "checkpoint", optimum)
    assert result.inherited_bound == (not list(path.parent.glob("*.old")))
    assert result.inherited_bound or way == "read"


def test_a_checkpoint_of_version_4_resumes_and_belongs_to_its_assumptions(save):
    result = resume(formula(4), path := save(sample(4)), 4)
    assert (result.status, result.worker, result.cost) == (Status.OPTIMUM, "checkpoint", 21)
    with pytest.raises(trailwalk.InputError, match="another instance"):
        trailwalk.solve(formula(4), checkpoint=path, **QUICK)


def test_the_bound_is_not_trusted(save):
    """The model has its cost in this formula too, but the bound of 20 is wrong for it."""
    other = Formula(soft=[[v] for v in range(1, 9)], weights=range(1, 9))
    other.add_at_most(range(1, 9), 7)
    other.add_soft([1], 2)
    seen = []
    result = resume(other, save(sample(1)), 1, quiet=True, on_improvement=seen.append)
    assert (result.status, result.cost) == (Status.OPTIMUM, 2)
    assert all(each.lower_bound <= 2 for each in seen)


def test_the_pool_is_taken_over_and_no_model_is_needed(save):
    path = save(resealed(sample(2).replace(b"o 21", b"c pool 00010000" + b"0" * 28 + b"\no 21")))
    resume(formula(2), path, 2, quiet=True, target=21)
    assert b"c pool 00010000" in path.read_bytes()
    path = save(resealed(sample(2).partition(b"o 21")[0] + b"s UNKNOWN\nc sha256"))
    assert resume(formula(2), path, 2, quiet=True).cost == 21


@pytest.mark.parametrize(
    "edit", [lambda f: f.add_hard([-3]), lambda f: f.set_weight(0, 2), lambda f: f.add_hard([99])]
)
def test_one_whose_model_does_not_fit_is_refused_and_left(save, edit):
    edit(other := formula(1))
    with pytest.raises(trailwalk.InputError, match="another instance"):
        resume(other, path := save(sample(1)), 1)
    assert path.read_bytes() == sample(1) and not list(path.parent.glob("*.old"))
