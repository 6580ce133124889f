"""Portfolios: a TOML file, checked and turned into the workers that a run may start."""

import codecs
import contextlib
import dataclasses
import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trailwalk import configs
from trailwalk.shm.formula import FlatFormula
from trailwalk.workers.kind import Kind
from trailwalk.workers.params import ParamError, build, setting
from trailwalk.workers.preprocess import prepared
from trailwalk.workers.registry import KINDS

VERSION = 1
CONDITIONS = ("hard", "no-hard", "weighted", "unweighted", "linear", "no-linear")
_MOST_BYTES = 1 << 20
_DEEPEST = 20
_LOOKALIKES = str.maketrans("\u00a0\u202f\u201c\u201d\u2018\u2019\u2212", "  \"\"''-")


class ConfigError(ValueError):
    """A config that can't be used. The message names the file, the table and the key."""


class UnknownPreset(ConfigError):
    """Neither a preset's name nor a file."""


@dataclass(frozen=True)
class _Placement:
    """The plain keys of a `[[worker]]` table that aren't its kind's parameters."""

    kind: str = setting("", "The kind of worker", choices=sorted(KINDS))
    name: str = setting("", "What reports call it")
    share: float = setting(1.0, "Its part of the cores, relative to the others", 0.001, 1000)
    after: str = setting("", "The worker that must end first")
    early: bool = setting(False, "Whether it takes turns with the searches for a first model")
    replicate: bool = setting(False, "Whether copies fill spare cores")
    min_jobs: int = setting(1, "The fewest cores with which it runs", 1)
    max_broken: int = setting(0, "It starts once the cost is that of this many soft clauses; 0 is at once")
    simplified: bool = setting(False, "Whether a SAT-based worker waits for the preprocessed formula")


@dataclass(frozen=True, eq=False)
class Entry:
    """One `[[worker]]` table."""

    name: str
    kind_name: str
    params: Any
    share: float = 1.0
    after: str = ""
    when: tuple[str, ...] = ()
    replicate: bool = False
    simplified: bool = False
    min_jobs: int = 1
    early: bool = False
    max_broken: int = 0
    vary: Mapping[str, list[Any]] = dataclasses.field(default_factory=dict)

    @property
    def kind(self) -> Kind:
        kind = KINDS[self.kind_name]
        return dataclasses.replace(kind, compiled=True) if self.simplified else kind

    def params_of(self, copy: int) -> Any:
        """Copy 0 has the table's own parameters. Later ones cycle through `vary`."""
        if copy == 0:
            return self.params
        varied = {key: values[(copy - 1) % len(values)] for key, values in self.vary.items()}
        return dataclasses.replace(self.params, **varied)


def for_jobs(entries: Sequence[Entry], jobs: int) -> list[Entry]:
    """Those whose `min_jobs` is met, or all if none's is."""
    return [entry for entry in entries if entry.min_jobs <= jobs] or [*entries]


@dataclass(frozen=True)
class Config:
    source: str
    description: str
    preprocess: prepared.Params
    workers: tuple[Entry, ...]
    lines: bool = False  # whether workers follow several lines of search, and not just the incumbent

    def select(self, formula: FlatFormula, linear: bool = False) -> list[Entry]:
        """The workers whose `when` holds for `formula`, which is `linear` if it comes with rows."""
        facts = ["hard" if formula.hard else "no-hard", "weighted" if formula.weighted else "unweighted"]
        facts.append("linear" if linear else "no-linear")
        chosen = [entry for entry in self.workers if set(entry.when) <= set(facts)]
        if not chosen:
            kind = f"{facts[1]} and has {'' if formula.hard else 'no '}hard clauses"
            if any({"linear", "no-linear"} & set(entry.when) for entry in self.workers):
                kind += f" and {'' if linear else 'no '}linear constraints"
            raise ConfigError(f"{self.source}: no worker takes this formula, which is {kind}")
        return chosen


def presets() -> dict[str, Path]:
    files = Path(configs.__file__).parent.glob("*.toml")
    return dict(sorted((file.stem, file) for file in files))


def locate(name: str) -> Path:
    """A preset's file, or else the path `name`."""
    if found := presets().get(name):
        return found
    if not os.path.exists(name):
        raise UnknownPreset(f"no config {name!r}: give a TOML file, or one of {', '.join(presets())}")
    return Path(name)


