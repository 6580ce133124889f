"""Seeded problems of 30 to 300 variables, put together from blocks that each have a structure."""

import itertools
import random

from pysat.card import CardEnc, EncType

from fuzz.problems import Constraint, Problem, linear

FEWEST, MOST = 30, 300
HEAVIEST = 2**60
_TOTAL_WEIGHT = 2**64 - 2
_AT_MOST_ONES = (EncType.pairwise, EncType.seqcounter, EncType.ladder, EncType.bitwise, EncType.totalizer)


class Draft:
    """Until `_weigh` has run, a weight only names a class of soft constraints that will weigh the same."""

    def __init__(self, rng):
        self.rng, self.variables, self.constraints = rng, 0, []

    def new(self, count):
        self.variables += count
        return list(range(self.variables - count + 1, self.variables + 1))

    def hard(self, *clauses):
        self.constraints += [Constraint(tuple(clause)) for clause in clauses]

    def soft(self, *clauses):
        self.constraints += [Constraint(tuple(clause), len(self.constraints)) for clause in clauses]

    def pick(self, variables, count):
        """Literals of distinct variables."""
        return [self.rng.choice((v, -v)) for v in self.rng.sample(variables, min(count, len(variables)))]

    def pairs(self, variables, density):
        return [pair for pair in itertools.combinations(variables, 2) if self.rng.random() < density]

    def at_most_one(self, literals, encoding):
        encoded = CardEnc.atmost(literals, 1, top_id=self.variables, encoding=encoding)
        self.variables = max(self.variables, encoded.nv)
        self.hard(*encoded.clauses)


def gates(draft):
    """A circuit with a few conditions on its signals, and wishes for some."""
    rng = draft.rng
    signals = draft.new(rng.randint(6, 20))
    for out in draft.new(rng.randint(15, 90)):
        a, b, c = draft.pick(signals[-rng.choice((10, 100)) :], 3)
        both_ways = [
            [[-out, a], [-out, b], [out, -a, -b]],
            [[out, -a], [out, -b], [out, -c], [-out, a, b, c]],
            [[-out, a, b], [-out, -a, -b], [out, -a, b], [out, a, -b]],
            [[-out, -a, b], [-out, a, c], [out, -a, -b], [out, a, -c]],
        ]
        draft.hard(*rng.choice([*both_ways, both_ways[0][:2]]))
        signals.append(out)
    draft.hard(*(draft.pick(signals, rng.randint(2, 3)) for _ in range(rng.randint(0, 10))))
    for _ in range(rng.randint(10, 40)):
        draft.soft(draft.pick(signals, rng.choice((1, 1, 1, 2))))


def choices(draft):
    """A table with one cell of each line chosen, and at most one of each column. It may have too few."""
    rng, encoding = draft.rng, draft.rng.choice(_AT_MOST_ONES)
    width = rng.randint(3, 6)
    table = [draft.new(width) for _ in range(rng.randint(3, width + (rng.random() < 0.2)))]
    cells, must_choose = [cell for line in table for cell in line], rng.random() < 0.7
    for line in table:
        draft.at_most_one(line, encoding)
        (draft.hard if must_choose else draft.soft)(line)
    for column in zip(*table, strict=True):
        draft.at_most_one(list(column), rng.choice((encoding, EncType.pairwise)))
    draft.hard(*([-a, -b] for a, b in draft.pairs(cells, 0.03)))
    sign = rng.choice((1, -1))
    for cell in cells:
        draft.soft([sign * cell])


def cover(draft):
    """Set cover, with columns that others dominate, and at times rows that must be covered just once."""
    rng = draft.rng
    columns = draft.new(rng.randint(15, 40))
    shadows = dict(zip(rng.sample(columns, 10), draft.new(10), strict=True))
    exact, likeness = rng.choice((0, 0, 0.2)), rng.choice((0.6, 0.9, 1))
    for _ in range(rng.randint(12, 45)):
        row = rng.sample(columns, rng.randint(2, 5))
        row += [shadows[column] for column in row if column in shadows and rng.random() < likeness]
        (draft.hard if rng.random() < 0.9 else draft.soft)(row)
        if rng.random() < exact:
            draft.at_most_one(row, EncType.pairwise)
    for column in [*columns, *shadows.values()]:
        draft.soft([-column])


