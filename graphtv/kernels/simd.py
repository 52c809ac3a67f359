"""A vector type for kernels: `LANES` floats that take the arithmetic of one.

Stencils touch too many arrays for the compiler to prove that they do not overlap, so it leaves
them scalar. With explicit vectors it emits the widest instructions that the processor has.
A number beside a vector is cast to the vector's precision. Indices are flat, in C order.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

LANES = 16
HELD = 24
intrinsic: Any = extending.intrinsic  # Its stubs keep the first argument, which callers omit.
_FLAGS = ("contract", "nsz")


class _Vector(types.Type):
    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"vector({dtype}, {count})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    if isinstance(kind, _Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), None)
    number = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), vector.count)(None))


def _address(
    context: Any, builder: Any, kinds: Any, values: Any, argument: int = 0, count: int = LANES
) -> Any:
    """Point at the first of `count` elements, given by two arguments: an array and an index."""
    array = context.make_array(kinds[argument])(context, builder, values[argument])
    index = context.cast(builder, values[argument + 1], kinds[argument + 1], types.intp)
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(count - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    return builder.gep(array.data, [index])


def _pointer(context: Any, builder: Any, kinds: Any, values: Any, count: int) -> Any:
    vector = context.get_value_type(_Vector(kinds[0].dtype, count))
    return builder.bitcast(_address(context, builder, kinds, values, 0, count), vector.as_pointer())


def of_width(count: int) -> tuple[Any, Any]:
    """Return `load` and `full` for vectors of `count` lanes."""

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        """Read the vector that starts at `index`."""

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_pointer(context, builder, signature.args, values, count), align=4)

        return (_Vector(array.dtype, count)(array, index), emit) if array.layout == "C" else None

    @intrinsic
    def full(_: Any, array: Any, number: Any) -> Any:
        """Repeat a number in every lane, in the precision of `array`."""
        vector = _Vector(array.dtype, count)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _spread(context, builder, values[1], signature.args[1], vector)

        return vector(array, number), emit

    return load, full


load, full = of_width(LANES)


@intrinsic
def align_stack(_: Any) -> Any:
    """Let the calling kernel spill its vectors to aligned places.

    Otherwise a spill may straddle two pages, in every call from one thread, at half the speed.
    """

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        slot = cgutils.alloca_once(builder, ir.IntType(8))
        slot.align = 64
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], True)
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def registers(_: Any, array: Any) -> Any:
    """Return room for `HELD` vectors. Where loops unroll, the compiler keeps them in registers."""
    vector = _Vector(array.dtype)

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(vector), HELD)

    return types.CPointer(vector)(array), emit


@intrinsic
def gather(_: Any, array: Any, offset: Any, indices: Any, index: Any) -> Any:
    """Read `array` at `offset` plus each of the unsigned `indices` from `index` on."""
    vector = _Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, result = signature.args, ir.Constant(context.get_value_type(vector), None)
        source = context.make_array(kinds[0])(context, builder, values[0])
        shift = context.cast(builder, values[1], kinds[1], types.intp)
        row, first = builder.gep(source.data, [shift]), _address(context, builder, kinds, values, 2)
        for lane in map(ir.IntType(32), range(LANES)):  # No slower than a gather instruction.
            at = builder.zext(builder.load(builder.gep(first, [lane])), shift.type)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, builder.add(shift, at), source.nitems)
            result = builder.insert_element(result, builder.load(builder.gep(row, [at])), lane)
        return result

    return (vector(array, offset, indices, index), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector, starting at `index`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, signature.args, values, vector.count)
        builder.store(values[2], pointer, align=4)
        return context.get_dummy_value()

    return (types.none(array, index, vector), emit) if array.layout == "C" else None


@intrinsic
def inverse_root(_: Any, vector: Any) -> Any:
    """Take 1/√x of positive lanes, to within two roundings."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.sqrt.v{vector.count}f{vector.dtype.bitwidth}"
        sqrt = cgutils.get_or_insert_function(builder.module, kind, name)
        one = _spread(context, builder, ir.DoubleType()(1), types.float64, vector)
        return builder.fdiv(one, builder.call(sqrt, values, fastmath=("fast",)), flags=("fast",))

    return vector(vector), emit


@intrinsic
def root(_: Any, vector: Any) -> Any:
    """Take the square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.sqrt.v{vector.count}f{vector.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return vector(vector), emit


@intrinsic
def widen(_: Any, vector: Any) -> Any:
    """Convert to float64, for long sums."""
    wide = _Vector(types.float64, vector.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(values[0], context.get_value_type(wide))

    return wide(vector), emit


@intrinsic
def narrow(_: Any, array: Any, vector: Any) -> Any:
    """Round to the precision of `array`."""
    short = _Vector(array.dtype, vector.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fptrunc(values[1], context.get_value_type(short))

    return short(array, vector), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Add up the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = map(ir.IntType(32), range(vector.count))
        lanes = [builder.extract_element(values[0], place) for place in places]
        return reduce(builder.fadd, lanes)

    return vector.dtype(vector), emit


def _binary(instruction: Callable[[Any, Any, Any], Any], *symbols: Any) -> Any:
    """Define operations on two vectors, or on a vector and a number; return the first."""

    def result(left: Any, right: Any) -> Any:
        return next((kind for kind in (left, right) if isinstance(kind, _Vector)), None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, vector = zip(values, signature.args, strict=True), signature.return_type
        return instruction(builder, *(_spread(context, builder, *p, vector) for p in pairs))

    for symbol in symbols:
        extending.type_callable(symbol)(lambda _: result)
        for kinds in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
            extending.lower_builtin(symbol, *kinds)(emit)
    return symbols[0]


_binary(lambda b, x, y: b.fadd(x, y, flags=_FLAGS), operator.add, operator.iadd)
_binary(lambda b, x, y: b.fsub(x, y, flags=_FLAGS), operator.sub, operator.isub)
_binary(lambda b, x, y: b.fmul(x, y, flags=_FLAGS), operator.mul, operator.imul)
_binary(lambda b, x, y: b.fdiv(x, y, flags=_FLAGS), operator.truediv, operator.itruediv)
smaller = _binary(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), lambda x, y: None)
larger = _binary(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), lambda x, y: None)
