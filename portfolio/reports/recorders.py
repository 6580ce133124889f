"""The listeners that write the files which the settings ask for."""

from trailwalk.events import Listener
from trailwalk.reading import Instance
from trailwalk.reports.checkpoint import Checkpointer
from trailwalk.reports.log import Log
from trailwalk.reports.result_file import ResultFile
from trailwalk.settings import Settings


def recorders(settings: Settings, instance: Instance, jobs: int) -> list[Listener]:
    """The checkpoint starts last, so that every other listener hears of what it restores."""
    checkpoint = [Checkpointer(settings.checkpoint, instance)] if settings.checkpoint else []
    output = [ResultFile(settings.output, settings, instance)] if settings.output else []
    log = [Log(settings.log, instance, settings, jobs)] if settings.log else []
    return [*log, *output, *checkpoint]
