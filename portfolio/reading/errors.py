"""How bad input is reported."""

import os

Path = str | os.PathLike[str]


class InputError(ValueError):
    """A file that can't be read. Its text is one line: the file, the line if known, and the cause."""

    def __init__(self, file: str, line: int | None, cause: str) -> None:
        super().__init__(file, line, cause)
        self.file, self.line, self.cause = file, line, cause

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return printable(f"{place}: {self.cause}")


def name_of(path: Path) -> str:
    return "standard input" if path == "-" else os.fsdecode(path)


def printable(text: str) -> str:
    """`text` with escapes for whatever would break a line or steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def quoted(token: bytes) -> str:
    return "'" + token[:40].decode(errors="backslashreplace") + ("...'" if len(token) > 40 else "'")
