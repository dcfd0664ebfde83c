"""Eight complex numbers as one value in a kernel, which LLVM maps to the processor's vectors.

Numba vectorises only plain loops, and a butterfly's loads and stores are too many for that.
"""

import operator
from itertools import product
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
intrinsic: Any = extending.intrinsic
_FAST = ("contract", "reassoc", "nsz")


class _Lanes(types.Type):
    def __init__(self, real: Any) -> None:
        self.real = real
        super().__init__(f"Lanes({real})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        real = manager.lookup(kind.real).get_value_type()
        super().__init__(manager, kind, ir.VectorType(real, 2 * LANES))


def _pointer(context: Any, builder: Any, element: Any, down: int = 0) -> Any:
    """To the numbers `down` rows below an `element`: an array's type, the array, and indices."""
    kind, array, indices = element
    array = context.make_array(kind)(context, builder, array)
    places = cgutils.unpack_tuple(builder, indices)
    places[0] = builder.add(places[0], places[0].type(down))
    vector = context.get_value_type(_Lanes(kind.dtype.underlying_float))
    first = cgutils.get_item_pointer(context, builder, kind, array, places)
    return builder.bitcast(first, vector.as_pointer())


def _shuffled(builder: Any, places: list[int], *vectors: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)
    return builder.shuffle_vector(vectors[0], vectors[-1], mask)


def _signed(builder: Any, vector: Any, signs: list[float]) -> Any:
    return builder.fmul(vector, ir.Constant(vector.type, signs * LANES), flags=_FAST)


def _turned(builder: Any, vector: Any) -> Any:
    swapped = _shuffled(builder, [place ^ 1 for place in range(2 * LANES)], vector)
    return _signed(builder, swapped, [-1, 1])


def _scaled(builder: Any, vector: Any, number: Any) -> Any:
    first = builder.insert_element(vector, number, ir.IntType(32)(0))
    return builder.fmul(vector, _shuffled(builder, [0] * 2 * LANES, first), flags=_FAST)


@intrinsic
def load(_: Any, array: Any, indices: Any) -> Any:
    """The numbers that lie side by side in memory from that place on."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, (array, *values)), align=1)

    return _Lanes(array.dtype.underlying_float)(array, indices), code


@intrinsic
def store(_: Any, array: Any, indices: Any, lanes: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, (array, *values[:2])), align=1)

    return types.void(array, indices, lanes), code


@intrinsic
def transpose(_: Any, source: Any, corner: Any, out: Any, place: Any) -> Any:
    """Copies a square of 8 × 8 numbers between matrices whose rows are contiguous."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        half, rows = LANES // 2, range(LANES)
        taken, given = (source, *values[:2]), (out, *values[2:])
        square = [builder.load(_pointer(context, builder, taken, row), align=1) for row in rows]
        # Three perfect shuffles of the rows' numbers exchange the two indices.
        woven = [2 * (k + LANES * side) + part for k in rows for side in (0, 1) for part in (0, 1)]
        for _ in range(3):
            pairs = product(
                zip(square[:half], square[half:], strict=True),
                (woven[: 2 * LANES], woven[2 * LANES :]),
            )
            square = [_shuffled(builder, places, *pair) for pair, places in pairs]
        for row in rows:
            builder.store(square[row], _pointer(context, builder, given, row), align=1)

    return types.void(source, corner, out, place), code


@intrinsic
def conjugated(_: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, values: _signed(builder, values[0], [1, -1])


@intrinsic
def times_i(_: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda _, builder, __, values: _turned(builder, values[0])


def _keeps_lanes(_: Any) -> Any:
    return lambda first, second: first if isinstance(first, _Lanes) else None


for _symbol in operator.add, operator.sub, operator.mul:
    type_callable(_symbol)(_keeps_lanes)


@lower_builtin(operator.add, _Lanes, _Lanes)
def _sum(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fadd(*values, flags=_FAST)


@lower_builtin(operator.sub, _Lanes, _Lanes)
def _difference(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fsub(*values, flags=_FAST)


@lower_builtin(operator.mul, _Lanes, types.Float)
def _real_multiple(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _scaled(builder, *values)


@lower_builtin(operator.mul, _Lanes, types.Complex)
def _complex_multiple(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector, factor = values[0], context.make_complex(builder, signature.args[1], values[1])
    turned = _scaled(builder, _turned(builder, vector), factor.imag)
    return builder.fadd(_scaled(builder, vector, factor.real), turned, flags=_FAST)