def clique(draft):
    """It fits `colouring`. Above 64 vertices, its bit sets take more than one word."""
    rng = draft.rng
    count, density = rng.choice(((15, 0.4), (30, 0.15), (32, 0.5), (36, 0.8), (66, 0.93)))
    vertices = draft.new(count + rng.randint(0, 4))
    draft.hard(*([-a, -b] for a, b in draft.pairs(vertices, density)))
    for vertex in vertices:
        draft.soft([vertex])


def cut(draft):
    """It fits `semidefinite` and `chains`, as does the next."""
    count, degree = draft.rng.choice(((10, 5), (15, 4), (30, 2.8)))
    for a, b in draft.pairs(draft.new(count), degree / count):
        draft.soft([a, b], [-a, -b])


def two_sat(draft):
    count, ratio = draft.rng.choice(((10, 6), (16, 4), (32, 3), (60, 2)))
    variables = draft.new(count)
    for _ in range(ratio * count):
        draft.soft(draft.pick(variables, draft.rng.choice((1, 2, 2, 2, 2, 2))))


def three_sat(draft):
    """Random clauses, up to where half of such formulas have no model."""
    rng = draft.rng
    variables = draft.new(rng.randint(20, 60))
    draft.hard(*(draft.pick(variables, 3) for _ in range(int(rng.uniform(2, 4.6) * len(variables)))))
    for _ in range(rng.randint(10, 40)):
        draft.soft(draft.pick(variables, rng.choice((1, 1, 2, 3))))


def rows(draft):
    """Knapsacks, counts and equations. Most hold in one hidden assignment, with little to spare."""
    rng = draft.rng
    variables = draft.new(rng.randint(12, 32))
    hidden = set(draft.pick(variables, len(variables)))
    for _ in range(rng.randint(3, 9)):
        largest = rng.choice((1, 1, 5, 30, 1000, 2**45, 2**66))
        literals = draft.pick(variables, rng.randint(3, 12 if largest <= 30 else 7))
        coefficients = [rng.choice((1, 1, 1, -1)) * rng.randint(1, largest) for _ in literals]
        total = sum(c for c, literal in zip(coefficients, literals, strict=True) if literal in hidden)
        relation, sign = rng.choice((("<=", 1), ("<=", 1), (">=", -1), (">=", -1), ("=", 0)))
        spare = rng.choice((0, 0, 0, 1, -1, rng.randint(0, largest)))
        weight = len(draft.constraints) if rng.random() < 0.25 else None
        draft.constraints.append(linear(coefficients, literals, relation, total + sign * spare, weight))
    for literal in draft.pick(variables, len(variables)):
        draft.soft([-literal if literal in hidden and rng.random() < 0.5 else literal])


BLOCKS = (gates, choices, cover, clique, cut, two_sat, three_sat, rows)


def generate(seed):
    """Seeds take the blocks in turn. Half of the problems have no other, so that the special methods fit."""
    rng, first = random.Random(seed), BLOCKS[seed % len(BLOCKS)]
    while True:
        draft, pure = Draft(rng), rng.random() < 0.5
        first(draft)
        while draft.variables < FEWEST or rng.random() < 0.2:
            (first if pure else rng.choice(BLOCKS))(draft)
        if not pure:
            _link(draft)
            _alias(draft)
            _litter(draft)
        problem = compacted(_weigh(rng, draft.constraints))
        if FEWEST <= problem.variables <= MOST:
            return _beyond_files(rng, _shuffled(rng, problem))


def compacted(constraints):
    """With the variables numbered without gaps."""
    used = sorted({abs(literal) for each in constraints for literal in each.literals})
    names = {variable: name for name, variable in enumerate(used, 1)}
    return Problem(each.renamed(names) for each in constraints)


