"""Lets a kernel call a C function, so that a library can be fed from flat arrays at the speed of C."""

import functools
from typing import Any


class _Call:
    """In a kernel, `call_c(f, pointer, value)` is `((int (*)(void *, long)) f)(pointer, value)`.

    All three are int64. Like a kernel, it needs numba only once it is compiled.
    """

    @functools.cached_property
    def _numba_type_(self) -> Any:
        from llvmlite import ir
        from numba import extending, types

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            function, pointer, value = arguments
            address = ir.PointerType(ir.IntType(8))
            kind = ir.FunctionType(ir.IntType(32), [address, ir.IntType(64)])
            callee = builder.inttoptr(function, ir.PointerType(kind))
            return builder.call(callee, [builder.inttoptr(pointer, address), value])

        @extending.intrinsic
        def call(typing: Any, function: Any, pointer: Any, value: Any) -> Any:
            return types.int32(types.int64, types.int64, types.int64), generate

        from numba.core.registry import cpu_target

        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(call)


call_c: Any = _Call()
