"""Text many bytes at a time. numba can't say this, so it is written in LLVM's portable instructions."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

BLOCK, WORD = np.uint64(64), np.uint64(8)  # the bytes that `matches` and `word_at` read


class _Instruction:
    """A function to uint64 for kernels, whose code `emit` writes. Like a kernel, it imports numba late."""

    def __init__(self, emit: Callable[..., Any]) -> None:
        self._emit = emit

    def __call__(self, *arguments: Any) -> np.uint64:
        raise TypeError("only a kernel can call this")

    @functools.cached_property
    def _numba_type_(self) -> Any:
        import numba
        from llvmlite import ir

        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = numba.core.cgutils.unpack_tuple(builder, packed[0])
            for place, kind in enumerate(signature.args[0]):
                if isinstance(kind, numba.types.Array):
                    values[place] = context.make_array(kind)(context, builder, values[place]).data
            return self._emit(ir, builder, *values)

        def typing(context: Any, *kinds: Any) -> Any:
            return numba.uint64(numba.types.StarArgTuple.from_types(kinds)), generate

        self._intrinsic = numba.extending.intrinsic(typing)
        context = numba.core.registry.cpu_target.typing_context
        context.refresh()
        return context.resolve_value_type(self._intrinsic)


def _load(builder: Any, text: Any, position: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(text, [position]), kind.as_pointer()), align=1)


@_Instruction
def matches(ir: Any, builder: Any, text: Any, position: Any, byte: Any) -> Any:
    """`matches(text, position, byte)`: bit `i` tells whether `text[position + i]` is `byte`."""
    block = ir.VectorType(ir.IntType(8), int(BLOCK))
    first = builder.insert_element(block(None), builder.trunc(byte, block.element), ir.IntType(32)(0))
    everywhere = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), block.count)(None))
    equal = builder.icmp_unsigned("==", _load(builder, text, position, block), everywhere)
    return builder.bitcast(equal, ir.IntType(64))


@_Instruction
def lowest_bit(ir: Any, builder: Any, bits: Any) -> Any:
    """`lowest_bit(bits)`: the place of the lowest 1."""
    return builder.cttz(bits, ir.IntType(1)(0))


@_Instruction
def word_at(ir: Any, builder: Any, text: Any, position: Any) -> Any:
    """`word_at(text, position)`: the 8 bytes from there."""
    return _load(builder, text, position, ir.IntType(64))