def _beyond_files(rng, problem):
    """In half of the problems, some small rows become parities or are charged per unit."""
    if rng.random() < 0.5 or sum(each.weight for each in problem.soft) > 2**62:
        return problem

    def changed(row):
        if not 0 < len(row.coefficients) <= 8 or max(map(abs, row.coefficients)) > 5 or rng.random() < 0.3:
            return row
        if rng.random() < 0.3:
            return row._replace(coefficients=(1,) * len(row.literals), relation="xor")
        return row._replace(weight=rng.randint(1, 9), relation=row.relation + "each")

    return Problem(map(changed, problem.constraints))


def _link(draft):
    """A few clauses across the blocks."""
    for _ in range(draft.rng.randint(0, 6)):
        add = draft.rng.choice((draft.hard, draft.soft))
        add(draft.pick(range(1, draft.variables + 1), draft.rng.choice((1, 2, 2, 3, 3))))


def _alias(draft):
    """Cycles of implications make new variables equal to old literals, and take over some of their places."""
    rng = draft.rng
    for old in draft.pick(range(1, draft.variables + 1), rng.choice((0, 3, 12))):
        cycle = [old, *draft.new(rng.randint(1, 3))]
        for place, each in enumerate(draft.constraints):
            if old in each.literals or -old in each.literals:
                new = rng.choice(cycle)
                literals = tuple({old: new, -old: -new}.get(literal, literal) for literal in each.literals)
                draft.constraints[place] = each._replace(literals=literals)
        draft.hard(*([-a, b] for a, b in itertools.pairwise([*cycle, old])))


def _litter(draft):
    """Clauses that repeat, extend or nearly repeat others, and soft units that oppose others."""
    rng = draft.rng
    clauses = [each for each in draft.constraints if not each.coefficients]
    for clause in rng.sample(clauses, min(len(clauses), rng.choice((0, 4, 12)))):
        first, *rest = clause.literals
        extra = draft.pick(range(1, draft.variables + 1), 1)
        add = draft.hard if clause.weight is None and rng.random() < 0.5 else draft.soft
        head = rng.choice(([first], [first, first], [first, -first], [first, *extra], [-first, *extra]))
        add([*head, *rest])
        if not rest:
            draft.soft([-first])


def _weigh(rng, constraints):
    """Ties and near ties matter most: there, a bound that is too high by one changes the answer."""
    classes = [each.weight for each in constraints if each.weight is not None]
    # Provers change their arithmetic where the sum of the weights passes 2^47 and 2^62.
    most = min(HEAVIEST, rng.choice((2**46, 2**61, _TOTAL_WEIGHT, _TOTAL_WEIGHT)) // max(1, len(classes)))
    factor, giants = rng.randint(1, most // 5), rng.sample(classes, min(len(classes), rng.randint(1, 6)))
    draw = rng.choice(
        [
            lambda _: 1,
            lambda _: rng.randint(1, 3),
            lambda _: rng.randint(1, 9),
            lambda _: rng.randint(1, 100),
            lambda _: rng.randint(1, most),
            lambda _: most - rng.randint(0, 3),
            lambda _: factor * rng.randint(1, 5),
            lambda _: rng.choice((1, 2, 100, 101, 10**4, most)),
            lambda name: HEAVIEST - rng.randint(0, 2) if name in giants else rng.randint(1, 5),
        ]
    )
    weights = {name: draw(name) for name in classes}
    return [each._replace(weight=weights.get(each.weight)) for each in constraints]


def _shuffled(rng, problem):
    """Half of the problems keep their order and signs, which the searches for structure may lean on."""
    if rng.random() < 0.5:
        return problem
    order = rng.sample(range(1, problem.variables + 1), problem.variables)
    names = [0, *(rng.choice((v, -v)) for v in order)]
    return Problem(each.renamed(names) for each in rng.sample(problem.constraints, len(problem.constraints)))