def read_tables(name: str) -> dict[str, Any]:
    try:
        with locate(name).open("rb") as file:
            text = file.read(_MOST_BYTES + 1)
        if len(text) > _MOST_BYTES:
            raise ConfigError(f"{name}: too large to be a config")
        return _parsed(_decoded(text))
    except OSError as error:
        raise ConfigError(f"{name}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(f"{name}: not valid TOML: {error}") from None


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # It may be pasted from a web page or a word processor.
        return tomllib.loads(text.translate(_LOOKALIKES))


def _decoded(data: bytes) -> str:
    """TOML is UTF-8, but editors also save UTF-16 and 8-bit code pages, and other line ends.

    A code page can't be told from its bytes. The wrong one changes only comments, names and the description.
    """
    encoding: str = json.detect_encoding(data)
    if encoding.startswith("utf-8"):
        data = data.removeprefix(codecs.BOM_UTF8)
        for encoding in ("utf-8", "cp1252", "latin-1"):
            with contextlib.suppress(UnicodeDecodeError):
                data.decode(encoding)
                break
    text = data.decode(encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def load(name: str) -> Config:
    """The preset `name`, or the file at that path."""
    return from_tables(read_tables(name), name)


def from_tables(tables: Mapping[str, Any], name: str = "config") -> Config:
    """The config that a file with these tables would give. They are left as they are."""
    place = ""
    try:
        tables = _as_toml(tables)
        _check_top(tables)
        place = " [preprocess]:"
        preprocess = build(prepared.Params, tables.get("preprocess", {}))
        entries: list[Entry] = []
        for number, table in enumerate(tables["worker"], 1):
            place = f" [[worker]] {number} ({table.get('name') or table.get('kind', 'no kind')}):"
            entries.append(_entry(table, entries))
    except ParamError as error:
        raise ConfigError(f"{name}:{place} {error}") from None
    return Config(name, tables.get("description", ""), preprocess, tuple(entries), tables.get("lines", False))


def _as_toml(value: Any, depth: int = 0) -> Any:
    """A copy of a caller's tables, with the dicts and lists that TOML would give."""
    if depth > _DEEPEST:
        raise ParamError("the tables are nested too deeply")
    if isinstance(value, Mapping):
        if odd := [key for key in value if not isinstance(key, str)]:
            raise ParamError(f"a key must be a string, not {odd[0]!r}")
        return {key: _as_toml(each, depth + 1) for key, each in value.items()}
    return [_as_toml(each, depth + 1) for each in value] if isinstance(value, list | tuple) else value


def _check_top(tables: dict[str, Any]) -> None:
    version = tables.get("version", 1)
    if type(version) is not int or version < 1:
        raise ParamError(f"version must be a whole number from 1, not {version!r}")
    if version > VERSION:
        raise ParamError(f"version {version} needs a newer Trailwalk (this one reads up to {VERSION})")
    known = ("version", "description", "lines", "preprocess", "worker")
    for key in tables:
        if key not in known:
            raise ParamError(f"unknown key {key!r} (known: {', '.join(known)})")
    if not isinstance(tables.get("description", ""), str):
        raise ParamError("description must be a string")
    if not isinstance(tables.get("lines", False), bool):
        raise ParamError("lines must be true or false")
    if not isinstance(tables.get("preprocess", {}), dict):
        raise ParamError("preprocess must be a table: [preprocess]")
    workers = tables.get("worker")
    if not workers or not isinstance(workers, list) or not all(isinstance(w, dict) for w in workers):
        raise ParamError("a config needs one or more [[worker]] tables")


def _entry(table: dict[str, Any], earlier: list[Entry]) -> Entry:
    values = dict(table)
    when, vary = values.pop("when", []), values.pop("vary", {})
    own = [field.name for field in dataclasses.fields(_Placement)]
    placed = build(_Placement, {key: values.pop(key) for key in own if key in values})
    if not placed.kind:
        raise ParamError(f"kind is missing (one of {', '.join(sorted(KINDS))})")
    if not isinstance(when, list) or any(condition not in CONDITIONS for condition in when):
        raise ParamError(f"when must be a list from {', '.join(CONDITIONS)}, not {when!r}")
    if placed.after and placed.after not in [entry.name for entry in earlier]:
        raise ParamError(f"after = {placed.after!r} names no earlier worker")
    if placed.replicate and KINDS[placed.kind].writes_trail:
        raise ParamError("replicate can't be true for the worker that writes the trail")
    if placed.simplified and KINDS[placed.kind].writes_trail:
        raise ParamError("simplified can't be true for the worker that writes the trail")
    schema = KINDS[placed.kind].load().Params
    params = build(schema, values)
    return Entry(
        name=placed.name or placed.kind,
        kind_name=placed.kind,
        params=params,
        share=placed.share,
        after=placed.after,
        when=tuple(when),
        replicate=placed.replicate,
        simplified=placed.simplified and not KINDS[placed.kind].compiled,
        min_jobs=placed.min_jobs,
        early=placed.early,
        max_broken=placed.max_broken,
        vary=_variations(vary, schema, values),
    )


def _variations(vary: Any, schema: Any, base: dict[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(vary, dict):
        raise ParamError("vary must be a table of lists, such as { noise = [0.1, 0.3] }")
    checked = {}
    for key, values in vary.items():
        if not isinstance(values, list) or not values:
            raise ParamError(f"vary.{key} must be a list of one or more values")
        try:
            checked[key] = [getattr(build(schema, {**base, key: value}), key) for value in values]
        except ParamError as error:
            raise ParamError(f"vary: {error}") from None
    return checked
