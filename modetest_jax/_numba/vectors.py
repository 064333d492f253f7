"""A vector of 16 numbers for Numba code, with NumPy's operators.

LLVM does not keep a recurrence in vector registers when it is written as loops
over lanes. These operations are generic vector instructions, which it maps to
whatever width the processor has. A scalar operand takes the vector's type.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.datamodel import models

LANES = 16
_LANE = ir.IntType(32)
_FLOAT_STEPS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_INTEGER_STEPS = {"add": "add", "sub": "sub", "mul": "mul", "lshift": "shl"}
_INTEGER_STEPS |= {"and_": "and_", "or_": "or_", "xor": "xor"}
_COMPARISONS = {"gt": ">", "ge": ">="}  # Of floats only; false for NaN.

_intrinsic: Callable[[Any], Any] = extending.intrinsic


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"modetest_vector({dtype})")


@extending.register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, LANES))


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_LANE, LANES), lanes))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    blank = ir.Constant(context.get_value_type(wanted), None)
    scalar = context.cast(builder, value, given, wanted.dtype)
    return _shuffle(builder, builder.insert_element(blank, scalar, _LANE(0)), blank, [0] * LANES)


def _vector_among(*operands: Any) -> Any:
    return next((operand for operand in operands if isinstance(operand, Vector)), None)


def _define_operator(name: str) -> None:
    function = getattr(operator, name)

    def result_type(left: Any, right: Any) -> Any:
        vector = _vector_among(left, right)
        return vector and (Vector(types.boolean) if name in _COMPARISONS else vector)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _vector_among(*signature.args)
        pair = [
            _as_vector(context, builder, value, given, vector)
            for value, given in zip(values, signature.args, strict=True)
        ]
        if name in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[name], *pair)
        if isinstance(vector.dtype, types.Float):
            return getattr(builder, _FLOAT_STEPS[name])(*pair, flags=["contract"])
        if name == "rshift":
            return builder.ashr(*pair) if vector.dtype.signed else builder.lshr(*pair)
        return getattr(builder, _INTEGER_STEPS[name])(*pair)

    extending.type_callable(function)(lambda context: result_type)
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        extending.lower_builtin(function, *operands)(emit)


for _name in {*_FLOAT_STEPS, *_INTEGER_STEPS, *_COMPARISONS, "rshift"}:
    _define_operator(_name)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    assert array_type.layout == "C"
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array.flat[index : index + LANES]` of a C-contiguous array, unchecked."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return Vector(array.dtype)(array, types.intp), emit


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)
        return context.get_dummy_value()

    return types.void(array, types.intp, Vector(array.dtype)), emit


@_intrinsic
def full(_: Any, scalar: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[0], scalar, signature.return_type)

    return Vector(scalar)(scalar), emit


@_intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return chosen(mask, chosen, chosen), lambda _, builder, __, values: builder.select(*values)


def _extreme(comparison: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *values), *values)

    return _intrinsic(lambda _, first, second: (first(first, first), emit))


# Where either is NaN, these give the second.
larger, smaller = _extreme(">"), _extreme("<")


@_intrinsic
def as_float(_: Any, vector: Any, dtype: Any) -> Any:
    """Convert signed integers, or widen floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convert = builder.fpext if isinstance(vector.dtype, types.Float) else builder.sitofp
        return convert(values[0], context.get_value_type(signature.return_type))

    return Vector(dtype.instance_type)(vector, dtype), emit


@_intrinsic
def view(_: Any, vector: Any, dtype: Any) -> Any:
    """The same bits as another type of the same size."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return Vector(dtype.instance_type)(vector, dtype), emit


@_intrinsic
def cumsum(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, zero = values[0], ir.Constant(values[0].type, None)
        for shift in (1 << power for power in range(LANES.bit_length() - 1)):
            lanes = [LANES + lane - shift for lane in range(LANES)]
            total = builder.fadd(total, _shuffle(builder, zero, total, lanes))
        return total

    return vector(vector), emit


@_intrinsic
def last(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], _LANE(LANES - 1))

    return vector.dtype(vector), emit


@_intrinsic
def as_bits(_: Any, mask: Any) -> Any:
    """A mask as an integer, with the first lane in its lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(mask), emit


@_intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit
