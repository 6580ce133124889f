"""`--output`: the final answer in a file."""

from trailwalk.events import Control, Listener, Outcome
from trailwalk.reading import Instance
from trailwalk.reports.answer import answer_json, answer_lines
from trailwalk.reports.destination import check_writable
from trailwalk.system import files


class ResultFile(Listener):
    """Saves the answer: as JSON if that is asked for or the name ends in .json, else as lines."""

    def __init__(self, path: str, instance: Instance, as_json: bool) -> None:
        check_writable(path)
        self._path, self._instance = path, instance
        self._as_json = as_json or path.lower().endswith(".json")

    def start(self, control: Control) -> None:
        self._control = control

    def finish(self, outcome: Outcome) -> None:
        if self._as_json:
            parts = answer_json(outcome, self._instance)
        else:
            cost = "" if outcome.cost is None else f"o {outcome.cost}\n"
            parts = [f"c LB {outcome.lower_bound}\n{cost}".encode(), *answer_lines(outcome, self._instance)]
        try:
            files.replace(self._path, parts)
        except OSError as error:
            self._control.warn(f"the result is not saved: {self._path}: {error.strerror}")
