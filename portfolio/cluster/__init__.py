"""`--mpi`: a portfolio on each rank. Rank 0 alone reads, prints and saves; docs/cluster.md has the design."""

import dataclasses
import functools
import sys
import time

from trailwalk import config as configs
from trailwalk.cluster.exchange import Exchange
from trailwalk.cluster.host import Host
from trailwalk.cluster.world import NoMPI, World
from trailwalk.events import Stopped
from trailwalk.reading import InputError
from trailwalk.reading.errors import printable
from trailwalk.supervisor.loop import Supervisor

_NAP = 0.005
_LEAVING = 0.3  # seconds of the time limit that are kept for ending the other ranks
_GOODBYE_WAIT = 10.0


def run(host: Host) -> int:
    """Take part as one rank, and return the run's exit code."""
    try:
        world = World()
    except NoMPI as error:
        return host.give_up(error)
    limit = host.settings.time_limit
    limit = limit - min(_LEAVING, limit / 4) if limit and world.rank == 0 else None
    jobs = host.settings.jobs
    host.settings = dataclasses.replace(host.settings, time_limit=limit, jobs=jobs or world.own_cores)
    return _lead(host, world) if world.rank == 0 else _follow(host, world)


def _lead(host: Host, world: World) -> int:
    settings = host.settings
    try:
        config = configs.load(settings.config)
        instance = host.read()
        exchange = Exchange(instance, 0, world.links(), host.printer.warning)
        listeners = [*host.listeners(instance), exchange]
        supervisor = host.patiently(
            lambda: Supervisor(instance, settings, listeners, started=host.started, config=config, stay=True)
        )
    except (Stopped, InputError, configs.ConfigError) as error:
        code = host.give_up(error)
        world.call_off()
        return world.leave(code) or code
    world.share(instance, config)
    return _part(world, exchange, host.exit_code(supervisor.run()))


def _follow(host: Host, world: World) -> int:
    if (work := world.receive()) is None:
        return world.leave(0) or 0
    instance, config = work
    warn = functools.partial(_warn, world.rank)
    # Only rank 0 knows the file's own objective, and so the target.
    settings = dataclasses.replace(host.settings, target=None)
    exchange = Exchange(instance, world.rank, world.links(), warn)
    listeners = [host.signals, exchange]
    Supervisor(instance, settings, listeners, rank=world.rank, config=config).run()
    while not (exchange.over or host.signals.stop_reason):  # Those below still need the link.
        exchange.swap()
        time.sleep(_NAP)
    return _part(world, exchange, 0)


def _part(world: World, exchange: Exchange, code: int) -> int:
    """End the run on every rank. If one doesn't answer, leaving unfinalized has the launcher end it."""
    exchange.over = True
    give_up = time.monotonic() + _GOODBYE_WAIT
    while not exchange.closed and time.monotonic() < give_up:
        exchange.swap()
        time.sleep(_NAP)
    agreed = world.leave(code, give_up) if exchange.closed else None
    if agreed is None:
        _warn(world.rank, "some rank doesn't answer")
    return agreed or code


def _warn(rank: int, message: str) -> None:
    print(printable(f"c warning: rank {rank}: {message}"), file=sys.stderr, flush=True)
