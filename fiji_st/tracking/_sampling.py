"""A field's values at many places at once. Places are in cells, counted from the image's corner.

Places and values stand in a table: a flat array of rows of `COLUMNS` numbers, with a column for
each place. Interpolation takes eight columns at a time. It is written out for LLVM, because numba
would fetch each value by itself, and compiles for any processor.
"""

import itertools
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numpy.typing import NDArray

from fiji_st._kernels.jit import compiler, inline
from fiji_st._kernels.simd import intrinsic
from fiji_st.tracking._triples import Triple

Cells = NDArray[np.float32]
Table = NDArray[np.float64]

COLUMNS = 72  # an odd number of cache lines, so that rows spread over the cache's sets
_DOUBLES = ir.VectorType(ir.DoubleType(), 8)
_FLOATS = ir.VectorType(ir.FloatType(), 8)  # Corners are summed in the field's own precision.
_INDEX = ir.IntType(64)
_FUSED = ("contract",)
_compiled_once = compiler(_nrt=False, forceinline=False)  # It would take after an inlined caller.


def constants(*numbers: int) -> list[Any]:
    """For a plain int that is passed on, numba compiles the callee again for each value."""
    return list(np.array(numbers, np.int64))


@inline
def entry(row: int, column: int) -> np.uint64:
    return np.uint64(row * COLUMNS + column)


@inline
def get(table: Table, row: int, column: int) -> Triple:
    """From three rows on end."""
    return table[entry(row, column)], table[entry(row + 1, column)], table[entry(row + 2, column)]


@inline
def put(table: Table, row: int, column: int, a: Triple) -> None:
    table[entry(row, column)], table[entry(row + 1, column)], table[entry(row + 2, column)] = a


@inline
def nearest(cells: Cells, at: Triple) -> tuple[Triple, float]:
    """The direction and the level of the cell at a place within the image."""
    c = np.uint64(np.int64(at[0])), np.uint64(np.int64(at[1])), np.uint64(np.int64(at[2]))
    way = np.float64(cells[*c, 0]), np.float64(cells[*c, 1]), np.float64(cells[*c, 2])
    return way, np.float64(cells[*c, 3])


@_compiled_once
def interpolate(cells: Cells, start: int, table: Table, count: int, at: int, out: int) -> None:
    """Fill four rows from `out` with the cells' values from number `start`, at the rows `at`."""
    for k in range(0, count, 8):
        _trilinear(cells, start, table, entry(at, k), None, entry(out, k))


@_compiled_once
def interpolate_directions(
    cells: Cells, table: Table, count: int, at: int, heading: int, out: int
) -> None:
    """The unit direction and the level. Each corner is first turned to the side of `heading`."""
    for k in range(0, count, 8):
        _trilinear(cells, 0, table, entry(at, k), entry(heading, k), entry(out, k))


