"""The live view, on a real pseudo-terminal."""

import itertools
import os
import pty
import re
import select
import signal
import sys

import pytest
from oracle import Case

STYLE = re.compile(r"\x1b\[[\d;]*m")


def screen(output):
    """The lines that a tall terminal shows after `output`."""
    lines, row, column = [""], 0, 0
    for piece in re.findall(r"\x1b\[\d*[AJ]|.|\n", STYLE.sub("", output)):
        if piece == "\r":
            column = 0
        elif piece == "\n":
            row += 1
            lines += [""] * (row + 1 - len(lines))
        elif piece == "\x1b[J":
            lines[row:] = [lines[row][:column]]
        elif piece.startswith("\x1b"):
            row -= int(piece[2:-1])
        else:
            lines[row] = lines[row][:column].ljust(column) + piece + lines[row][column + 1 :]
            column += 1
    return [line for line in lines if line]


def pigeons(folder, holes):
    """One pigeon too many: the optimum is 1, and too hard to prove."""
    places = [range(pigeon * holes + 1, (pigeon + 1) * holes + 1) for pigeon in range(holes + 1)]
    apart = [(-a, -b) for hole in zip(*places, strict=True) for a, b in itertools.combinations(hole, 2)]
    clauses = [*places, *apart]
    (folder / "pigeons.wcnf").write_text(Case(0, [], clauses, [1] * len(clauses)).wcnf())
    return str(folder / "pigeons.wcnf")


class Terminal:
    def __init__(self, *arguments):
        self.pid, self.master = pty.fork()
        if self.pid == 0:
            environment = {**os.environ, "TERM": "xterm"}
            os.execve(sys.executable, [sys.executable, "-m", "trailwalk", *arguments], environment)
        self.output = b""

    def read_until(self, pattern):
        while not re.search(pattern, shown := "\n".join(screen(self.output.decode(errors="replace")))):
            assert select.select([self.master], [], [], 120)[0]
            self.output += os.read(self.master, 1 << 16)
        return shown

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.kill(self.pid, signal.SIGKILL)
        os.waitpid(self.pid, 0)
        os.close(self.master)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_view_shows_the_run_and_leaves_only_the_answer(tmp_path):
    with Terminal(pigeons(tmp_path, 15), "200", "--config", "walksat", "--jobs", "1") as terminal:
        shown = terminal.read_until(r"best cost +1 +\w+.* at .*\n.*\ngap +\d.*\nworker(.*\n)+walksat.* s")
        assert " left" in shown
        assert "\no 1\n" in shown
        os.kill(terminal.pid, signal.SIGUSR1)
        terminal.read_until("c state at")
        os.write(terminal.master, b"\x03")
        lines = terminal.read_until(r"\nv [01]+").splitlines()
    assert all(re.fullmatch(r"c .*|o \d+|s SATISFIABLE|v [01]+", line) for line in lines), lines
    assert not any("left" in line or "latest" in line for line in lines)
