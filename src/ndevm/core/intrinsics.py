"""Machine operations that Numba does not offer. LLVM lowers each for the processor at hand."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

WORD_BITS = 64
STORE_BYTES = 64
ONE, ALL = np.uint64(1), np.uint64(2**WORD_BITS - 1)

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


def repeated(builder: Any, value: Any, lanes: int) -> Any:
    """For an intrinsic's code: a vector with the value in every lane."""
    empty = ir.Constant(ir.VectorType(value.type, lanes), ir.Undefined)
    single = builder.insert_element(empty, value, ir.Constant(ir.IntType(32), 0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), lanes), None)
    return builder.shuffle_vector(single, empty, zeros)


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """For an intrinsic's code: call a function of LLVM's that returns its first argument's type."""
    kind = ir.FunctionType(vectors[0].type, [vector.type for vector in vectors])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), vectors)


def _address(context: Any, builder: Any, signature: Any, args: Any, offset: int = 0) -> Any:
    """The address of ``array[index + offset]``, for arguments that start (array, index)."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [builder.add(args[1], ir.Constant(args[1].type, offset))])


def _load_word(builder: Any, address: Any, item: Any) -> Any:
    vector = ir.VectorType(ir.IntType(item.bitwidth), WORD_BITS)
    return builder.load(builder.bitcast(address, vector.as_pointer()), align=1, typ=vector)


def _unequal_bits(builder: Any, left: Any, right: Any) -> Any:
    return builder.bitcast(builder.icmp_unsigned("!=", left, right), ir.IntType(WORD_BITS))


@intrinsic
def bits_unequal(_: Any, array: Any, index: Any, value: Any) -> Any:
    """A word whose bit k says that ``array[index + k] != value``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = _load_word(builder, _address(context, builder, signature, args), array.dtype)
        return _unequal_bits(builder, items, repeated(builder, args[2], WORD_BITS))

    return types.uint64(array, types.int64, array.dtype), build


@intrinsic
def bits_changed(_: Any, array: Any, index: Any) -> Any:
    """A word whose bit k says that ``array[index + k] != array[index + k - 1]``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items, before = (
            _load_word(builder, _address(context, builder, signature, args, offset), array.dtype)
            for offset in (0, -1)
        )
        return _unequal_bits(builder, items, before)

    return types.uint64(array, types.int64), build


@intrinsic
def store_repeated(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Fill STORE_BYTES of the array with the value, from the index on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        items = repeated(builder, args[2], STORE_BYTES * 8 // array.dtype.bitwidth)
        address = _address(context, builder, signature, args)
        builder.store(items, builder.bitcast(address, items.type.as_pointer()), align=1)

    return types.void(array, types.int64, array.dtype), build


@intrinsic
def count_ones(_: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), build


@intrinsic
def lowest_one(_: Any, word: Any) -> Any:
    """The position of the lowest set bit, or 64."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.uint64), build


@intrinsic
def compare_and_swap(_: Any, array: Any, index: Any, old: Any, new: Any) -> Any:
    """Atomically store `new` if the item is `old`. Returns the item as it was found."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        found = builder.cmpxchg(address, args[2], args[3], "monotonic", "monotonic")
        return builder.extract_value(found, 0)

    return array.dtype(array, types.int64, array.dtype, array.dtype), build


@intrinsic
def atomic_add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.atomic_rmw("add", _address(context, builder, signature, args), args[2], "monotonic")

    return types.void(array, types.int64, array.dtype), build
