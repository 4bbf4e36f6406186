"""Lanes as LLVM's portable vectors, which compile on any processor. See `lanes.py`, `wide.py`."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_INDEX, _INT = ir.IntType(64), ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"timerpde.lanes{width}")
        self.width = width


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _vector(kind.width))


def basics(width: int) -> tuple[Any, ...]:
    """`load`, `store` and `spread` for so many lanes."""
    kind = _Lanes(width)

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature, values, width), align=8)

        return (kind(array, index), build) if _is_plain(array) else None

    @intrinsic
    def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            builder.store(values[2], _address(context, builder, signature, values, width), align=8)

        return (types.void(array, index, kind), build) if _is_plain(array) else None

    @intrinsic
    def spread(_: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _spread(builder, values[0], width)

        return kind(types.float64), build

    return load, store, spread


def extras(width: int) -> tuple[Any, ...]:
    """The operations that only `wide.py` has."""
    kind, vector = _Lanes(width), _vector(width)

    def access(context: Any, builder: Any, signature: Any, values: Any, lanes: Any) -> Any:
        """Store `lanes`, or load if there are none. Only a row's last lanes need a mask."""
        count = builder.sub(values[2], cgutils.unpack_tuple(builder, values[1])[-1])
        pointer = _address(context, builder, signature, values, width, count)
        loaded = cgutils.alloca_once(builder, vector)
        is_whole = builder.icmp_signed(">=", count, _INDEX(width))
        with builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:
                if lanes is None:
                    builder.store(builder.load(pointer, align=8), loaded)
                else:
                    builder.store(lanes, pointer, align=8)
            with part:
                builder.store(_masked(builder, pointer, count, lanes, width), loaded)
        return builder.load(loaded)

    @intrinsic
    def load_to(_: Any, array: Any, index: Any, stop: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return access(context, builder, signature, values, None)

        return (kind(array, index, types.int64), build) if _is_plain(array) else None

    @intrinsic
    def store_to(_: Any, array: Any, index: Any, stop: Any, lanes: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            access(context, builder, signature, values, values[3])

        return (types.void(array, index, types.int64, kind), build) if _is_plain(array) else None

    @intrinsic
    def load_columns(_: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            axis, rows = len(index) - 2, []
            top = builder.extract_value(values[1], axis)
            for k in range(width):
                row = values[0], builder.insert_value(values[1], builder.add(top, _INDEX(k)), axis)
                rows += [builder.load(_address(context, builder, signature, row, width), align=8)]
            return context.make_tuple(builder, signature.return_type, _transposed(builder, rows))

        return (types.UniTuple(kind, width)(array, index), build) if _is_plain(array) else None

    @intrinsic(prefer_literal=True)
    def window(_: Any, first: Any, second: Any, start: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            picks = [start.literal_value + k for k in range(width)]
            return _shuffle(builder, values[0], values[1], picks)

        return (kind(kind, kind, start), build) if isinstance(start, types.Literal) else None

    @intrinsic
    def sqrt(_: Any, lanes: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _call(builder, f"sqrt.v{width}f64", vector, values)

        return kind(kind), build

    @intrinsic
    def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _call(builder, f"fmuladd.v{width}f64", vector, values)

        return kind(kind, kind, kind), build

    @intrinsic
    def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

        return kind(kind, kind, kind, kind), build

    @intrinsic
    def empty_tile(_: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            room = cgutils.alloca_once(builder, ir.ArrayType(vector, width))
            tile = context.make_array(signature.return_type)(context, builder)
            data = builder.bitcast(room, tile.data.type)
            shape, strides = [_INDEX(width)] * 2, [_INDEX(8 * width), _INDEX(8)]
            context.populate_array(
                tile, data=data, shape=shape, strides=strides, itemsize=_INDEX(8), meminfo=None
            )
            return tile._getvalue()

        return types.float64[:, ::1](), build

    return load_to, store_to, load_columns, window, sqrt, multiply_add, if_less, empty_tile


@intrinsic
def transpose(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _transposed(builder, values))

    return types.UniTuple(_Lanes(4), 4)(*[_Lanes(4)] * 4), build


@intrinsic
def borrowed(_: Any, given: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _uncounted(context, builder, given, values[0])

    return given(given), build


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        view = context.make_array(array)(context, builder, values[0])
        at = cgutils.unpack_tuple(builder, values[1])
        pointer = cgutils.get_item_pointer(context, builder, array, view, at)
        to_read, second_cache, data = _INT(0), _INT(2), _INT(1)
        arguments = [builder.bitcast(pointer, cgutils.voidptr_t), to_read, second_cache, data]
        _call(builder, "prefetch.p0", ir.VoidType(), arguments)

    return types.void(array, index), build


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        view = context.make_array(kind)(context, builder, value)
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()
    if isinstance(kind, types.BaseTuple):
        for k, each in enumerate(kind):
            field = _uncounted(context, builder, each, builder.extract_value(value, k))
            value = builder.insert_value(value, field, k)
    return value


def _vector(width: int) -> Any:
    return ir.VectorType(ir.DoubleType(), width)


def _is_plain(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float64


def _address(
    context: Any, builder: Any, signature: Any, values: Any, width: int, count: Any = None
) -> Any:
    """Where lanes start. Numba's bounds checks see the first, and the last of the `count` used."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    *outer, first = cgutils.unpack_tuple(builder, values[1])
    if context.enable_boundscheck:
        used = _INDEX(width)
        if count is not None:
            used = builder.select(builder.icmp_signed("<", count, used), count, used)
        with builder.if_then(builder.icmp_signed(">", used, _INDEX(0))):
            for i in first, builder.add(first, builder.sub(used, _INDEX(1))):
                cgutils.get_item_pointer(context, builder, kind, array, [*outer, i], False, True)
    pointer = cgutils.get_item_pointer(context, builder, kind, array, [*outer, first])
    return builder.bitcast(pointer, _vector(width).as_pointer())


def _masked(builder: Any, pointer: Any, count: Any, lanes: Any, width: int) -> Any:
    """Store the first `count` of the `lanes`, or load so many. Either way, return the lanes."""
    positions = ir.VectorType(_INDEX, width)(list(range(width)))
    mask = builder.icmp_signed("<", positions, _spread(builder, count, width))
    vector, suffix = _vector(width), f"v{width}f64.p0"
    if lanes is None:
        return _call(
            builder, f"masked.load.{suffix}", vector, [pointer, _INT(8), mask, vector(None)]
        )
    _call(builder, f"masked.store.{suffix}", ir.VoidType(), [lanes, pointer, _INT(8), mask])
    return lanes


def _call(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, arguments)


def _transposed(builder: Any, rows: Any) -> list[Any]:
    """Swap the off-diagonal squares of side 1, then of side 2, and so on."""
    rows, width, side = list(rows), len(rows), 1
    while side < width:
        low = [k + width - side if k & side else k for k in range(width)]
        for j in (j for j in range(width) if not j & side):
            rows[j], rows[j + side] = (
                _shuffle(builder, rows[j], rows[j + side], [k + shift for k in low])
                for shift in (0, side)
            )
        side *= 2
    return rows


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(picks))(picks))


def _spread(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.VectorType(value.type, width)(None), value, _INT(0))
    return _shuffle(builder, single, single, [0] * width)


def _define(function: Any, instruction: str) -> None:
    @intrinsic
    def combine(_: Any, a: Any, b: Any) -> Any:
        lanes = a if isinstance(a, _Lanes) else b

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = [_spread(builder, value, lanes.width) for value in values]
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return lanes(*(kind if kind == lanes else types.float64 for kind in (a, b))), build

    def implementation(a: Any, b: Any) -> Any:
        return combine(a, b)

    @overload(function)
    def choose(a: Any, b: Any) -> Any:
        return implementation if isinstance(a, _Lanes) or isinstance(b, _Lanes) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

load, store, spread = basics(4)


def works() -> bool:
    """Whether this numba compiles the operations on four lanes, and gets them right."""

    @njit
    def trial(x: Any) -> None:
        row = load(x, (0,))
        store(x, (0,), transpose(row, row * row, 1 - row, row / spread(2.0) + row)[3])

    x = np.arange(1.0, 5)
    trial(x)
    return x.tolist() == [4, 16, -3, 6]
