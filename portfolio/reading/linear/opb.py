"""The grammar of the Pseudo-Boolean Competition's OPB and WBO files: statements that end in semicolons."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from trailwalk.reading import limits, scaling, spelling
from trailwalk.reading.errors import InputError, quoted
from trailwalk.reading.instance import Instance
from trailwalk.reading.linear.builder import PRODUCT, Stated, Statement
from trailwalk.reading.linear.origin import Names, shortened
from trailwalk.reading.request import Request

_TOKEN = re.compile(
    rb"[<>=!]+|[\[\]*:]|[-+]?[\d.]+(?:[eE][-+]?\d+)?(?=[\s~x*\]<>=]|$)|[-+]|[^-+\s<>=!\[\]*:]+"
)
_LITERAL = re.compile(rb"(~?)x(\d+)")
_HEADER = re.compile(rb"\*\s*#variable=\s*(\d{1,30})\s+#constraint=\s*(\d{1,30})")
_RELATIONS = {b">=": (">=", 0), b"<=": ("<=", 0), b"=": ("=", 0), b">": (">=", 1), b"<": ("<=", -1)}
_ZERO = limits.VARIABLES + 1  # stands for x0 until the highest number is known
_FEW_UNUSED = 1 << 20  # a v line leaves out the numbers that the file never uses, if they are more than this
_BYTES_A_BYTE = 20  # of memory that the words of a statement take, for each byte of its text


def parse(chunks: Iterable[bytes], request: Request) -> Instance:
    return _Parser(request).parse(chunks)


def _in_ascii(text: bytes) -> bytes:
    return spelling.plain(text).replace("≥".encode(), b">=").replace("≤".encode(), b"<=")


class _Parser:
    def __init__(self, request: Request) -> None:
        self.request, self.stated = request, Stated(request)
        self.line = 1  # the line of the word at hand, or of its statement
        self.declared: tuple[int, int] | None = None  # variables and constraints
        self.heading = b""  # `min` or `soft`, once that line is read
        self._literals: dict[bytes, int] = {}  # by word
        self._products: dict[tuple[int, ...], int] = {}

    def parse(self, chunks: Iterable[bytes]) -> Instance:
        for line, text in self._statements(chunks):
            self.line = line
            if not self._take_plain(text):
                self._take(text)
        self.stated.products = list(self._products)
        used = np.unique(np.abs(np.array([*self._literals.values()], np.int64)))
        highest = int(used[used < _ZERO].max(initial=0))
        has_zero = _ZERO in used
        variables, constraints = self.declared or (highest, len(self.stated.statements))
        if variables < highest:
            self.request.warn(None, f"the header declares {variables} variables, but x{highest} is used")
        if constraints != len(self.stated.statements):
            found = len(self.stated.statements)
            self.request.warn(None, f"the header declares {constraints} constraints, but there are {found}")
        if not self.stated.statements and not self.stated.objective:
            self.request.warn(None, "the file has no constraints: did the program that wrote it fail?")
        highest = max(highest, variables - has_zero)
        listed = np.arange(1, highest + 1) if highest - len(used) <= _FEW_UNUSED else used[used < _ZERO]
        if not has_zero:
            return self.stated.instance(highest, Names(listed))
        self._number_zero(highest + 1)
        return self.stated.instance(highest + 1, Names(np.append(highest + 1, listed), highest + 1))

    def _statements(self, chunks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
        """Each statement's first line and its text, in which comments are empty lines."""
        line, first, size, filler = 1, 0, 0, 0
        parts: list[bytes] = []
        blank_so_far, in_comment = True, False  # of the line at hand
        for chunk in chunks:
            filler += len(chunk)
            for count, piece in enumerate(_in_ascii(chunk).split(b"\n")):
                if count:
                    line, blank_so_far, in_comment = line + 1, True, False
                    size += bool(parts)
                    parts += [b"\n"] * bool(parts)
                if in_comment or not piece:
                    continue
                for ended, part in enumerate(piece.split(b";")):
                    if ended:
                        if parts:
                            yield first, b"".join(parts)
                        parts, size = [], 0
                    if not (start := part.lstrip()[:1]):
                        parts += [b" "] * bool(parts)
                    elif start == b"*" and (blank_so_far or not parts):
                        in_comment = True
                        self._take_comment(part.lstrip(), line)
                        break
                    else:
                        first, blank_so_far, filler = first if parts else line, False, 0
                        parts.append(part)
                        size += len(part)
            self._mind_limits(line, size, filler)
        if parts:
            self.line = first
            self._take(b"".join(parts))  # Its own fault, if it has one, says more.
            raise InputError(self.request.name, first, "the last statement has no ';': is the file cut off?")

    def _mind_limits(self, line: int, size: int, filler: int) -> None:
        """`size` is that of the open statement, and `filler` that of the text since its last word."""
        memory = self.request.memory_limit
        if filler > limits.FILLER:
            cause = f"more than the limit of {limits.FILLER:,} bytes in a row without a constraint"
        elif size > limits.FILLER:
            cause = f"a statement is longer than the limit of {limits.FILLER:,} bytes"
        elif memory is not None and _BYTES_A_BYTE * size > memory:
            cause = f"not enough memory: the formula takes more than {memory:,} bytes"
        else:
            return
        raise InputError(self.request.name, line, cause)

    def _take_comment(self, text: bytes, line: int) -> None:
        if not (self.declared or self.heading or self.stated.statements) and (found := _HEADER.match(text)):
            self.line, self.declared = line, (int(found[1]), int(found[2]))
            if self.declared[0] > limits.VARIABLES:
                raise self._error(
                    f"{found[1].decode()} variables are more than the limit of {limits.VARIABLES:,}"
                )

    def _take_plain(self, text: bytes) -> bool:
        """Take a hard constraint without products whose words stand apart, as nearly all do."""
        words, known = text.split(), self._literals
        if len(words) % 2 or words[-2] not in (b">=", b"=") or b"_" in text:
            return False
        if len(text) > limits.TOKEN and max(map(len, words)) > limits.TOKEN:
            return False
        try:
            coefficients, bound = list(map(int, words[:-2:2])), int(words[-1])
            literals = [known.get(word) or self._literal(word) for word in words[1:-2:2]]
        except ValueError:
            return False
        self.stated.add(
            Statement(coefficients, literals, words[-2].decode(), bound, self.line, shortened(words))
        )
        return True

    def _take(self, text: bytes) -> None:
        first, words = self.line, _Words(text, self.line)
        if words.peek(1) == b":":
            self._take_heading(words)
        else:
            weight = self._weight(words) if words.peek() == b"[" else None
            shown = shortened(words.rest())
            coefficients, literals = self._sum(words, scaled=False)
            if (word := self._next(words)) not in _RELATIONS:
                raise self._unexpected("a term, or a relation such as '>='", word)
            relation, margin = _RELATIONS[word]
            bound = self._number(words, "bound") + margin
            self.stated.add(Statement(coefficients, literals, relation, bound, first, shown, weight))
        if words.peek():
            raise self._unexpected("';'", self._next(words))

    def _take_heading(self, words: "_Words") -> None:
        heading, _ = self._next(words).lower(), self._next(words)
        if heading == b"max":
            raise self._error("the objective must be 'min:'; to maximise a sum, negate its coefficients")
        if heading not in (b"min", b"soft"):
            raise self._unexpected("'min:' or 'soft:'", heading + b":")
        if self.heading:
            raise self._error("a file can have only one 'min:' or 'soft:' line")
        self.heading, self.stated.objective_line = heading, self.line
        if heading == b"min":
            self.stated.objective = list(zip(*self._sum(words, scaled=True), strict=True))
            self.stated.mind_limits(self.line, len(self.stated.objective))
        elif words.peek():
            self.stated.top = self._number(words, "top cost", scaled=True)
            if self.stated.top < 0:
                raise self._error(f"the top cost {self.stated.top} is negative")

    def _weight(self, words: "_Words") -> int:
        self._next(words)
        if self.heading != b"soft":
            raise self._error(
                "a soft constraint needs a line such as 'soft: ;' before it, in place of 'min:'"
            )
        if (weight := self._number(words, "weight", scaled=True)) < 0:
            raise self._error(f"the weight {weight} is negative")
        if (word := self._next(words)) != b"]":
            raise self._unexpected("']'", word)
        return weight

    def _sum(self, words: "_Words", scaled: bool) -> tuple[list[int], list[int]]:
        coefficients, literals = [], []
        while (word := words.peek()) and word[0] not in b"<>=!":
            coefficients.append(self._number(words, "coefficient", scaled))
            factors: set[int] = set()
            while not factors or words.peek()[:1] in (b"x", b"~", b"*"):
                if words.peek() == b"*":  # The competition of 2005 wrote +3*x1.
                    self._next(words)
                factors.add(self._literal(self._next(words)))
            product = tuple(sorted(factors))
            literals.append(
                product[0]
                if len(product) == 1
                else PRODUCT + self._products.setdefault(product, len(self._products))
            )
        return coefficients, literals

    def _literal(self, word: bytes) -> int:
        if word not in self._literals:
            if not (found := _LITERAL.fullmatch(word)) or len(word) > limits.TOKEN:
                raise self._unexpected("a literal such as 'x1' or '~x1'", word)
            if (number := int(found[2])) > limits.VARIABLES:
                raise self._error(f"the variable {quoted(word)} is above the limit of {limits.VARIABLES:,}")
            self._literals[word] = (number or _ZERO) * (-1 if found[1] else 1)
        return self._literals[word]

    def _number(self, words: "_Words", role: str, scaled: bool = False) -> int:
        word = self._next(words)
        if word in (b"+", b"-") and words.peek()[:1].isdigit():
            word += self._next(words)
        try:
            number = spelling.number(word or b";", role)
        except ValueError as error:
            raise self._error(str(error)) from None
        if scaled and self.request.scale is not None:
            return self.request.scale.apply(number, self.line)
        if not isinstance(number, int):
            hint = scaling.advice(number) if scaled else "multiply the whole constraint by a power of ten"
            raise self._error(f"the {role} {quoted(word)} is not a whole number: {hint}")
        return number

    def _next(self, words: "_Words") -> bytes:
        self.line, word = words.take()
        return word

    def _number_zero(self, number: int) -> None:
        def renamed(literals: Iterable[int]) -> list[int]:
            return [each if abs(each) != _ZERO else number if each > 0 else -number for each in literals]

        stated = self.stated
        stated.statements = [each._replace(literals=renamed(each.literals)) for each in stated.statements]
        stated.products = [tuple(renamed(product)) for product in stated.products]
        stated.objective = [(factor, renamed([literal])[0]) for factor, literal in stated.objective]

    def _unexpected(self, expected: str, word: bytes) -> InputError:
        return self._error(f"expected {expected}, found {quoted(word or b';')}")

    def _error(self, cause: str) -> InputError:
        return InputError(self.request.name, self.line, cause)


class _Words:
    """The tokens of one statement, with their lines. After the last comes an empty one."""

    def __init__(self, text: bytes, line: int) -> None:
        self._words: list[bytes] = []
        self._lines: list[int] = []
        self._place = 0
        for number, piece in enumerate(text.split(b"\n"), line):
            self._words += _TOKEN.findall(piece)
            self._lines += [number] * (len(self._words) - len(self._lines))

    def peek(self, ahead: int = 0) -> bytes:
        place = self._place + ahead
        return self._words[place] if place < len(self._words) else b""

    def take(self) -> tuple[int, bytes]:
        taken = self._lines[min(self._place, len(self._lines) - 1)], self.peek()
        self._place += 1
        return taken

    def rest(self) -> list[bytes]:
        return self._words[self._place :]
