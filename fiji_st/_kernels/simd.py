"""Explicit float32 vectors for numba kernels.

LLVM's own vectoriser keeps to half of an AVX-512 register and will not hold several sums in
registers across a loop. These types compile to plain LLVM vectors, so they run on any processor.
Arithmetic and comparisons work on vectors, and between a vector and a number. Nothing here checks
bounds: a buffer that `load` reads needs room for a whole vector.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from fiji_st._kernels.jit import inline


def _has_avx512() -> bool:
    if numba.config.CPU_NAME is not None:  # type: ignore[attr-defined]
        return False
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


#: Two registers wide, so that each operation brings two independent instructions.
LANES = 32 if _has_avx512() else 16

#: What the annotations of kernels call a vector and a float32 address.
Vector = Any
Pointer = Any

# Callers omit an intrinsic's first argument, which a type checker cannot follow.
intrinsic: Callable[[Any], Any] = numba.extending.intrinsic

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_INT, LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)


class _VectorType(types.Type):
    pass


_vector, _mask = _VectorType(f"float32x{LANES}"), _VectorType(f"boolx{LANES}")
_pointer = types.CPointer(types.float32)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS if numba_type == _vector else _BITS)


def aligned_empty(
    shape: tuple[int, ...], dtype: DTypeLike = np.float32, *, zeroed: bool = False
) -> NDArray[Any]:
    """An array that starts on a cache line and has a spare vector's room after its end."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = (np.zeros if zeroed else np.empty)(size + 64 + 4 * LANES, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_copy(values: NDArray[Any]) -> NDArray[np.float32]:
    """The kernels read a little past an array's end, where another's array has no room."""
    copy = aligned_empty(values.shape)
    copy[:] = values
    return copy


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INTS, None))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each plain number spread over a vector."""
    return [
        _repeat(builder, context.cast(builder, value, kind, types.float32))
        if isinstance(kind, types.Number)
        else value
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _call(builder: Any, name: str, result: Any, values: list[Any], **flags: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, values, **flags)


def _math(builder: Any, name: str, value: Any, **flags: Any) -> Any:
    return _call(builder, f"llvm.{name}.v{LANES}f32", _FLOATS, [value], **flags)


def _define_operator(function: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        fits = all(kind == operand or isinstance(kind, types.Number) for kind in (a, b))
        return result if fits and operand in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature, values))

    type_callable(function)(lambda context: typer)
    for pair in ((operand, operand), (operand, types.Number), (types.Number, operand)):
        lower_builtin(function, *pair)(lower)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define_operator(
            _function,
            _vector,
            _vector,
            lambda b, x, y, name=_instruction: getattr(b, name)(x, y, flags=("contract",)),
        )
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define_operator(
        getattr(operator, _name), _vector, _mask, lambda b, x, y, s=_sign: b.fcmp_ordered(s, x, y)
    )
_define_operator(operator.and_, _mask, _mask, lambda b, x, y: b.and_(x, y))
_define_operator(operator.or_, _mask, _mask, lambda b, x, y: b.or_(x, y))


def _generate(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit(
        builder, *_operands(context, builder, signature, values)
    )


def _address(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), _FLOATS.as_pointer())


def _first_lanes(builder: Any, count: Any) -> Any:
    lanes = ir.Constant(_INTS, list(range(LANES)))
    return builder.icmp_signed("<", lanes, _repeat(builder, builder.trunc(count, _INT)))


@intrinsic
def at(typing_context: Any, base: Any, offset: Any) -> Any:
    """The address `offset` elements past an address, or past an array's first element."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = values[0]
        if isinstance(base, types.Array):
            start = context.make_array(base)(context, builder, start).data
        return builder.gep(start, [values[1]])

    return types.CPointer(base.dtype)(base, types.intp), generate


@intrinsic
def load(typing_context: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, *values), align=4)

    return _vector(_pointer, types.intp), generate


@intrinsic
def load_pixels(typing_context: Any, address: Any, size: Any) -> Any:
    """From an address of bytes. A pixel of `size` 1 or 2 is unsigned, and one of 4 is a float."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = cgutils.alloca_once(builder, _FLOATS)
        for count, kind in ((1, ir.IntType(8)), (2, ir.IntType(16)), (4, ir.FloatType())):
            with builder.if_then(builder.icmp_signed("==", values[1], values[1].type(count))):
                pointer = builder.bitcast(values[0], ir.VectorType(kind, LANES).as_pointer())
                pixels = builder.load(pointer, align=1)
                builder.store(pixels if count == 4 else builder.uitofp(pixels, _FLOATS), result)
        return builder.load(result)

    return _vector(address, types.intp), generate


@intrinsic
def offset_of(typing_context: Any, layout: Any, k: Any) -> Any:
    """Of the kth neighbour. `layout` is the step between neighbours, or the address of a table."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(layout, types.CPointer):
            return builder.load(builder.gep(values[0], [values[1]]))
        return builder.mul(*values)

    return types.intp(types.unliteral(layout), types.intp), generate


@intrinsic
def store(typing_context: Any, pointer: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(builder, *values[:2]), align=4)

    return types.void(_pointer, types.intp, _vector), generate


def _store_some(builder: Any, address: Any, value: Any, count: Any) -> None:
    arguments = [value, address, _INT(4), _first_lanes(builder, count)]
    _call(builder, f"llvm.masked.store.v{LANES}f32.p0", ir.VoidType(), arguments)


