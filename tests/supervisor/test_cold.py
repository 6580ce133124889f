"""Runs with an empty cache, and the warmup that they leave behind."""

import json
import re
import shutil

import psutil
import pytest
from runs import alive, ladder, until, write_config

from trailwalk.supervisor import backlog

LADDER = ladder(20)


class ColdRuns:
    def __init__(self, launch):
        self.launch, self.cache, self.warmups = launch, launch.folder / "cache", []
        self.backlog = self.cache / "trailwalk" / backlog.folder().name

    def __call__(self, *arguments, **env):
        env = {"NUMBA_CACHE_DIR": str(self.cache), "TRAILWALK_NO_BACKGROUND": "", **env}
        run = self.launch.solve(LADDER, *arguments, env=env).wait()
        self.warmups += [psutil.Process(int(pid)) for pid in set(re.findall(r"process (\d+) goes", run.text))]
        return run


@pytest.fixture
def cold(launch):
    runs = ColdRuns(launch)
    yield runs
    for warmup in filter(alive, runs.warmups):
        warmup.kill()


def test_runs_that_end_at_once_share_one_warmup_which_ends_when_the_cache_is_removed(cold, either_system):
    assert cold().answer(LADDER) == ("OPTIMUM FOUND", 0)
    result = json.loads(cold("--json").lines[-1])
    assert result["cost"] == 0 and "being compiled" in result["warnings"][0]
    (warmup,) = cold.warmups
    assert alive(warmup) and (cold.backlog / "polosat").exists()
    shutil.move(cold.cache, cold.cache.with_name("gone"))
    until(lambda: not alive(warmup))


def test_the_next_run_replaces_a_warmup_that_was_killed(cold):
    cold()
    cold.warmups[0].kill()
    until(lambda: not alive(cold.warmups[0]))
    cold()
    assert len(cold.warmups) == 2


def test_a_worker_waits_for_the_warmup_which_leaves_it_compiled(cold):
    config = write_config(cold.launch.folder / "walk.toml", [{"kind": "walksat"}])
    arguments = "--config", config, "--target", 0
    assert cold(*arguments).answer(LADDER)[1] == 0
    assert not (cold.backlog / "walksat").exists()
    until(lambda: not alive(cold.warmups[0]))
    assert "warning" not in cold(*arguments).text


@pytest.mark.parametrize(
    ("arguments", "env"),
    [
        ((), {"TRAILWALK_NO_BACKGROUND": "1"}),
        ((), {"NUMBA_CACHE_DIR": "/dev/null/unwritable"}),
        (("--memory-limit", "300M"), {}),
        (("--config", "lsu"), {}),
    ],
)
def test_no_warmup_is_left_where_it_is_unwanted_or_of_no_use(cold, arguments, env):
    assert cold(*arguments, **env).answer(LADDER) == ("OPTIMUM FOUND", 0)
    assert not cold.warmups
