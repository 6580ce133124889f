"""The grammar of WCNF and CNF files: a stream of tokens, in which only comments and the header know lines."""

import itertools
import re
from array import array
from collections.abc import Iterable, Iterator
from decimal import Decimal

import numpy as np

from trailwalk.reading import limits, scan
from trailwalk.reading.clauses import Clauses, append, join
from trailwalk.reading.errors import InputError, quoted
from trailwalk.reading.instance import Instance
from trailwalk.reading.request import Request
from trailwalk.reading.scan import BETWEEN, IN_HARD, IN_SOFT
from trailwalk.reading.tokens import Tokens

_WORTH_COMPILING = 1 << 20  # Python reads this many bytes in the time that importing numba takes.
_WORTH_A_CALL = 500  # After an unusual token Python takes this many bytes, in case more follow.
_PIECE = re.compile(rb"[^\n]{0,200}\S*\n?")
_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_LOOKALIKES = {"\N{NO-BREAK SPACE}": b" ", "\N{BYTE ORDER MARK}": b" ", "\N{MINUS SIGN}": b"-"}
_END_MARKS = (b"%", b"\x1a")  # SATLIB's and DOS's
_AFTER_THE_END = 1 << 20
_HEADERS = "'p wcnf VARIABLES CLAUSES [TOP]' or 'p cnf VARIABLES CLAUSES'"


def parse(chunks: Iterator[bytes], request: Request) -> Instance:
    large, text = _look_ahead(chunks)
    return Parser(request, large).parse(text)


def warm_up() -> None:
    """Compile the kernel that reads large files."""
    Parser(Request(""), compiled=True).parse([b"h 1 0\n"])


def _look_ahead(chunks: Iterator[bytes]) -> tuple[bool, Iterable[bytes]]:
    """Whether the text is large, and all of it."""
    seen, size = [], 0
    for chunk in chunks:
        seen.append(chunk)
        size += len(chunk)
        if size > _WORTH_COMPILING:
            return True, itertools.chain(seen, chunks)
    return False, seen


