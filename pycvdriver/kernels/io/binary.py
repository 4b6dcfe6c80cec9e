"""Big-endian numbers in a buffer, and reads from a file that need no GIL.

`pread` is always the address of the C library's function of that name.
"""

from typing import Any

import numpy as np

from pycvdriver.arrays import ByteArray, IntArray
from pycvdriver.kernels.runtime.jit import inline, intrinsic, kernel, signed


@intrinsic
def load_little_endian(_: Any, data: Any, at: Any) -> Any:
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), ir.IntType(64).as_pointer())
        return builder.load(address, align=1)

    return types.uint64(data, types.int64), generate


@intrinsic
def store_little_endian(_: Any, data: Any, at: Any, word: Any) -> Any:
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), ir.IntType(64).as_pointer())
        builder.store(arguments[2], address, align=1)

    return types.none(data, types.int64, types.uint64), generate


@intrinsic
def swap_bytes(_: Any, word: Any) -> Any:
    from numba import types

    return types.uint64(types.uint64), lambda context, builder, signature, arguments: builder.bswap(arguments[0])


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """Of a word that is not zero."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.uint64), generate


@intrinsic
def _read(_: Any, pread: Any, descriptor: Any, data: Any, at: Any, size: Any, position: Any) -> Any:
    """Reads into `data` from index `at` on. Returns the number of bytes, or -1."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pread, descriptor, data, at, size, position = arguments
        buffer = builder.gep(context.make_array(signature.args[2])(context, builder, data).data, [at])
        function = ir.FunctionType(size.type, [ir.IntType(32), buffer.type, size.type, size.type])
        passed = [builder.trunc(descriptor, ir.IntType(32)), buffer, size, position]
        return builder.call(builder.inttoptr(pread, function.as_pointer()), passed)

    return types.int64(types.int64, types.int64, data, types.int64, types.int64, types.int64), generate


@inline
def window(data: ByteArray, bit: int) -> np.uint64:
    """The bits from `bit` on, at the top of a word."""
    return swap_bytes(load_little_endian(data, bit >> 3)) << np.uint64(bit & 7)


@inline
def integer(data: ByteArray, at: int) -> int:
    return signed(window(data, 8 * at)) >> 32


@inline
def real(data: ByteArray, at: int) -> np.float32:
    return np.int32(integer(data, at)).view(np.float32)


@inline
def header_at(pread: int, descriptor: int, data: ByteArray, position: int, size: int) -> int:
    """Where in `data` the header at this position is, or -1 if it cannot be read.

    With a descriptor, it is read into the start of `data`. With -1 in its place, `data` holds the frames.
    """
    if descriptor < 0:
        return position
    return 0 if _read(pread, descriptor, data, 0, size, position) == size else -1


@kernel
def read_ranges(pread: int, descriptor: int, starts: IntArray, sizes: IntArray, data: ByteArray) -> int:
    """Puts these ranges of a file into `data`, one after another. Returns the first that was not read whole."""
    at = 0
    for index in range(len(starts)):
        if _read(pread, descriptor, data, at, sizes[index], starts[index]) != sizes[index]:
            return index
        at += sizes[index]
    return len(starts)
