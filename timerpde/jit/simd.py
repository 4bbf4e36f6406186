"""Lanes as LLVM's portable vector, which compiles on any processor. See `lanes.py`."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 4

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("timerpde.lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_LANES(array, index), build) if _is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return (types.void(array, index, _LANES), build) if _is_plain(array) else None


@intrinsic
def spread(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(builder, values[0])

    return _LANES(types.float64), build


@intrinsic
def transpose(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = [
            _shuffle(builder, values[row], values[row + 1], picks)
            for row in (0, 2)
            for picks in ([0, 4, 2, 6], [1, 5, 3, 7])
        ]
        columns = [
            _shuffle(builder, pairs[odd], pairs[odd + 2], picks)
            for picks in ([0, 1, 4, 5], [2, 3, 6, 7])
            for odd in (0, 1)
        ]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_LANES, WIDTH)(*[_LANES] * WIDTH), build


def _is_plain(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float64


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Where four floats start. Under numba's bounds checks, the last of them is checked too."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    *outer, first = cgutils.unpack_tuple(builder, values[1])
    for i in builder.add(first, first.type(WIDTH - 1)), first:
        pointer = cgutils.get_item_pointer(
            context, builder, kind, array, [*outer, i], boundscheck=context.enable_boundscheck
        )
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), WIDTH)(picks))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    single = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return _shuffle(builder, single, single, [0] * WIDTH)


def _define(function: Any, instruction: str) -> None:
    @intrinsic
    def combine(_: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = [_spread(builder, value) for value in values]
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return _LANES(*(kind if kind == _LANES else types.float64 for kind in (a, b))), build

    def implementation(a: Any, b: Any) -> Any:
        return combine(a, b)

    @overload(function)
    def choose(a: Any, b: Any) -> Any:
        return implementation if _LANES in (a, b) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def works() -> bool:
    """Whether this numba compiles every operation above, and gets them right."""

    @njit
    def trial(x: Any) -> None:
        row = load(x, (0,))
        store(x, (0,), transpose(row, row * row, 1 - row, row / spread(2.0) + row)[3])

    x = np.arange(1.0, WIDTH + 1)
    trial(x)
    return x.tolist() == [4, 16, -3, 6]
