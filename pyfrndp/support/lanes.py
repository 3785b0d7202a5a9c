"""SIMD values for numba kernels: 16 numbers at once, such as one for each day of a block.

LLVM maps the type onto whatever vector instructions the processor has. Arrays of lanes are
C-contiguous, with a last axis of `WIDTH`. The functions below `to_days` exist only inside kernels.
"""

import operator
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from pyfrndp.support.kernels import source_hash

WIDTH = 16
# For the caches of the kernels that use lanes.
LANES_SOURCE = source_hash(__file__, "lanes")
Singles: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.integer[Any]]
Lanes: TypeAlias = Any

_CACHE_LINE = 64
_INT32 = ir.IntType(32)


def zeros(*rows: int, dtype: type = np.float32) -> NDArray[Any]:
    """An array of lanes. Each starts a cache line, which halves the cost of a scattered read."""
    size = int(np.prod(rows)) * WIDTH * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(*rows, WIDTH)


def aligned(values: NDArray[Any], dtype: type = np.float32) -> NDArray[Any]:
    """A copy of an array by (item, lane), laid out like `zeros`."""
    lanes = zeros(len(values), dtype=dtype)
    lanes[:] = values
    return lanes


def to_lanes(by_day: NDArray[Any], dtype: type = np.float32) -> NDArray[Any]:
    """From (day, item) to (block, item, lane). The days must fill whole blocks."""
    blocks, items = len(by_day) // WIDTH, by_day.shape[1]
    result = zeros(blocks, items, dtype=dtype)
    result[:] = by_day.reshape(blocks, WIDTH, items).swapaxes(1, 2)
    return result


def to_days(by_block: NDArray[Any]) -> NDArray[Any]:
    """Undo `to_lanes`."""
    return by_block.swapaxes(1, 2).reshape(len(by_block) * WIDTH, by_block.shape[1])


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        number = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(number, WIDTH))


register_model(_LanesType)(_LanesModel)


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return intrinsic(definition)


def _widest(*kinds: Any) -> _LanesType:
    dtypes = [kind.dtype for kind in kinds if isinstance(kind, _LanesType)]
    return _LanesType(max(dtypes, key=lambda dtype: dtype.bitwidth))


def _converted(context: Any, builder: Any, value: Any, kind: Any, to: _LanesType) -> Any:
    """Lanes of another precision, or one number in every lane."""
    vector = context.get_value_type(to)
    if kind == to:
        return value
    if isinstance(kind, _LanesType):
        return (builder.fpext if to.dtype == types.float64 else builder.fptrunc)(value, vector)
    number = context.cast(builder, value, kind, to.dtype)
    first = builder.insert_element(vector(ir.Undefined), number, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, WIDTH)(None))


def _lanewise(emit: Callable[..., Any], *kinds: Any, result: Any = None) -> Any:
    """The signature and code of `emit(builder, *values)`, at the widest of their precisions."""
    common = _widest(*kinds)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = zip(values, kinds, strict=True)
        return emit(builder, *(_converted(context, builder, *pair, common) for pair in pairs))

    return (result or common)(*kinds), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    assert kind.layout == "C"
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(_LanesType(kind.dtype))
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [row])


@_intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """`get(array, row)`: the lanes `array[row]`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _LanesType(array.dtype)(array, types.intp), generate


@_intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """`put(array, row, value)`: set `array[row]` to lanes, or to a number."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        lanes = _converted(context, builder, values[2], value, _LanesType(array.dtype))
        builder.store(lanes, _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, value), generate


def _choose(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


@_intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`if_above(a, b, then, otherwise)`: in each lane, `then if a > b else otherwise`."""
    return _lanewise(_choose, a, b, then, otherwise)


@_intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, a, b: _choose(builder, a, b, a, b), a, b)


@_intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, a, b: _choose(builder, b, a, a, b), a, b)


@_intrinsic
def any_above(_: Any, a: Any, b: Any) -> Any:
    """`any_above(a, b)`: whether `a > b` in any lane."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return _lanewise(emit, a, b, result=types.boolean)


def _folded(combine: Callable[[Any, Any, Any], Any], lanes: Any) -> Any:
    """The signature and code that combine halves of the lanes, until one number is left."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        [vector], count = values, WIDTH
        while count := count // 2:
            places = (ir.VectorType(_INT32, count)([*range(k, k + count)]) for k in (0, count))
            vector = combine(builder, *[builder.shuffle_vector(vector, vector, p) for p in places])
        return builder.extract_element(vector, _INT32(0))

    return lanes.dtype(lanes), generate


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    """`total(lanes)`: their sum."""
    return _folded(lambda builder, a, b: builder.fadd(a, b), lanes)


@_intrinsic
def largest(_: Any, lanes: Any) -> Any:
    """`largest(lanes)`: the largest of them."""
    return _folded(lambda builder, a, b: _choose(builder, a, b, a, b), lanes)


def _define(operation: Any, instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=["contract"])

    apply = _intrinsic(lambda _, a, b: _lanewise(emit, a, b))
    overload(operation)(
        lambda a, b: (lambda a, b: apply(a, b)) if _LanesType in (type(a), type(b)) else None
    )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _counter(access: Callable[[Any, Any], Any], counters: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(counters)(context, builder, values[0]).data
        return access(builder, builder.gep(data, [values[1]]))

    return types.int64(counters, types.intp), generate


@_intrinsic
def count_up(_: Any, counters: Any, index: Any) -> Any:
    """`count_up(counters, index)`: add 1 atomically, and return the number before."""
    return _counter(
        lambda builder, at: builder.atomic_rmw("add", at, ir.IntType(64)(1), "seq_cst"), counters
    )


@_intrinsic
def read_count(_: Any, counters: Any, index: Any) -> Any:
    """`read_count(counters, index)`: the count, with all that was written before it was raised."""
    return _counter(lambda builder, at: builder.load_atomic(at, "acquire", 8), counters)


@_intrinsic
def give_way(_: Any) -> Any:
    """`give_way()`: let another thread have this core."""

    def generate(context: Any, builder: Any, *_: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        call = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_INT32, []), name)
        builder.call(call, [])

    return types.void(), generate
