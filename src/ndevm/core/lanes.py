"""Vectors of one cache line for kernels, which LLVM maps to the processor's own.

Runs are too short and loops end too early for the compiler to vectorise them by itself. A vector
is loaded and stored whole, so an array needs a vector's room after its last item.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from ndevm.core.intrinsics import call_llvm, intrinsic, repeated

VECTOR_BYTES = 64
LANES = VECTOR_BYTES // 4  # Of 32-bit items.


class _Vector(types.Type):
    def __init__(self, item: Any, count: int) -> None:
        self.item, self.count = item, count
        super().__init__(f"Vector({item}, {count})")


def _machine_type(vector: _Vector) -> Any:
    if vector.item == types.float32:
        return ir.VectorType(ir.FloatType(), vector.count)
    return ir.VectorType(ir.IntType(getattr(vector.item, "bitwidth", 1)), vector.count)


class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _machine_type(vector))


extending.register_model(_Vector)(_Model)


def _of(item: Any) -> _Vector:
    return _Vector(item, 8 * VECTOR_BYTES // item.bitwidth)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    vector, items = _of(array_type.dtype), context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for lane in (0, vector.count - 1):
            cgutils.do_boundscheck(
                context, builder, builder.add(index, index.type(lane)), items.nitems
            )
    return builder.bitcast(builder.gep(items.data, [index]), _machine_type(vector).as_pointer())


def _spread(context: Any, builder: Any, value: Any, given: Any, vector: _Vector) -> Any:
    """A vector as it is, or a number in every lane."""
    if isinstance(given, _Vector):
        return value
    return repeated(builder, context.cast(builder, value, given, vector.item), vector.count)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    vector = _of(array.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        return builder.load(address, align=1, typ=_machine_type(vector))

    return vector(array, types.int64), build


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a vector, or one number in all its lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        items = _spread(context, builder, args[2], value, _of(array.dtype))
        builder.store(items, _address(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.int64, value), build


@intrinsic
def counting(_: Any, array: Any) -> Any:
    """The vector 0, 1, 2, ... in the array's type."""
    vector = _of(array.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(_machine_type(vector), list(range(vector.count)))

    return vector(array), build


def _lanewise(on_floats: Callable[..., Any], on_integers: Any, compares: bool = False) -> Any:
    """An operation on a vector and a second one, or a number."""

    def operation(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            emit = on_floats if left.item == types.float32 else on_integers
            return emit(builder, args[0], _spread(context, builder, args[1], right, left))

        return (_Vector(types.boolean, left.count) if compares else left)(left, right), build

    return intrinsic(operation)


def _floats(relation: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(relation, left, right)


def _unsigned(relation: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.icmp_unsigned(relation, left, right)


def _choice(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda builder, left, right: builder.select(compare(builder, left, right), left, right)


add = _lanewise(ir.IRBuilder.fadd, ir.IRBuilder.add)
subtract = _lanewise(ir.IRBuilder.fsub, ir.IRBuilder.sub)
multiply = _lanewise(ir.IRBuilder.fmul, ir.IRBuilder.mul)
both = _lanewise(ir.IRBuilder.and_, ir.IRBuilder.and_)
# Integers compare as unsigned.
minimum = _lanewise(_choice(_floats("<")), _choice(_unsigned("<")))
maximum = _lanewise(_choice(_floats(">")), _choice(_unsigned(">")))
less = _lanewise(_floats("<"), _unsigned("<"), compares=True)
greater = _lanewise(_floats(">"), _unsigned(">"), compares=True)
unequal = _lanewise(_floats("!="), _unsigned("!="), compares=True)


@intrinsic
def add_product(_: Any, vector: Any, left: Any, right: Any) -> Any:
    """``vector + left * right`` for floats, rounded once."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = (
            _spread(context, builder, *pair, vector) for pair in zip(args[1:], (left, right))
        )
        return call_llvm(builder, f"llvm.fma.v{vector.count}f32", *factors, args[0])

    return vector(vector, left, right), build


@intrinsic
def where(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], args[1], _spread(context, builder, args[2], other, chosen))

    return chosen(flags, chosen, other), build


@intrinsic
def bits(_: Any, flags: Any) -> Any:
    """A word with bit k set if a comparison holds in lane k."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(flags.count)), ir.IntType(64))

    return types.uint64(flags), build
