"""A float32 vector type for Numba kernels, four registers wide on whatever CPU this is.

Numba's auto-vectoriser neither keeps a block of sums in registers nor vectorises `exp` and `log`.
These intrinsics emit LLVM vector code directly. Arrays are flat float32, and nothing is checked.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import models, register_model

intrinsic: Any = numba.extending.intrinsic  # Its annotations make callers pass a context.

_FEATURES = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
if _FEATURES is None:
    _FEATURES = binding.get_host_cpu_features().flatten()

LANES = 64 if "+avx512f" in _FEATURES else 16
TILE = 8

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_MANTISSA_BITS = 23


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_VECTOR = _VectorType()


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any, to: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


def _floats(value: float) -> Any:
    return ir.Constant(_FLOATS, [value] * LANES)


def _ints(value: int) -> Any:
    return ir.Constant(_INTS, [value] * LANES)


def _pick(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, mask)


def _multiply_add(builder: Any, *operands: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    name = f"llvm.fmuladd.v{LANES}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    total = _floats(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = _multiply_add(builder, total, x, _floats(coefficient))
    return total


def _exp(builder: Any, x: Any) -> Any:
    # Adding 1.5 * 2^23 rounds to an integer n, which is then the low bits; exp x = 2^n exp r.
    magic = _floats(1.5 * (1 << _MANTISSA_BITS))
    rounded = _multiply_add(builder, x, _floats(1 / math.log(2)), magic)
    rest = _multiply_add(builder, builder.fsub(rounded, magic), _floats(-math.log(2)), x)
    series = _polynomial(builder, rest, [1 / math.factorial(power) for power in range(6)])
    exponent = builder.shl(builder.bitcast(rounded, _INTS), _ints(_MANTISSA_BITS))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTS), exponent), _FLOATS)


def _log(builder: Any, x: Any) -> Any:
    # x = 2^n m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh((m - 1) / (m + 1)).
    bits = builder.bitcast(x, _INTS)
    exponent = builder.ashr(builder.sub(bits, _ints(0x3F3504F3)), _ints(_MANTISSA_BITS))
    bits = builder.sub(bits, builder.shl(exponent, _ints(_MANTISSA_BITS)))
    mantissa = builder.bitcast(bits, _FLOATS)
    ratio = builder.fdiv(builder.fsub(mantissa, _floats(1)), builder.fadd(mantissa, _floats(1)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2, 2 / 3, 2 / 5])
    whole = builder.fmul(builder.sitofp(exponent, _FLOATS), _floats(math.log(2)))
    return _multiply_add(builder, series, ratio, whole)


def _unary(emit: Callable[..., Any]) -> Any:
    def typed(_: Any, x: Any) -> Any:
        return _VECTOR(_VECTOR), lambda _c, builder, _s, operands: emit(builder, *operands)

    return intrinsic(typed)


def _binary(emit: Callable[..., Any]) -> Any:
    def typed(_: Any, x: Any, y: Any) -> Any:
        return _VECTOR(_VECTOR, _VECTOR), lambda _c, builder, _s, operands: emit(builder, *operands)

    return intrinsic(typed)


exp = _unary(_exp)
"""For arguments within about -87 to 87."""
log = _unary(_log)
"""For positive normal numbers."""
add = _binary(lambda builder, x, y: builder.fadd(x, y))
subtract = _binary(lambda builder, x, y: builder.fsub(x, y))
maximum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))


@intrinsic
def multiply_add(_: Any, x: Any, y: Any, z: Any) -> Any:
    signature = _VECTOR(_VECTOR, _VECTOR, _VECTOR)
    return signature, lambda _c, builder, _s, operands: _multiply_add(builder, *operands)


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        single = builder.insert_element(_floats(0), operands[0], ir.IntType(32)(0))
        return _pick(builder, single, single, [0] * LANES)

    return _VECTOR(types.float32), emit


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        pointer = _pointer(context, builder, array, operands[0], operands[1], _FLOATS)
        return builder.load(pointer, align=4)

    return _VECTOR(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, operands: Any) -> None:
        pointer = _pointer(context, builder, array, operands[0], operands[1], _FLOATS)
        builder.store(operands[2], pointer, align=4)

    return types.void(array, types.intp, _VECTOR), emit


@intrinsic
def transpose_tile(_: Any, source: Any, start: Any, target: Any, corner: Any, stride: Any) -> Any:
    """Copy a `TILE` x `TILE` tile from rows `LANES` apart to columns of rows `stride` apart."""
    row_type = ir.VectorType(ir.FloatType(), TILE)

    def emit(context: Any, builder: Any, _signature: Any, operands: Any) -> None:
        rows = []
        for row in range(TILE):
            index = builder.add(operands[1], operands[1].type(row * LANES))
            pointer = _pointer(context, builder, source, operands[0], index, row_type)
            rows.append(builder.load(pointer, align=4))
        half = TILE // 2
        zipped = [lane + side for lane in range(TILE) for side in (0, TILE)]
        for _round in range(3):
            rows = [
                _pick(builder, rows[row], rows[row + half], lanes)
                for row in range(half)
                for lanes in (zipped[:TILE], zipped[TILE:])
            ]
        for row, values in enumerate(rows):
            index = builder.add(operands[3], builder.mul(operands[4], operands[4].type(row)))
            pointer = _pointer(context, builder, target, operands[2], index, row_type)
            builder.store(values, pointer, align=4)

    return types.void(source, types.intp, target, types.intp, types.intp), emit
