"""A hint that lets a kernel ask for memory before it needs it."""

import functools
from typing import Any

from trailwalk.shm.jit import Array


class _Prefetch:
    def __call__(self, array: Array, index: int) -> None:
        """Start to bring `array[index]` into the cache. Any index is safe, and in Python nothing happens."""

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """Built only when a caller is compiled, since numba is imported late."""
        from llvmlite import ir
        from numba.core import cgutils, registry, types
        from numba.extending import intrinsic

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
            index = context.cast(builder, arguments[1], signature.args[1], types.intp)
            address = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
            shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
            function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], shape)
            # For reading, into every level of the data cache.
            builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])
            return context.get_dummy_value()

        self._intrinsic = intrinsic(lambda _, array, index: (types.none(array, index), generate))
        registry.cpu_target.typing_context.refresh()
        return registry.cpu_target.typing_context.resolve_value_type(self._intrinsic)


prefetch = _Prefetch()
