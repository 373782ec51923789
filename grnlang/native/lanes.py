"""Operations that work alike on a scalar and on each lane of a vector."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from grnlang.native.vectors import (
    Vector,
    call_llvm,
    common_type,
    convert,
    element_of,
    shaped_like,
)

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def _all_as(target: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(arguments, signature.args, strict=True)
    return [convert(context, builder, *pair, target) for pair in pairs]


@intrinsic
def where(typing: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """A choice without a branch."""
    result = shaped_like(element_of(common_type(then, otherwise)), condition, then, otherwise)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], signature.args[1:], strict=True)
        return builder.select(arguments[0], *(convert(context, builder, *p, result) for p in pairs))

    return result(condition, then, otherwise), emit


@intrinsic
def spread(typing: Any, value: Any, like: Any) -> Any:
    """The value in as many lanes as `like`, a vector or rows, has."""
    result = shaped_like(element_of(value), value, like)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return convert(context, builder, arguments[0], signature.args[0], result)

    return result(value, like), emit


@intrinsic
def lane_numbers(typing: Any, like: Any) -> Any:
    """0, 1, 2, ... as integers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.VectorType(_I64, like.width)(list(range(like.width)))

    return Vector(types.int64, like.width)(like), emit


@intrinsic
def first_lane(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], _I32(0))

    return vector.element(vector), emit


@intrinsic
def shift_lanes(typing: Any, before: Any, vector: Any) -> Any:
    """Each lane takes the value of the one before it; the first takes the last of `before`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = list(range(vector.width - 1, 2 * vector.width - 1))
        # As integers, this is one instruction that needs no table.
        words = (builder.bitcast(each, ir.VectorType(_I64, vector.width)) for each in arguments)
        shifted = builder.shuffle_vector(*words, ir.VectorType(_I32, vector.width)(order))
        return builder.bitcast(shifted, arguments[0].type)

    return vector(vector, vector), emit


@intrinsic
def gather(typing: Any, address: Any) -> Any:
    """The float at each lane's address."""
    result = shaped_like(types.float64, address)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def load(own: Any) -> Any:
            return builder.load(builder.inttoptr(own, ir.DoubleType().as_pointer()))

        if not isinstance(address, Vector):
            return load(arguments[0])
        loaded = context.get_value_type(result)(None)
        for lane in map(_I32, range(address.width)):
            own = builder.extract_element(arguments[0], lane)
            loaded = builder.insert_element(loaded, load(own), lane)
        return loaded

    return result(address), emit


@intrinsic
def bitmask(typing: Any, condition: Any) -> Any:
    """An integer with one bit for each lane where the condition holds."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = condition.width if isinstance(condition, Vector) else 1
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(width)), _I64)

    return types.int64(condition), emit


def _reinterpretation(element: Any) -> Any:
    @intrinsic
    def reinterpret(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

        return shaped_like(element, value)(value), emit

    return reinterpret


to_bits = _reinterpretation(types.int64)
from_bits = _reinterpretation(types.float64)


def _selection(comparison: str) -> Any:
    @intrinsic
    def select(typing: Any, left: Any, right: Any) -> Any:
        result = shaped_like(types.float64, left, right)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            both = _all_as(result, context, builder, signature, arguments)
            return builder.select(builder.fcmp_ordered(comparison, *both), *both)

        return result(left, right), emit

    return select


# One instruction each. If either operand is NaN, they give the second.
lesser = _selection("<")
greater = _selection(">")


def _call_c(builder: Any, name: str, *operands: Any) -> Any:
    """Calls the C library, once for each lane."""
    kind = operands[0].type
    if isinstance(kind, ir.VectorType):
        result = kind(None)
        for lane in map(_I32, range(kind.count)):
            scalars = (builder.extract_element(operand, lane) for operand in operands)
            result = builder.insert_element(result, _call_c(builder, name, *scalars), lane)
        return result
    signature = ir.FunctionType(kind, [kind] * len(operands))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def _of_floats(name: str, *kinds: Any) -> Any:
    result = shaped_like(types.float64, *kinds)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        call = call_llvm if name.startswith("llvm.") else _call_c
        return call(builder, name, *_all_as(result, context, builder, signature, arguments))

    return result(*kinds), emit


def _unary(name: str) -> Any:
    @intrinsic
    def function(typing: Any, x: Any) -> Any:
        return _of_floats(name, x)

    return function


def _binary(name: str) -> Any:
    @intrinsic
    def function(typing: Any, x: Any, y: Any) -> Any:
        return _of_floats(name, x, y)

    return function


sqrt = _unary("llvm.sqrt.{}")
fabs = _unary("llvm.fabs.{}")
floor = _unary("llvm.floor.{}")
ceil = _unary("llvm.ceil.{}")
exp = _unary("exp")
expm1 = _unary("expm1")
log = _unary("log")
log1p = _unary("log1p")
log2 = _unary("log2")
log10 = _unary("log10")
sin = _unary("sin")
cos = _unary("cos")
tan = _unary("tan")
tanh = _unary("tanh")
atan = _unary("atan")
real_power = _binary("pow")
fmod = _binary("fmod")
