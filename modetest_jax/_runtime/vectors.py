"""A vector of 16 numbers for Numba code, with NumPy's operators.

LLVM does not keep a recurrence in vector registers when it is written as loops
over lanes. These operations are generic vector instructions, which it maps to
whatever width the processor has. A scalar operand takes the vector's type.
"""

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from llvmlite import ir
from numba import extending, types

from modetest_jax._runtime.devices import LANES

_LANE = ir.IntType(32)
_SHIFTS = [1 << power for power in range(LANES.bit_length() - 1)]
_FLOAT_STEPS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_INTEGER_STEPS = {"add": "add", "sub": "sub", "mul": "mul", "lshift": "shl"}
_INTEGER_STEPS |= {"and_": "and_", "or_": "or_", "xor": "xor"}
_COMPARISONS = {"gt": ">", "ge": ">="}  # Of floats only; false for NaN.

if TYPE_CHECKING:
    from typing import Any

    from numba.core.base import BaseContext
    from numba.core.datamodel import DataModelManager
    from numba.core.typing import Context, Signature

    Lanes = Any  # A vector exists only inside compiled code, where Numba checks its types.

    def _intrinsic(define: Callable[..., "Definition"]) -> Callable[..., Any]: ...
else:
    Lanes = BaseContext = DataModelManager = Context = Signature = object
    _intrinsic = extending.intrinsic


Values = Sequence[ir.Value]
Emit = Callable[[BaseContext, ir.IRBuilder, Signature, Values], ir.Value]
Definition = tuple[Signature, Emit]  # The types of one call, and how to write its instructions.


class Vector(types.Type):
    """Numba's type for a vector of `LANES` numbers."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"modetest_vector({dtype})")


@extending.register_model(Vector)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, LANES))


def _shuffle(
    builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: list[int]
) -> ir.Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_LANE, LANES), lanes))


def _repeated(builder: ir.IRBuilder, vector: ir.Type, scalar: ir.Value) -> ir.Value:
    blank = ir.Constant(vector, None)
    return _shuffle(builder, builder.insert_element(blank, scalar, _LANE(0)), blank, [0] * LANES)


def _as_vector(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, given: types.Type, wanted: Vector
) -> ir.Value:
    if isinstance(given, Vector):
        return value
    scalar = context.cast(builder, value, given, wanted.dtype)
    return _repeated(builder, context.get_value_type(wanted), scalar)


def _vector_among(*operands: types.Type) -> Vector | None:
    return next((operand for operand in operands if isinstance(operand, Vector)), None)


def _define_operator(name: str) -> None:
    function = getattr(operator, name)

    def result_type(left: types.Type, right: types.Type) -> Vector | None:
        vector = _vector_among(left, right)
        if vector is not None and name in _COMPARISONS:
            return Vector(types.boolean)
        return vector

    def emit(
        context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Values
    ) -> ir.Value:
        vector = _vector_among(*call.args)
        assert vector is not None
        pair = [
            _as_vector(context, builder, value, given, vector)
            for value, given in zip(values, call.args, strict=True)
        ]
        if name in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[name], *pair)
        if isinstance(vector.dtype, types.Float):
            return getattr(builder, _FLOAT_STEPS[name])(*pair, flags=["contract"])
        if name == "rshift":
            signed = vector.dtype in types.signed_domain
            return builder.ashr(*pair) if signed else builder.lshr(*pair)
        return getattr(builder, _INTEGER_STEPS[name])(*pair)

    extending.type_callable(function)(lambda context: result_type)
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        extending.lower_builtin(function, *operands)(emit)


for _name in {*_FLOAT_STEPS, *_INTEGER_STEPS, *_COMPARISONS, "rshift"}:
    _define_operator(_name)


def _address(
    context: BaseContext,
    builder: ir.IRBuilder,
    array_type: types.Array,
    array: ir.Value,
    index: ir.Value,
) -> ir.Value:
    assert array_type.layout == "C"
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@_intrinsic
def load(_: Context, array: types.Array, index: types.Integer) -> Definition:
    """`array.flat[index : index + LANES]` of a C-contiguous array, unchecked."""
    return Vector(array.dtype)(array, types.intp), _load


def _load(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Values) -> ir.Value:
    return builder.load(_address(context, builder, call.args[0], *values), align=1)


@_intrinsic
def store(_: Context, array: types.Array, index: types.Integer, vector: Vector) -> Definition:
    """The reverse of `load`."""
    return types.void(array, types.intp, Vector(array.dtype)), _store


def _store(
    context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Values
) -> ir.Value:
    target, at, lanes = values
    builder.store(lanes, _address(context, builder, call.args[0], target, at), align=1)
    return context.get_dummy_value()


def _defined(call: Signature, write: Callable[..., ir.Value]) -> Definition:
    """From `write(builder, type of the result, *operands)`, for a step that needs no more."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Values) -> ir.Value:
        return write(builder, context.get_value_type(call.return_type), *values)

    return call, emit


