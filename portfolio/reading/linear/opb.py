"""The grammar of OPB and WBO files, in the general form of the Pseudo-Boolean Competition and VeriPB."""

import re
from collections.abc import Iterable, Iterator

from trailwalk.reading import limits, scaling, source, spelling
from trailwalk.reading.errors import InputError, Unsupported, quoted
from trailwalk.reading.instance import Instance
from trailwalk.reading.linear import bulk
from trailwalk.reading.linear.builder import Builder, Stated, Statement
from trailwalk.reading.linear.names import Numbering, label_of, own_number
from trailwalk.reading.linear.objective import PRODUCT
from trailwalk.reading.linear.origin import shortened
from trailwalk.reading.linear.statements import ARROWS, HEADING, LITERAL, RELATIONS, Splitter, Words
from trailwalk.reading.request import Request

_HEADER = re.compile(rb"\*\s*#variable=\s*(\d{1,30})\s+#constraint=\s*(\d{1,30})")
_TERM_LABEL = re.compile(rb"\* term (%b|\S+) (@(?:%b|\S+))\s*" % (spelling.QUOTED, spelling.QUOTED))
_STRICT = {">": (">=", 1), "<": ("<=", -1)}
_TURNED = {"==>": "<==", "<==": "==>", "<==>": "<==>"}
_HINTS = {**dict.fromkeys("#%/", ": a comment starts with '*'"), "\ufffd": ": save the file as UTF-8"}
_WORTH_NUMPY = 2000  # bytes of plain text
_BYTES_A_BYTE = 20  # of memory that the words of a statement take, for each byte of its text


def parse(chunks: Iterable[bytes], request: Request) -> Instance:
    return Parser(request).parse(chunks)


