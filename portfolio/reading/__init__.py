"""Formulas and assignments from files, in every form that people save them."""

from trailwalk.reading.answers.assignment import Assignment, read_assignment
from trailwalk.reading.errors import InputError, Unsupported
from trailwalk.reading.formats import read
from trailwalk.reading.instance import Instance
from trailwalk.reading.wcnf import parser
from trailwalk.shm import definitions

__all__ = ["Assignment", "InputError", "Instance", "Unsupported", "read", "read_assignment", "warm_up"]


def warm_up() -> None:
    """Compile the kernels that only large files need."""
    parser.warm_up()
    definitions.warm_up()