@_intrinsic
def full(_: Context, scalar: types.Number) -> Definition:
    return _defined(Vector(scalar)(scalar), _repeated)


@_intrinsic
def where(_: Context, mask: Vector, chosen: Vector, other: Vector) -> Definition:
    return _defined(chosen(mask, chosen, chosen), lambda b, _, *values: b.select(*values))


def _extreme(builder: ir.IRBuilder, comparison: str, first: ir.Value, second: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(comparison, first, second), first, second)


@_intrinsic
def larger(_: Context, first: Vector, second: Vector) -> Definition:
    """Where either is NaN, the second."""
    return _defined(first(first, first), lambda b, _, *pair: _extreme(b, ">", *pair))


@_intrinsic
def smaller(_: Context, first: Vector, second: Vector) -> Definition:
    """Where either is NaN, the second."""
    return _defined(first(first, first), lambda b, _, *pair: _extreme(b, "<", *pair))


@_intrinsic
def as_float(_: Context, vector: Vector, dtype: types.NumberClass) -> Definition:
    """Convert signed integers, or floats of the other precision."""
    step = {types.float32: "fpext", types.float64: "fptrunc"}.get(vector.dtype, "sitofp")
    call = Vector(dtype.instance_type)(vector, dtype)
    return _defined(call, lambda b, result, lanes, _: getattr(b, step)(lanes, result))


@_intrinsic
def view(_: Context, vector: Vector, dtype: types.NumberClass) -> Definition:
    """The same bits as another type of the same size."""
    call = Vector(dtype.instance_type)(vector, dtype)
    return _defined(call, lambda b, result, lanes, _: b.bitcast(lanes, result))


@_intrinsic
def cumsum(_: Context, vector: Vector) -> Definition:
    def write(builder: ir.IRBuilder, result: ir.Type, total: ir.Value) -> ir.Value:
        for shift in _SHIFTS:
            lanes = [LANES + lane - shift for lane in range(LANES)]
            total = builder.fadd(total, _shuffle(builder, ir.Constant(result, None), total, lanes))
        return total

    return _defined(vector(vector), write)


@_intrinsic
def largest(_: Context, vector: Vector) -> Definition:
    def write(builder: ir.IRBuilder, _: ir.Type, most: ir.Value) -> ir.Value:
        for shift in _SHIFTS:
            other = _shuffle(builder, most, most, [lane ^ shift for lane in range(LANES)])
            most = _extreme(builder, ">", most, other)
        return builder.extract_element(most, _LANE(0))

    return _defined(vector.dtype(vector), write)


@_intrinsic
def last(_: Context, vector: Vector) -> Definition:
    return _defined(vector.dtype(vector), lambda b, _, v: b.extract_element(v, _LANE(LANES - 1)))


@_intrinsic
def as_bits(_: Context, mask: Vector) -> Definition:
    """A mask as an integer, with the first lane in its lowest bit."""
    bits = ir.IntType(LANES)
    return _defined(types.int64(mask), lambda b, result, v: b.zext(b.bitcast(v, bits), result))


@_intrinsic
def lowest_bit(_: Context, bits: types.Integer) -> Definition:
    return _defined(types.int64(types.int64), lambda b, _, word: b.cttz(word, ir.IntType(1)(0)))
