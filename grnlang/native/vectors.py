"""Teaches numba a SIMD vector, and rows of such vectors in memory.

Code written with these is vectorised by construction, on any processor, and gives the same bits at
every width. A scalar operand is spread over the lanes. Integers wrap, and `>>` shifts in zeros.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature as signature_of
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from grnlang.native.buffers import ROW_BYTES

_I32, _I64 = ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"Vector({element}, {width})")


class Rows(types.Type):
    """`rows[i]` is the vector of floats that begins ROW_BYTES * i after an address."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Rows({width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


@register_model(Rows)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Rows) -> None:
        super().__init__(manager, kind, ir.IntType(8).as_pointer())


@intrinsic(prefer_literal=True)
def rows(typing: Any, address: Any, width: Any) -> Any:
    """The rows at an address. The width is a constant, at most ROW_LANES."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], ir.IntType(8).as_pointer())

    if isinstance(width, types.IntegerLiteral):
        return Rows(width.literal_value)(types.int64, width), emit
    return None


def element_of(kind: Any) -> Any:
    return kind.element if isinstance(kind, Vector) else types.unliteral(kind)


def shaped_like(element: Any, *kinds: Any) -> Any:
    """A vector of the element if one of the kinds is a vector or rows, else the element."""
    widths = [kind.width for kind in kinds if isinstance(kind, Vector | Rows)]
    return Vector(element, widths[0]) if widths else element


def common_type(*kinds: Any) -> Any:
    elements = set(map(element_of, kinds))
    element = types.float64 if types.float64 in elements else types.int64
    return shaped_like(types.boolean if elements == {types.boolean} else element, *kinds)


def convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    if isinstance(source, Vector):
        assert source == target, f"cannot mix {source} and {target}"
        return value
    value = context.cast(builder, value, source, element_of(target))
    if not isinstance(target, Vector):
        return value
    single = builder.insert_element(context.get_value_type(target)(None), value, _I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_I32, target.width)(None))


def call_llvm(builder: Any, name: str, *operands: Any) -> Any:
    """Calls an LLVM intrinsic that has the type of its first operand."""
    kind = operands[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [each.type for each in operands])
    function = cgutils.get_or_insert_function(builder.module, signature, name.format(suffix))
    return builder.call(function, operands)


def _overload(symbol: Any, receiver: type, result: Callable[..., Any]) -> None:
    @infer_global(symbol)
    class Template(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            if any(isinstance(kind, receiver) for kind in kinds):
                return signature_of(result(*kinds), *map(types.unliteral, kinds))
            return None


def _binary(symbols: list[Any], emit: Callable[..., Any], *, compares: bool = False) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        common = common_type(*signature.args)
        pairs = zip(arguments, signature.args, strict=True)
        left, right = (convert(context, builder, *pair, common) for pair in pairs)
        return emit(builder, common.element == types.float64, left, right)

    def result(*kinds: Any) -> Any:
        return shaped_like(types.boolean, *kinds) if compares else common_type(*kinds)

    for symbol in symbols:
        _overload(symbol, Vector, result)
        for scalar in (types.Number, types.Boolean):
            lower_builtin(symbol, Vector, scalar)(lower)
            lower_builtin(symbol, scalar, Vector)(lower)
        lower_builtin(symbol, Vector, Vector)(lower)


def _arithmetic(name: str, for_floats: str, for_integers: str) -> None:
    def emit(builder: Any, is_float: bool, left: Any, right: Any) -> Any:
        return getattr(builder, for_floats if is_float else for_integers)(left, right)

    _binary([getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")], emit)


def _comparison(symbol: Any, spelling: str) -> None:
    def emit(builder: Any, is_float: bool, left: Any, right: Any) -> Any:
        floats = builder.fcmp_unordered if spelling == "!=" else builder.fcmp_ordered
        return (floats if is_float else builder.icmp_signed)(spelling, left, right)

    _binary([symbol], emit, compares=True)


_arithmetic("add", "fadd", "add")
_arithmetic("sub", "fsub", "sub")
_arithmetic("mul", "fmul", "mul")
_arithmetic("truediv", "fdiv", "")
_arithmetic("and", "", "and_")
_arithmetic("or", "", "or_")
_arithmetic("xor", "", "xor")
_arithmetic("lshift", "", "shl")
_arithmetic("rshift", "", "lshr")
_comparison(operator.lt, "<")
_comparison(operator.le, "<=")
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")
_comparison(operator.eq, "==")
_comparison(operator.ne, "!=")
_overload(operator.neg, Vector, lambda vector: vector)
_overload(operator.invert, Vector, lambda vector: vector)
_overload(operator.pow, Vector, lambda vector, exponent: vector)
_overload(operator.getitem, Rows, lambda rows, index: Vector(types.float64, rows.width))
_overload(operator.setitem, Rows, lambda rows, index, value: types.none)


@lower_builtin(operator.neg, Vector)
def _negate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fneg(arguments[0])


@lower_builtin(operator.invert, Vector)
def _invert(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.not_(arguments[0])


@lower_builtin(operator.pow, Vector, types.Integer)
def _whole_power(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return call_llvm(builder, "llvm.powi.{}.i32", arguments[0], builder.trunc(arguments[1], _I32))


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    first = builder.gep(arguments[0], [builder.mul(index, _I64(ROW_BYTES))])
    vector = ir.VectorType(ir.DoubleType(), signature.args[0].width)
    return builder.bitcast(first, vector.as_pointer())


@lower_builtin(operator.getitem, Rows, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_row(context, builder, signature, arguments), align=8)


@lower_builtin(operator.setitem, Rows, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = shaped_like(types.float64, signature.args[0])
    value = convert(context, builder, arguments[2], signature.args[2], vector)
    # Or LLVM makes a masked store of a choice between old and new, which AMD's AVX2 does slowly.
    value = call_llvm(builder, "llvm.arithmetic.fence.{}", value)
    builder.store(value, _row(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()