@intrinsic
def stream(typing_context: Any, pointer: Any, index: Any, value: Any, count: Any) -> Any:
    """Like `store_first`, for results that are not read soon. Whole cache lines bypass the caches,
    which saves fetching them first. Call `flush` before another thread reads them.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, value, count = _address(builder, *values[:2]), values[2], values[3]
        offset = builder.and_(builder.ptrtoint(address, count.type), count.type(63))
        is_aligned = builder.icmp_unsigned("==", offset, count.type(0))
        is_whole = builder.icmp_signed(">=", count, count.type(LANES))
        with builder.if_else(builder.and_(is_aligned, is_whole)) as (lines, other):
            with lines:
                hint = builder.module.add_metadata([_INT(1)])
                builder.store(value, address, align=64).set_metadata("nontemporal", hint)
            with other:
                _store_some(builder, address, value, count)

    return types.void(pointer, types.intp, _vector, types.intp), generate


@intrinsic
def flush(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.fence("seq_cst")

    return types.void(), generate


@intrinsic
def store_first(typing_context: Any, pointer: Any, index: Any, value: Any, count: Any) -> Any:
    """Store at most `count` lanes, into float32 or uint32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, value, count = _address(builder, *values[:2]), values[2], values[3]
        with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES))) as (whole, part):
            with whole:
                builder.store(value, address, align=4)
            with part:
                _store_some(builder, address, value, count)

    return types.void(pointer, types.intp, _vector, types.intp), generate


def _define_shuffle(order: NDArray[np.integer]) -> Any:
    """An intrinsic that takes two vectors, and gives their lanes in this order as two vectors."""

    def shuffle(typing_context: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            masks = (ir.Constant(_INTS, half.tolist()) for half in np.split(order, 2))
            halves = [builder.shuffle_vector(*values, mask) for mask in masks]
            return context.make_tuple(builder, signature.return_type, halves)

        return types.UniTuple(_vector, 2)(_vector, _vector), generate

    return intrinsic(shuffle)


_EVEN_THEN_ODD = np.arange(2 * LANES).reshape(-1, 2).T.ravel()
#: The even lanes of two vectors and then the odd ones, and the reverse.
deinterleave = _define_shuffle(_EVEN_THEN_ODD)
interleave = _define_shuffle(np.argsort(_EVEN_THEN_ODD))


@intrinsic
def prefetch(typing_context: Any, pointer: Any, index: Any) -> Any:
    """Start bringing a vector into the second-level cache. Any address will do."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for offset in range(0, LANES, 512 // pointer.dtype.bitwidth):
            address = builder.gep(values[0], [builder.add(values[1], values[1].type(offset))])
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _INT(0), _INT(2), _INT(1)])

    return types.void(pointer, types.intp), generate


@intrinsic
def splat(typing_context: Any, number: Any) -> Any:
    return _vector(number), _generate(lambda builder, value: value)


@intrinsic
def where(typing_context: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return _vector(mask, chosen, other), _generate(lambda builder, *values: builder.select(*values))


@intrinsic
def absolute(typing_context: Any, value: Any) -> Any:
    return _vector(_vector), _generate(lambda builder, x: _math(builder, "fabs", x))


@intrinsic
def sqrt(typing_context: Any, value: Any) -> Any:
    return _vector(_vector), _generate(lambda builder, x: _math(builder, "sqrt", x))


@intrinsic
def floor(typing_context: Any, value: Any) -> Any:
    return _vector(_vector), _generate(lambda builder, x: _math(builder, "floor", x))


@intrinsic
def reciprocal_sqrt(typing_context: Any, value: Any) -> Any:
    """1/sqrt by a refined estimate. Only for finite values above 0."""

    def emit(builder: Any, x: Any) -> Any:
        root = _math(builder, "sqrt", x, fastmath=("fast",))
        return builder.fdiv(_repeat(builder, ir.FloatType()(1)), root, flags=("fast",))

    return _vector(_vector), _generate(emit)


@intrinsic
def total(typing_context: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, x: Any) -> Any:
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        return _call(builder, name, ir.FloatType(), [ir.FloatType()(0), x], fastmath=("reassoc",))

    return types.float32(_vector), _generate(emit)


@intrinsic
def any_lane(typing_context: Any, mask: Any) -> Any:
    def emit(builder: Any, bits: Any) -> Any:
        packed = builder.bitcast(bits, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", packed, packed.type(0))

    return types.boolean(_mask), _generate(emit)


@intrinsic
def lanes_of(typing_context: Any, mask: Any) -> Any:
    """A number with a bit for each lane."""

    def emit(builder: Any, bits: Any) -> Any:
        return builder.zext(builder.bitcast(bits, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_mask), _generate(emit)


@intrinsic
def trailing_zeros(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def pack_bytes(typing_context: Any, high: Any, middle: Any, low: Any) -> Any:
    """Three vectors in [0, 256) as the bits 0x00HHMMLL, to be stored into an integer array."""

    def emit(builder: Any, *channels: Any) -> Any:
        packed = ir.Constant(_INTS, None)
        for channel in channels:
            shifted = builder.shl(packed, _repeat(builder, _INT(8)))
            packed = builder.or_(shifted, builder.fptosi(channel, _INTS))
        return builder.bitcast(packed, _FLOATS)

    return _vector(high, middle, low), _generate(emit)


@inline
def maximum(a: Vector, b: Vector) -> Vector:
    """The larger of the two, and `b` where `a` is NaN."""
    return where(a > b, a, b)


@inline
def minimum(a: Vector, b: Vector) -> Vector:
    """The smaller of the two, and `b` where `a` is NaN."""
    return where(a < b, a, b)
