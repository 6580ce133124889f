"""The one way to compile a function: numba, imported late, with a cache that is safe to trust.

Importing numba and loading its first function take longer than solving a small formula, so a kernel
becomes a numba function only when it is first called.

Kernels run without numba's reference counting, which would otherwise dominate any helper that takes a
record of arrays. So a kernel can't create an array (no `np.zeros`, `copy`, `sort`, slice assignment from
an array, or array arithmetic): its caller allocates. Index with unsigned values in hot loops, and never mix
uint64 with a signed integer, which numba turns into a float.
"""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
Array = np.ndarray[Any, np.dtype[Any]]
# Casts for kernels. An unsigned index needs no check for a negative value.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


_may_compile = True


class NotCached(Exception):
    """A kernel would have to be compiled."""


@contextlib.contextmanager
def cached_only() -> Iterator[None]:
    """Inside, calling a kernel that isn't in the cache raises NotCached instead of compiling it."""
    global _may_compile
    _may_compile = False
    try:
        yield
    finally:
        _may_compile = True


class _Kernel:
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self.targetoptions = {**_OPTIONS, **options}  # numba looks for these two names

    @functools.cached_property
    def dispatcher(self) -> Any:
        import numba

        dispatcher = numba.njit(**self.targetoptions)(self.py_func)
        dispatcher._cache = _cache_class()(self.py_func)
        # numba would compile a callee once more for each constant that a caller passes.
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda types, named: resolve(
            tuple(map(numba.types.unliteral, types)), named
        )
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self.dispatcher._numba_type_

    @functools.cached_property
    def _entry(self) -> Any:
        """Helpers are compiled without an entry from Python, which takes longer than their own code."""
        if "no_cpython_wrapper" not in self.targetoptions:
            return self.dispatcher
        import numba

        return numba.njit(**_OPTIONS)(self.py_func)

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)


def kernel(function: F) -> F:
    """Compile `function` on its first call. It takes positional arguments and releases the GIL."""
    return cast(F, _Kernel(function))


def inline(function: F) -> F:
    """A helper of a hot loop, merged into each kernel that calls it. A call from Python isn't cached."""
    return cast(F, _Kernel(function, forceinline=True, no_cpython_wrapper=True))


def helper(function: F) -> F:
    """As `inline`, but for a function that is too large to be merged into each of its callers."""
    return cast(F, _Kernel(function, no_cpython_wrapper=True))


def view(function: F) -> F:
    """A helper that returns a slice of an array, which no other sort may."""
    return cast(F, _Kernel(function, inline="always"))


def record(**fields: Any) -> Array:
    """Named scalars that kernels can change: `state = record(cost=np.int64)`, then `state[0]["cost"]`."""
    return np.zeros(1, np.dtype(list(fields.items()), align=True))


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of all that a module's kernels can be compiled from.

    That is its source and its constants, and the same of every module of ours from which it takes a kernel,
    an intrinsic or a record, at any depth.
    """
    digest, seen, todo = hashlib.sha256(), set(), [module]
    while todo:
        name = todo.pop()
        if name in seen:
            continue
        seen.add(name)
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
        for key, value in sorted(vars(sys.modules[name]).items()):
            if isinstance(value, int | float | np.number | np.dtype):
                digest.update(f"{key}={value!r}".encode())
            elif isinstance(value, ModuleType) and value.__name__.startswith("trailwalk."):
                todo.append(value.__name__)
            elif _is_compiled_in(value):
                todo += [value.__module__] * value.__module__.startswith("trailwalk.")
    return digest.hexdigest()


def _is_compiled_in(value: object) -> bool:
    """Whether it is a kernel, an intrinsic or a record's class."""
    return hasattr(type(value), "_numba_type_") or (isinstance(value, type) and issubclass(value, tuple))


@functools.cache
def cache_folder() -> Path:
    """Where compiled kernels are kept. A folder that can't be written is still read."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen) / "trailwalk"
    package = Path(__file__).resolve().parent
    beside = package / "__pycache__" / "kernels"
    if os.access(package, os.W_OK) or beside.is_dir():
        return beside
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "trailwalk"


@functools.cache
def _cache_class() -> Any:
    """numba's own cache misses a change in a callee's file, and refuses a folder that it can't write."""
    from numba.core import caching

    class Locator(caching._CacheLocator):
        def __init__(self, function: Any, source: str) -> None:
            self._function, self._py_file = function, source

        @classmethod
        def from_function(cls, function: Any, source: str) -> "Locator":
            return cls(function, source)

        def get_cache_path(self) -> str:
            return str(cache_folder() / self._function.__module__)

        def get_source_stamp(self) -> str:
            return _fingerprint(self._function.__module__)

        def get_disambiguator(self) -> str:
            # In the file's name, so that two versions of a kernel never share a numbered data file.
            return self.get_source_stamp()[:12]

    class Implementation(caching.CompileResultCacheImpl):
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):
        _impl_class = Implementation

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                # Skips the base class's refresh of the compiler's tables, which only compiling needs.
                found = self._load_overload(signature, context)
            except Exception:  # A damaged entry is compiled again.
                found = None
            # Two processes that save different signatures at once can cross their data files.
            if found and tuple(found.signature.args) == tuple(signature):
                return found
            if not _may_compile:
                raise NotCached
            return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            try:
                super().save_overload(signature, compiled)
            except Exception:  # Unwritable or damaged: the kernel works without the cache.
                return

    return Cache
