"""Formulas and assignments from files, in every form that people save them."""

from trailwalk.reading.assignment import Assignment, read_assignment
from trailwalk.reading.errors import InputError
from trailwalk.reading.formats import read
from trailwalk.reading.instance import Instance
from trailwalk.reading.parser import warm_up

__all__ = ["Assignment", "InputError", "Instance", "read", "read_assignment", "warm_up"]
