"""Vector instructions, for stretches so short that the set-up of a vectorised loop would cost more than its work.

They take contiguous one-dimensional arrays, and always touch all their lanes, so the arrays need room past their ends.
"""

from typing import Any

from pycvdriver.kernels.runtime.jit import intrinsic

LANES = 8
WIDE_LANES = 32


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any, lanes: int) -> tuple[Any, Any]:
    """The type of a vector of the array's elements, and the address of the one that starts at an index."""
    from llvmlite import ir

    assert array_type.ndim == 1 and array_type.layout == "C"
    vector = ir.VectorType(context.get_data_type(array_type.dtype), lanes)
    start = builder.gep(context.make_array(array_type)(context, builder, array).data, [at])
    return vector, builder.bitcast(start, vector.as_pointer())


def _load(context: Any, builder: Any, array_type: Any, array: Any, at: Any, lanes: int) -> Any:
    vector, address = _address(context, builder, array_type, array, at, lanes)
    return builder.load(address, align=1, typ=vector)


def _in_every_lane(builder: Any, number: Any, lanes: int) -> Any:
    from llvmlite import ir

    empty, index = ir.Constant(ir.VectorType(number.type, lanes), ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, number, index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, lanes)([0] * lanes))


@intrinsic
def copy_lanes(_: Any, source: Any, at: Any, offset: Any, target: Any, to: Any) -> Any:
    """target[to : to + LANES] = source[at : at + LANES] + offset"""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        add = builder.fadd if isinstance(source.dtype, types.Float) else builder.add
        numbers = _load(context, builder, source, arguments[0], arguments[1], LANES)
        address = _address(context, builder, target, arguments[3], arguments[4], LANES)[1]
        builder.store(add(numbers, _in_every_lane(builder, arguments[2], LANES)), address, align=1)

    assert source.dtype == target.dtype
    return types.none(source, types.int64, source.dtype, target, types.int64), generate


@intrinsic
def lanes_not_above(_: Any, numbers: Any, at: Any, limit: Any) -> Any:
    """Bit k, for k < LANES, is set unless numbers[at + k] > limit. So it is set for NaN."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _load(context, builder, numbers, arguments[0], arguments[1], LANES)
        bits = builder.fcmp_unordered("<=", lanes, _in_every_lane(builder, arguments[2], LANES))
        return builder.zext(builder.bitcast(bits, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(numbers, types.int64, types.float64), generate


@intrinsic
def sum_of_lanes(_: Any, numbers: Any, at: Any, count: Any) -> Any:
    """The sum of numbers[at : at + min(count, WIDE_LANES)]."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def counting(start: int, stop: int, bits: int = 32) -> Any:
            return ir.VectorType(ir.IntType(bits), stop - start)(list(range(start, stop)))

        lanes = _load(context, builder, numbers, arguments[0], arguments[1], WIDE_LANES)
        used = builder.icmp_signed("<", counting(0, WIDE_LANES, 64), _in_every_lane(builder, arguments[2], WIDE_LANES))
        lanes = builder.select(used, lanes, lanes.type([0.0] * WIDE_LANES))
        while half := lanes.type.count // 2:
            halves = (builder.shuffle_vector(lanes, lanes, counting(start, start + half)) for start in (0, half))
            lanes = builder.fadd(*halves)
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return types.float64(numbers, types.int64, types.int64), generate
