"""A Formula as the lines of an OPB or WBO file."""

import itertools
from collections.abc import Iterator

from trailwalk.api.modelling.store import AUXILIARY, DEFINITION, Store
from trailwalk.reading.linear.constraint import at_least
from trailwalk.reading.linear.names import label_word
from trailwalk.shm.rows import Row


class OpbWriter:
    """Auxiliary variables are numbered after the caller's, as they come into use."""

    def __init__(self, store: Store) -> None:
        self._store, self._words = store, store.names.words if store.names else {}
        self._numbers: dict[int, int] = {}  # of the auxiliary variables
        self._rows = 0

    def opb(self) -> list[str]:
        """Each soft constraint is a term, on a variable that no other term has. The store has no top cost."""
        store, fresh = self._store, itertools.count(AUXILIARY + self._store.auxiliaries + 1)
        lines, terms, labels, taken = list(self._hard()), [], [], set()
        for position, clause in itertools.compress(enumerate(store.soft.dimacs()), store.weights):
            if len(clause) == 1 and abs(clause[0]) not in taken:
                taken.add(abs(holds := clause[0]))
            else:
                holds = next(fresh)
                lines.append(self._row(_clause([*clause, -holds])))
                lines += [self._row(_clause([-literal, holds])) for literal in clause]
            base = store.base(position)
            values = (base + store.unit * store.weights[position], -holds), (base, holds)
            terms += [f"{value:+} {'~' * (each < 0)}{self._name(each)}" for value, each in values if value]
            if position in store.soft_labels:
                labels.append(f"* term {self._name(holds)} {label_word(str(store.soft_labels[position]))}\n")
        terms += [f"{store.constant:+}"] * bool(store.constant)
        objective = " ".join(["max:" if store.unit < 0 else "min:", *terms, ";\n"])
        return self._file([objective] * store.has_objective + labels + lines)

    def wbo(self, unit: int, constant: int) -> list[str]:
        """Weights are multiplied by `unit`. The constant is a soft constraint that is always broken."""
        store = self._store
        lines = [f"soft: {'' if store.top is None else store.top} ;\n", *self._hard()]
        for position, clause in enumerate(store.soft.dimacs()):
            weight = f"[{unit * store.weights[position]}] "
            lines.append(self._row(_clause(clause), store.soft_labels.get(position), weight))
        if constant:
            lines.append(self._row(_clause([]), "constant", f"[{constant}] "))
        return self._file(lines)

    def _file(self, lines: list[str]) -> list[str]:
        count = self._store.variables + len(self._numbers)
        return [f"* #variable= {count} #constraint= {self._rows}\n", *lines]

    def _hard(self) -> Iterator[str]:
        """In their order, and then the definitions of auxiliary variables."""
        store, owners = self._store, self._store.owners
        rows = dict(zip(store.places.tolist(), store.rows.listed(), strict=True))
        for index, clause in sorted(
            enumerate(store.hard.dimacs()), key=lambda pair: owners[pair[0]] == DEFINITION
        ):
            yield self._row(rows.get(index) or _clause(clause), store.hard_labels.get(owners[index]))

    def _row(self, row: Row, label: object = None, weight: str = "") -> str:
        """With no negated literal, which not every solver takes in a row."""
        self._rows += 1
        terms = list(zip(row.coefficients, row.literals, strict=True)) or [(0, AUXILIARY)]
        words = [f"{factor if literal > 0 else -factor:+} {self._name(literal)}" for factor, literal in terms]
        degree = row.degree - sum(factor for factor, literal in terms if literal < 0)
        head = "" if label is None else label_word(str(label)) + " "
        return f"{head}{weight}{' '.join(words)} >= {degree} ;\n"

    def _name(self, literal: int) -> str:
        if (number := abs(literal)) >= AUXILIARY:
            number = self._numbers.setdefault(number, self._store.variables + len(self._numbers) + 1)
        return self._words.get(number) or f"x{number}"


def _clause(literals: list[int]) -> Row:
    return at_least(((1, literal) for literal in literals), 1)