class Parser:
    def __init__(self, request: Request) -> None:
        self.request, self.stated = request, Stated(request)
        self.splitter, self.numbering = Splitter(request.name), Numbering()
        self.words = Words([""], [1])  # the statement at hand
        self.declared: tuple[int, int] | None = None  # variables and constraints
        self.heading = ""  # `min`, `max` or `soft`, once that line is read
        self._semicolons = False  # whether the file has any
        self._literals: dict[bytes, int] = {}  # by word
        self._products: dict[tuple[int, ...], int] = {}

    def parse(self, chunks: Iterable[bytes]) -> Instance:
        stated, line, text = self.stated, 1, b""
        for line, text in self._other_lines(chunks):
            if text.startswith(b"*"):
                self._take_comment(line, text)
            elif text:
                self._semicolons = self._semicolons or b";" in text
                if self.splitter.open or not (self._take_plain(line, text) or self._take_sum(line, text)):
                    self._take_line(line, text.decode(errors="replace"))
        for words in self.splitter.close():
            self._take(words)
        if text[:1] not in b"*" and b";" not in text and (self._semicolons or not stated.statements):
            self.request.warn(line, "the last statement has no ';' and no line end: is the file cut off?")
        variables, constraints = self.declared or (None, stated.count)
        if constraints != (found := stated.count):
            self.request.warn(None, f"the header declares {constraints} constraints, but there are {found}")
        if not stated.statements and not stated.objective:
            self.request.warn(None, "the file has no constraints: did the program that wrote it fail?")
        stated.products = list(self._products)
        highest, names, moves = self.numbering.finish(variables, self.request)
        stated.renumber(moves)
        return Builder(stated, highest, names, None).build()

    def _other_lines(self, chunks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
        """Take the long runs of plain lines, each of which passes for one empty line, and yield the rest."""
        for line, block in source.whole_lines(self._within_limits(chunks)):
            position, tried = 0, -1
            while position < len(block):
                if position > tried and not self.splitter.open:
                    tried = next(bulk.RUN.finditer(block, position)).end()
                    if tried - position >= _WORTH_NUMPY:
                        self._take_run(line, block[position:tried])
                        yield line, b""
                        line, position = line + block.count(b"\n", position, tried), tried
                        continue
                end = block.index(b"\n", position) + 1
                yield line, spelling.plain(block[position:end]).strip()
                line, position = line + 1, end

    def _take_run(self, line: int, text: bytes) -> None:
        if found := bulk.constraints(text, line):
            self._semicolons = True
            self.numbering.use(found.table.literals)
            self.stated.extend(found)

    def _take_sum(self, line: int, text: bytes) -> bool:
        """Take a line with a long, plain objective."""
        if self.heading or len(text) < _WORTH_NUMPY or not (found := bulk.objective(text)):
            return False
        stated, (self.heading, terms, literals) = self.stated, found
        if scale := self.request.scale:
            terms = [(scale.factor * factor, literal) for factor, literal in terms]
        stated.objective, stated.objective_line, stated.maximises = terms, line, self.heading == "max"
        self.numbering.use(literals)
        stated.mind_limits(line, len(terms))
        return True

    def _within_limits(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        line, filler, held = 1, 0, 0  # bytes since the last constraint, and of text that waits to be read
        for chunk in chunks:
            before = self.stated.count
            self.request.mind_limit(line, filler, limits.FILLER, "bytes in a row without a whole constraint")
            self.request.mind_memory(line, _BYTES_A_BYTE * held)
            yield chunk
            line += chunk.count(b"\n")
            filler = filler + len(chunk) if self.stated.count == before else 0
            held = min(filler, held + len(chunk)) if self.splitter.open or b"\n" not in chunk else 0

    def _take_comment(self, line: int, text: bytes) -> None:
        if not (self.declared or self.heading or self.stated.statements) and (found := _HEADER.match(text)):
            self.declared = int(found[1]), int(found[2])
            if self.declared[0] > limits.VARIABLES:
                cause = f"{self.declared[0]} variables are more than the limit of {limits.VARIABLES:,}"
                raise InputError(self.request.name, line, cause)
        elif found := _TERM_LABEL.fullmatch(text):
            name, label = (part.decode(errors="replace") for part in found.groups())
            self.stated.term_labels[name] = label_of(label)

    def _take_plain(self, line: int, text: bytes) -> bool:
        """Take a line with one hard constraint without products whose words stand apart, as nearly all do."""
        words, known = text.removesuffix(b";").split(), self._literals
        if len(words) % 2 or len(words) < 2 or words[-2] not in (b">=", b"=", b"<="):
            return False
        if len(text) > limits.TOKEN and max(map(len, words)) > limits.TOKEN:
            return False
        if b"_" in text and b"_" in b"".join([*words[:-2:2], words[-1]]):  # Python would take 1_0.
            return False
        try:
            coefficients, bound = list(map(int, words[:-2:2])), int(words[-1])
            literals = [known.get(word) or self._literal(word.decode()) for word in words[1:-2:2]]
        except ValueError:
            return False
        self.stated.add(Statement(coefficients, literals, words[-2].decode(), bound, line, shortened(words)))
        return True

    def _take_line(self, line: int, text: str) -> None:
        before = self.splitter.open or None
        for words in self.splitter.take(line, text):
            self._take(words)
        # Prose would pass for a product of new variables, and join the next line's constraint.
        if (rest := self.splitter.open) and rest is not before and LITERAL.fullmatch(rest[0]):
            is_variable = rest[0].encode() in self._literals or own_number(rest[0].lstrip("~"))
            if not is_variable and not any(word[0] in "+-" or word in (*RELATIONS, *ARROWS) for word in rest):
                cause = f"expected a constraint, found {quoted(' '.join(rest).encode())}{_HINTS['#']}"
                raise InputError(self.request.name, line, cause)

    def _take(self, words: Words) -> None:
        self.words = words
        if not (heading := HEADING.fullmatch(self.words.next)):
            self._take_constraint()
        elif heading[3]:  # The list matters only to proofs about the number of models.
            self.words.take()
            self._literal_run()
        else:
            self._take_objective((heading[1] or heading[2]).lower())
        if self.words.next:
            raise self._unexpected("';'")

    def _take_objective(self, heading: str) -> None:
        words, stated = self.words, self.stated
        if self.heading:
            cause = "a file can have only one 'min:', 'max:' or 'soft:' line"
            raise self._error(f"{cause}: {spelling.SEVERAL_OBJECTIVES}")
        self.heading, stated.objective_line, stated.maximises = heading, words.line, heading == "max"
        words.take()
        if heading != "soft":
            stated.objective = list(zip(*self._sum(objective=True), strict=True))
            stated.mind_limits(words.line, len(stated.objective))
        elif words.next:
            stated.top = self._cost("top cost")

    def _take_constraint(self) -> None:
        words, line = self.words, self.words.line
        weight = label = None
        while words.next[:1] in ("@", "[") or words.next.endswith(":"):
            if words.next == "[" and weight is None:
                weight = self._weight()
            elif len(words.next) > 1 and not HEADING.fullmatch(words.next):
                label, _ = label or label_of(words.next), words.take()
            else:
                raise self._unexpected("a term")
        condition, arrow = tuple[int, ...](), ""
        if next((word for word in words.all if word in ARROWS or word in RELATIONS), "") in ARROWS:
            condition, arrow = self._literal_run(), ARROWS.get(words.next, "")
            if not condition or not arrow:
                raise self._unexpected("literals without coefficients before the arrow")
            words.take()
        coefficients, literals = self._sum(objective=False)
        if len(literals) == 1 and all(map(LITERAL.fullmatch, words.all[:-2])) and literals[0] >= PRODUCT:
            self.request.warn(line, "literals side by side are read as a product: a sum needs '+' signs")
        if words.next not in RELATIONS:
            raise self._unexpected("a term, or a relation such as '>='")
        relation = RELATIONS[words.take()]
        relation, margin = _STRICT.get(relation, (relation, 0))
        bound = self._number("bound") + margin
        if not arrow and words.next in ARROWS:
            arrow, condition = _TURNED[ARROWS[words.take()]], self._literal_run()
            if not condition:
                raise self._unexpected("a literal")
        shown = [word.encode() for word in words.all]
        if weight is not None:
            del shown[shown.index(b"[") : shown.index(b"]") + 1]
        text = shortened(shown)
        self.stated.add(
            Statement(coefficients, literals, relation, bound, line, text, weight, label, condition, arrow)
        )

    def _weight(self) -> int:
        self.words.take()
        if self.heading != "soft":
            raise self._error(
                "a soft constraint needs a line such as 'soft: ;' before it, in place of 'min:'"
            )
        weight = self._cost("weight")
        if self.words.next != "]":
            raise self._unexpected("']'")
        self.words.take()
        return weight

    def _cost(self, role: str) -> int:
        if (cost := self._number(role, scaled=True)) < 0:
            raise self._error(f"the {role} {cost} is negative")
        return cost

    def _sum(self, objective: bool) -> tuple[list[int], list[int]]:
        words, coefficients, literals = self.words, [], []
        while words.next and words.next not in RELATIONS:
            coefficient = self._number("coefficient", scaled=objective)
            if product := self._literal_run():
                coefficients.append(coefficient)
                literals.append(product[0] if len(product) == 1 else self._product(product))
            elif objective and words.next[:1] in "+-":  # Without the sign, 1 000 x1 would pass.
                self.stated.constant += coefficient
            else:
                raise self._unexpected("a literal such as 'x1' or '~x1'")
        return coefficients, literals

    def _product(self, literals: tuple[int, ...]) -> int:
        return PRODUCT + self._products.setdefault(literals, len(self._products))

    def _literal_run(self) -> tuple[int, ...]:
        """The literals that come next, which may be none."""
        words, literals = self.words, set[int]()
        while True:
            if words.next == "*":  # The competition of 2005 wrote +3*x1.
                words.take()
            elif not words.next or not (words.next[0] in '~"_' or words.next[0].isalpha()):
                return tuple(sorted(literals))
            literals.add(self._literals.get(words.next.encode()) or self._literal(words.next))
            words.take()

    def _literal(self, word: str) -> int:
        if not (found := LITERAL.match(word)) or found[0] != word or "\ufffd" in word:
            raise self._unexpected("a literal such as 'x1' or '~x1'")
        if len(word) > limits.TOKEN:
            raise self._unexpected(f"a name within the limit of {limits.TOKEN} bytes")
        number = self.numbering.number(word.removeprefix("~"))
        self._literals[word.encode()] = literal = -number if word[0] == "~" else number
        return literal

    def _number(self, role: str, scaled: bool = False) -> int:
        """A sign may stand apart from its number. A coefficient that is left out is 1."""
        words = self.words
        sign = words.take().strip("+") if words.next in ("+", "-") else ""
        if words.next and words.next[0] in "+-.0123456789":
            word = (sign + words.take()).encode()
        elif role == "coefficient" and LITERAL.fullmatch(words.next):
            word = f"{sign}1".encode()
        else:
            raise self._unexpected("a term" if role == "coefficient" else f"a number as the {role}")
        try:
            number = spelling.number(word, role)
        except ValueError as error:
            kind = Unsupported if word.lstrip(b"+-").isdigit() and len(word) > limits.TOKEN else InputError
            raise kind(self.request.name, words.line, str(error)) from None
        if scaled and self.request.scale is not None:
            return self.request.scale.apply(number, words.line)
        if not isinstance(number, int):
            hint = scaling.advice(number) if scaled else "multiply the whole constraint by a power of ten"
            raise self._error(f"the {role} {quoted(word)} is not a whole number: {hint}")
        return number

    def _unexpected(self, expected: str) -> InputError:
        """About the next word."""
        word = self.words.take()
        hint = _HINTS.get("\ufffd" if "\ufffd" in word else word, "")
        return self._error(f"expected {expected}, found {quoted(word.encode() or b';')}{hint}")

    def _error(self, cause: str) -> InputError:
        return InputError(self.request.name, self.words.line, cause)