@intrinsic
def _trilinear(
    typing_context: Any, cells: Any, start: Any, table: Any, at: Any, heading: Any, out: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.function.attributes.add("noinline")  # Each copy would take a second to compile.
        field = context.make_array(cells)(context, builder, given[0])
        numbers = context.make_array(table)(context, builder, given[2]).data

        def rows(first: Any, count: int) -> list[Any]:
            starts = [builder.gep(numbers, [first])]
            starts += [builder.gep(starts[0], [_INDEX(k * COLUMNS)]) for k in range(1, count)]
            return [builder.bitcast(each, _DOUBLES.as_pointer()) for each in starts]

        places = [builder.load(row, align=8) for row in rows(given[3], 3)]
        headings = [] if heading == types.none else rows(given[4], 3)
        headings = [builder.fptrunc(builder.load(row, align=8), _FLOATS) for row in headings]
        sums = [_FLOATS(None)] * 4
        for addresses, weight in _corners(builder, field, given[1], places):
            values = _four_values(builder, addresses)
            turned = _turned(builder, weight, values[:3], headings) if headings else weight
            sums = [
                builder.fadd(total, builder.fmul(value, factor, flags=_FUSED), flags=_FUSED)
                for total, value, factor in zip(sums, values, [turned] * 3 + [weight], strict=True)
            ]
        sums = [builder.fpext(total, _DOUBLES) for total in sums]
        if headings:
            sums[:3] = _unit(builder, sums[:3])
        for total, row in zip(sums, rows(given[5], 4), strict=True):
            builder.store(total, row, align=8)

    if cells != types.float32[:, :, :, ::1] or table != types.float64[::1]:
        return None
    return types.void(cells, types.intp, table, at, heading, out), generate


def _corners(builder: Any, field: Any, start: Any, places: list[Any]) -> list[tuple[Any, Any]]:
    """For each of the eight corners, its address and its weight at each place."""
    sizes = cgutils.unpack_tuple(builder, field.shape)
    stride, first, axes = sizes[3], _all(0), list[list[tuple[Any, Any]]]()
    for place, size in zip(places[::-1], sizes[2::-1], strict=True):
        last = _repeated(builder, builder.sub(size, _INDEX(1)))
        # A NaN becomes 0 here, so no read leaves the array.
        centred = _larger(builder, builder.fsub(place, _all(0.5)), _all(0))
        centred = _smaller(builder, centred, last)
        last_pair = _larger(builder, builder.fsub(last, _all(1)), _all(0))
        low = _smaller(builder, _math(builder, "floor", centred), last_pair)
        first = builder.fadd(first, builder.fmul(low, _repeated(builder, stride)))
        far = builder.fptrunc(builder.fsub(centred, low), _FLOATS)
        onward = builder.select(builder.icmp_signed(">", size, _INDEX(1)), stride, _INDEX(0))
        axes.insert(0, [(_INDEX(0), builder.fsub(_FLOATS([1.0] * 8), far)), (onward, far)])
        stride = builder.mul(stride, size)
    indices = builder.fptosi(first, ir.VectorType(_INDEX, 8))
    firsts = [builder.extract_element(indices, _INDEX(k)) for k in range(8)]
    corners = []
    for (dz, wz), (dy, wy), (dx, wx) in itertools.product(*axes):
        base = builder.gep(field.data, [builder.add(builder.add(start, dz), builder.add(dy, dx))])
        addresses = [builder.gep(base, [index]) for index in firsts]
        corners.append((addresses, builder.fmul(builder.fmul(wz, wy), wx)))
    return corners


def _four_values(builder: Any, addresses: list[Any]) -> list[Any]:
    """Four floats from each of eight addresses, transposed by shuffles that all processors have."""

    def shuffle(a: Any, b: Any, *lanes: int) -> Any:
        return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), 8)(list(lanes)))

    four = ir.VectorType(ir.FloatType(), 4).as_pointer()
    loaded = [builder.load(builder.bitcast(address, four), align=4) for address in addresses]
    a, b, c, d = (shuffle(loaded[k], loaded[k + 4], *range(8)) for k in range(4))
    values = []
    for lanes in ((0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)):
        ab, cd = shuffle(a, b, *lanes), shuffle(c, d, *lanes)
        values.append(shuffle(ab, cd, 0, 1, 8, 9, 4, 5, 12, 13))
        values.append(shuffle(ab, cd, 2, 3, 10, 11, 6, 7, 14, 15))
    return values


def _turned(builder: Any, weight: Any, direction: list[Any], heading: list[Any]) -> Any:
    """The weight with the sign of the direction along `heading`, and 0 if it lies square to it."""
    agreement, zeros = _dot(builder, direction, heading), _FLOATS(None)
    against = builder.fcmp_ordered("<", agreement, zeros)
    otherwise = builder.select(against, builder.fneg(weight), zeros)
    return builder.select(builder.fcmp_ordered(">", agreement, zeros), weight, otherwise)


def _unit(builder: Any, a: list[Any]) -> list[Any]:
    length = _math(builder, "sqrt", _larger(builder, _dot(builder, a, a), _all(1e-30)))
    factor = builder.fdiv(_all(1), length)
    return [builder.fmul(part, factor) for part in a]


def _dot(builder: Any, a: list[Any], b: list[Any]) -> Any:
    z, y, x = (builder.fmul(p, q, flags=_FUSED) for p, q in zip(a, b, strict=True))
    return builder.fadd(builder.fadd(z, y, flags=_FUSED), x, flags=_FUSED)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _math(builder: Any, name: str, a: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v8f64")
    return builder.call(function, [a])


def _all(number: float) -> Any:
    return _DOUBLES([float(number)] * 8)


def _repeated(builder: Any, integer: Any) -> Any:
    first = builder.insert_element(_all(0), builder.sitofp(integer, ir.DoubleType()), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), 8)(None))