class Parser:
    """Reads one formula. If `compiled`, it leaves the plain tokens to the kernel."""

    def __init__(self, request: Request, compiled: bool) -> None:
        self.request, self.compiled = request, compiled
        self.name, self.memory_limit = request.name, request.memory_limit
        self.hard, self.soft = Clauses(), Clauses()
        self.weights, self.soft_lines = array("Q"), array("Q")
        self.place = BETWEEN
        self.line, self.clause_line, self.token_line = 1, 0, 0
        self.total_weight = 0
        self.in_comment = self.ended = False
        self.header: list[bytes] | None = None  # its tokens, while it is being read
        self.declared: tuple[int, int] | None = None  # variables and clauses
        self.unweighted = False
        self.top: int | None = None
        self.heaviest_soft = 2**64 - 1  # the top, as the kernel can hold it
        self._state, self._found = scan.new_state(), scan.Scanned.with_room_for(0)
        self._tokens = Tokens.empty()

    def parse(self, chunks: Iterable[bytes]) -> Instance:
        filler = 0
        for chunk in chunks:
            before = self._bytes_held()
            self._take_chunk(chunk)
            filler = filler + len(chunk) if self._bytes_held() == before else 0
            self._check_limits(filler)
        if self.place != BETWEEN:
            raise InputError(
                self.name, self.clause_line, "the last clause has no closing 0: is the file cut off?"
            )
        formula = join(self.hard, self.soft, self.weights)
        variables, clauses = self.declared or (formula.variables, formula.clauses)
        faults = []
        if variables < formula.variables:
            faults.append(f"the header declares {variables} variables, but {formula.variables} is used")
        if clauses != formula.clauses:
            faults.append(f"the header declares {clauses} clauses, but there are {formula.clauses}")
        for fault in faults:
            self.request.warn(None, fault)
        return Instance.of(formula, variables, np.frombuffer(self.soft_lines, np.uint64))

    def _take_chunk(self, chunk: bytes) -> None:
        position = next_scan = 0
        while position < len(chunk):
            plain = self.header is None and not (self.in_comment or self.ended)
            if self.compiled and plain and position >= next_scan:
                position = self._scan(chunk, position)
                next_scan = position + _WORTH_A_CALL
            if self.in_comment:
                end = chunk.find(b"\n", position) + 1 or len(chunk)
            else:
                end = next(_PIECE.finditer(chunk, position)).end()
                self._take_piece(chunk[position:end])
            if end > position and chunk.endswith(b"\n", 0, end):
                self._end_line()
            position = end

    def _scan(self, chunk: bytes, position: int) -> int:
        if len(self._found.weights) <= len(chunk) // 2:
            self._found = scan.Scanned.with_room_for(2 * len(chunk))
        self._state.fill(0)
        state = self._state[0]
        for name in scan.CARRIED:
            state[name] = getattr(self, name)
        end = scan.scan(np.frombuffer(chunk, np.uint8), position, self._state, self._found, self._tokens)
        for name in scan.CARRIED:
            setattr(self, name, int(state[name]))
        new = scan.Scanned(*(values[: state[name]] for name, values in self._found._asdict().items()))
        self.hard.extend(new.hard_literals, new.hard_ends)
        self.soft.extend(new.soft_literals, new.soft_ends)
        append(self.weights, new.weights)
        append(self.soft_lines, new.soft_lines)
        return end

    def _take_piece(self, piece: bytes) -> None:
        """Take whole tokens from one line."""
        if not piece.isascii():
            for lookalike, plain in _LOOKALIKES.items():
                piece = piece.replace(lookalike.encode(), plain)
        for token in piece.split():
            if token[0] in b"cC" and self._opens_comment(token):
                self.in_comment = True
                return
            if self.header is not None:
                self._extend_header(token)
            elif self.place == BETWEEN:
                self._open(token)
            else:
                self._take_literal(token)
            self.token_line = self.line

    def _opens_comment(self, token: bytes) -> bool:
        """Within a clause only a whole line can be a comment, so that a stray word hides no literals."""
        if self.header is not None:
            return len(self.header) > 0
        return self.place == BETWEEN or self.token_line != self.line

    def _end_line(self) -> None:
        if self.header is not None:
            self._close_header(self.header)
        self.in_comment = False
        self.line += 1

    def _open(self, token: bytes) -> None:
        """Take the token that follows a clause."""
        self.clause_line = self.line
        if token in _END_MARKS:
            self.ended = True
        elif self.ended:
            if token != b"0":
                raise self._error(f"{quoted(token)} follows the mark that ends the formula")
        elif token in (b"h", b"H"):
            self.place = IN_HARD
        elif token in (b"p", b"P"):
            if self.declared or self.hard or self.soft:
                raise self._error("a header must come first, and only once")
            self.header = []
        elif self.unweighted:
            self._open_soft(1)
            self._take_literal(token)
        else:
            weight = self._whole_number(token, "weight")
            if self.top is not None and weight >= self.top:
                self.place = IN_HARD
            else:
                self._open_soft(weight)

    def _open_soft(self, weight: int) -> None:
        if weight < 0:
            hint = "" if self.declared else " (a file without weights needs a 'p cnf' header)"
            raise self._error(f"the weight {weight} is negative{hint}")
        if weight > limits.WEIGHT:
            raise self._error(f"the weight {weight} is above the limit of 2^63 - 1")
        self.total_weight += weight
        if self.total_weight > limits.TOTAL_WEIGHT:
            raise self._error("the soft weights add up to more than the limit of 2^64 - 2")
        self.weights.append(weight)
        self.soft_lines.append(self.line)
        self.place = IN_SOFT

    def _take_literal(self, token: bytes) -> None:
        clauses = self.hard if self.place == IN_HARD else self.soft
        literal = self._whole_number(token, "literal")
        if abs(literal) > limits.VARIABLES:
            raise self._error(f"the variable {abs(literal)} is above the limit of {limits.VARIABLES:,}")
        if literal:
            clauses.literals.append(2 * literal if literal > 0 else 1 - 2 * literal)
        elif token.startswith(b"-"):
            raise self._error(f"{quoted(token)} is not a literal: variables count from 1")
        else:
            clauses.ends.append(len(clauses.literals))
            self.place = BETWEEN

    def _whole_number(self, token: bytes, role: str) -> int:
        if len(token) > limits.TOKEN:
            raise self._error(f"{quoted(token)} is longer than the limit of {limits.TOKEN} bytes")
        if token.removeprefix(b"-").isdigit():
            return int(token)
        if not _NUMBER.fullmatch(token):
            if role == "literal" and token in (b"h", b"H"):
                raise self._error(f"the clause that starts on line {self.clause_line} has no closing 0")
            raise self._error(f"expected a {role}, found {quoted(token)}")
        number = Decimal(token.decode())
        if number != int(number):
            hint = ": scale all weights to whole numbers" if role == "weight" else ""
            raise self._error(f"the {role} {quoted(token)} is not a whole number{hint}")
        return int(number)

    def _extend_header(self, token: bytes) -> None:
        assert self.header is not None
        self.header.append(token)
        if len(self.header) > 4:
            raise self._error(f"the header must be {_HEADERS}, on a line of its own")

    def _close_header(self, tokens: list[bytes]) -> None:
        kind = tokens[0].lower() if tokens else b""
        if (kind, len(tokens)) not in ((b"cnf", 3), (b"wcnf", 3), (b"wcnf", 4)):
            raise self._error(f"the header must be {_HEADERS}")
        variables, clauses, *top = (self._whole_number(token, "number") for token in tokens[1:])
        if min(variables, clauses) < 0 or min(top, default=1) < 1:
            raise self._error("the header's counts can't be negative, and its top weight must be positive")
        if variables > limits.VARIABLES:
            raise self._error(f"{variables} variables are more than the limit of {limits.VARIABLES:,}")
        self.header, self.declared, self.unweighted = None, (variables, clauses), kind == b"cnf"
        if top:
            self.top, self.heaviest_soft = top[0], min(top[0] - 1, self.heaviest_soft)

    def _bytes_held(self) -> int:
        words = sum(len(part.literals) + len(part.ends) for part in (self.hard, self.soft))
        return 4 * words + 16 * len(self.weights)

    def _check_limits(self, filler: int) -> None:
        if len(self.hard) + len(self.soft) > limits.CLAUSES:
            raise self._error(f"more than the limit of {limits.CLAUSES:,} clauses")
        if len(self.hard.literals) + len(self.soft.literals) > limits.LITERALS:
            raise self._error(f"more than the limit of {limits.LITERALS:,} literals")
        if self.ended and filler > _AFTER_THE_END:
            raise self._error("too much text follows the mark that ends the formula")
        if filler > limits.FILLER:
            raise self._error(f"more than the limit of {limits.FILLER:,} bytes in a row without a clause")
        if self.memory_limit is not None and self._bytes_held() > self.memory_limit:
            raise self._error(f"not enough memory: the formula takes more than {self.memory_limit:,} bytes")

    def _error(self, cause: str) -> InputError:
        return InputError(self.name, self.line, cause)
