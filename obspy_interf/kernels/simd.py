"""Short vectors that live in registers, for the loops that the compiler cannot vectorise well by itself.

A vector holds `BYTES`: as many floats as one register of AVX-512 or of AVX2, or two of NEON. Lanes never meet, so
results do not depend on that. Positions count elements from the start of a C-contiguous array, whatever its shape, and
are not checked.
"""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen, config
from numba.extending import models, register_model

from .jit import inlined

intrinsic: Any = extending.intrinsic  # its stubs would have callers pass the typing context

# Numba's cache is kept apart by these same features, so a cached kernel always has the width that is expected here.
_FEATURES = getattr(config, "CPU_FEATURES", None)
BYTES = 64 if "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES) else 32

WIDTH = BYTES // 4
"""The float32 in a vector."""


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


@intrinsic
def transpose(_: Any, source: Any, reading: Any, target: Any, writing: Any) -> Any:
    """Read a square of vectors and write its transpose.

    ``reading`` and ``writing`` are (first position, stride, count). Vectors past the count all use the last place.
    """
    vector = Vector(source.dtype)
    lanes = vector.lanes

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def pointers(kind: Any, array: Any, layout: Any) -> Iterator[Any]:
            place, stride, count = cgutils.unpack_tuple(builder, layout)
            for lane in range(1, lanes + 1):
                yield _address(context, builder, kind, array, place)
                more = builder.icmp_signed("<", count.type(lane), count)
                place = builder.add(place, builder.select(more, stride, stride.type(0)))

        rows = [builder.load(pointer, align=1) for pointer in pointers(source, *args[:2])]
        for size in (1 << bit for bit in range(lanes.bit_length() - 1)):  # swap the off-diagonal blocks of each size
            upper = [lanes + j - size if j & size else j for j in range(lanes)]
            masks = [_mask(j + k for j in upper) for k in (0, size)]
            rows = [
                builder.shuffle_vector(rows[i & ~size], rows[i | size], masks[bool(i & size)]) for i in range(lanes)
            ]
        for row, pointer in zip(rows, pointers(target, *args[2:]), strict=True):
            builder.store(row, pointer, align=1)

    return types.void(source, types.UniTuple(types.intp, 3), target, types.UniTuple(types.intp, 3)), emit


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


@inlined
def to_lanes(rows: np.ndarray, first: int, start: int, stop: int, lanes: np.ndarray) -> None:
    """Copy columns ``start:stop`` of the rows from ``first`` on to the same rows of ``lanes``, which is a vector wide.

    If too few rows are left to fill a vector, the other lanes repeat the last.
    """
    width, count = lanes.shape[1], min(len(rows) - first, lanes.shape[1])
    whole = start + (stop - start) // width * width
    for t in range(start, whole, width):
        transpose(rows, (first * rows.shape[1] + t, rows.shape[1], count), lanes, (t * width, width, width))
    for t in range(whole, stop):
        for lane in range(width):
            lanes[t, lane] = rows[first + min(lane, count - 1), t]


@inlined
def from_lanes(rows: np.ndarray, first: int, start: int, stop: int, lanes: np.ndarray) -> None:
    """Copy back what `to_lanes` would have copied."""
    width, count = lanes.shape[1], min(len(rows) - first, lanes.shape[1])
    whole = start + (stop - start) // width * width
    for t in range(start, whole, width):
        transpose(lanes, (t * width, width, width), rows, (first * rows.shape[1] + t, rows.shape[1], count))
    for t in range(whole, stop):
        for lane in range(count):
            rows[first + lane, t] = lanes[t, lane]
