"""Short vectors that live in registers, for the loops that the compiler cannot vectorise well by itself.

A vector holds `BYTES`: as many floats as one register of AVX-512 or of AVX2, or two of NEON. Lanes never meet, so
results do not depend on that. Positions count elements from the start of a C-contiguous array, whatever its shape, and
are not checked.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen, config
from numba.extending import models, register_model

intrinsic: Any = extending.intrinsic  # its stubs would have callers pass the typing context

# Numba's cache is kept apart by these same features, so a cached kernel always has the width that is expected here.
_FEATURES = getattr(config, "CPU_FEATURES", None)
BYTES = 64 if "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES) else 32

WIDTH = BYTES // 4
"""The float32 in a vector."""

LANES = BYTES // 8
"""The float64 in a vector."""


def scratch(length: int, dtype: Any) -> np.ndarray:
    """Return room for ``length`` vectors, as (length, lanes), aligned with the lines of the cache."""
    space = np.empty(BYTES * length + 64, np.uint8)
    return space[-space.__array_interface__["data"][0] % 64 :][: BYTES * length].view(dtype).reshape(length, -1)


class Vector(types.Type):
    """The numba type of a vector of floats."""

    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def _address(context: Any, builder: Any, kind: Any, array: Any, position: Any) -> Any:
    element = builder.gep(context.make_array(kind)(context, builder, array).data, [position])
    return builder.bitcast(element, context.get_value_type(Vector(kind.dtype)).as_pointer())


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Return a vector with ``value`` in every lane."""
    vector = Vector(value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = ir.Constant(context.get_value_type(vector), ir.Undefined)
        for lane in range(vector.lanes):
            result = builder.insert_element(result, args[0], cgutils.int32_t(lane))
        return result

    return vector(value), emit


@intrinsic
def load(_: Any, array: Any, position: Any) -> Any:
    """Return the vector that starts at a position."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, position: Any, vector: Any) -> Any:
    """Write a vector from a position on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.intp, vector), emit


def _mask(numbers: Any) -> Any:
    numbers = list(numbers)
    return ir.Constant(ir.VectorType(cgutils.int32_t, len(numbers)), numbers)


@intrinsic
def load_first(_: Any, array: Any, position: Any, count: Any) -> Any:
    """Return the vector that starts at a position, with zeros after ``count`` lanes. Nothing past those is read."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slot = cgutils.alloca_once(builder, context.get_value_type(vector))
        source, whole = _address(context, builder, array, *args[:2]), args[2].type(vector.lanes)
        with builder.if_else(builder.icmp_signed(">=", args[2], whole), likely=True) as (all_lanes, some):
            with all_lanes:
                builder.store(builder.load(source, align=1), slot)
            with some:
                builder.store(ir.Constant(slot.type.pointee, None), slot)
                kept = builder.select(builder.icmp_signed(">", args[2], whole.type(0)), args[2], whole.type(0))
                cgutils.raw_memcpy(builder, slot, source, kept, array.dtype.bitwidth // 8)
        return builder.load(slot)

    return vector(array, types.intp, types.intp), emit


@intrinsic
def store_complex(_: Any, array: Any, position: Any, real: Any, imag: Any) -> Any:
    """Write the lanes of two vectors in turn, from a position on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        both = builder.shuffle_vector(*args[2:], _mask(i // 2 + i % 2 * real.lanes for i in range(2 * real.lanes)))
        target = _address(context, builder, array, *args[:2])
        builder.store(both, builder.bitcast(target, both.type.as_pointer()), align=1)

    return types.void(array, types.intp, real, imag), emit


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose a square of vectors, by swapping the off-diagonal blocks of each size."""
    lanes = len(rows)
    for size in (1 << bit for bit in range(lanes.bit_length() - 1)):
        upper = [lanes + j - size if j & size else j for j in range(lanes)]
        masks = [_mask(j + k for j in upper) for k in (0, size)]
        rows = [builder.shuffle_vector(rows[i & ~size], rows[i | size], masks[bool(i & size)]) for i in range(lanes)]
    return rows


def _copy_lanes(rows: Any, lanes: Any, back: bool) -> Any:
    """Return the signature and the code of `to_lanes`, or of `from_lanes`. Written in numba, they compile slowly."""
    width, order = Vector(rows.dtype).lanes, -1 if back else 1

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        array, first, stop, side_by_side = args
        height, columns = cgutils.unpack_tuple(builder, context.make_array(rows)(context, builder, array).shape)
        number, last = first.type, builder.sub(height, first.type(1))

        def places(lane: Any, column: Any, place: Any) -> tuple[Any, Any]:
            row = builder.add(first, lane)
            row = builder.select(builder.icmp_signed("<", row, last), row, last)
            own = _address(context, builder, rows, array, builder.add(builder.mul(row, columns), column))
            return (own, _address(context, builder, lanes, side_by_side, place))[::order]

        whole = builder.sub(stop, builder.srem(stop, number(width)))
        with cgutils.for_range_slice(builder, number(0), whole, number(width)) as (t, _):
            vectors = (builder.mul(builder.add(t, number(k)), number(width)) for k in range(width))
            sources, targets = zip(*(places(number(k), t, place) for k, place in enumerate(vectors)), strict=True)
            square = _transposed(builder, [builder.load(source, align=1) for source in sources])
            for vector, target in zip(square, targets, strict=True):
                builder.store(vector, target, align=1)
        element = context.get_value_type(rows.dtype).as_pointer()
        begin, end = builder.mul(whole, number(width)), builder.mul(stop, number(width))
        with cgutils.for_range_slice(builder, begin, end, number(1)) as (at, _):
            source, target = places(builder.urem(at, number(width)), builder.udiv(at, number(width)), at)
            builder.store(builder.load(builder.bitcast(source, element)), builder.bitcast(target, element))

    return types.void(rows, types.intp, types.intp, lanes), emit


@intrinsic
def to_lanes(_: Any, rows: Any, first: Any, stop: Any, lanes: Any) -> Any:
    """Copy columns ``:stop`` of the rows from ``first`` on to the same rows of ``lanes``, which is a vector wide.

    If too few rows are left to fill a vector, the other lanes repeat the last.
    """
    return _copy_lanes(rows, lanes, back=False)


@intrinsic
def from_lanes(_: Any, rows: Any, first: Any, stop: Any, lanes: Any) -> Any:
    """Copy back what `to_lanes` would have copied. Lanes that repeat the last row must still be equal to it."""
    return _copy_lanes(rows, lanes, back=True)


def _define(operation: Any, instruction: str) -> None:
    """Give vectors an arithmetic operator, lane by lane. A product and a sum may be fused."""

    @extending.type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, Vector) and a == b else None

    @extending.lower_builtin(operation, Vector, Vector)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """Return the smaller of two vectors, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return a(a, b), emit


@intrinsic
def root(_: Any, vector: Any) -> Any:
    """Return the square root of every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, name = args[0].type, f"llvm.sqrt.v{vector.lanes}f{vector.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name), args)

    return vector(vector), emit
