"""Replaces `let`s, observables and function calls by what they stand for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.parameters import distribute

from grnlang.errors import ModelError, Span
from grnlang.ir import arithmetic
from grnlang.ir.expressions import Expr, If
from grnlang.ir.network import Network


def inline(network: Network) -> Network:
    """The same network, its expressions reading only parameters, species, regimes and `t`.

    Numbers that were each in range meet here, as in `(9 * X)^n` with `let n = 999999999`, so this
    can raise a ModelError. It does not for a network that the parser has accepted.
    """
    if not (network.lets or network.observables or network.functions):
        return network
    # Multiplying out (X + 1) / 3 would round it, and floor() of it could come out one short.
    with distribute(False):
        return replace(_Inliner(network).record(replace(network, functions=()), None), lets=())


def rebuild(expression: Expr, operands: list[Expr]) -> Expr:
    """The same operation on other operands, without sympy's unbounded or complex arithmetic."""
    if expression.is_Pow:
        return arithmetic.bounded_power(*operands)
    if expression.is_Relational:
        return expression.func(*operands, evaluate=False)
    return expression.func(*operands)


class _Inliner:
    def __init__(self, network: Network) -> None:
        self.definitions = {each.name: each.value for each in network.lets + network.observables}
        self.functions = {function.name: function for function in network.functions}
        self.inlined: dict[str, Expr] = {}

    def record(self, item: Any, span: Span | None) -> Any:
        if isinstance(item, tuple):
            return tuple(self.record(each, span) for each in item)
        if is_dataclass(item) and not isinstance(item, Span | type):
            span = getattr(item, "span", span)
            parts = {
                each.name: self.record(getattr(item, each.name), span) for each in fields(item)
            }
            return replace(item, **parts)
        try:
            return self.expression(item, {}) if isinstance(item, sympy.Basic) else item
        except ArithmeticError as error:
            message = f"once its definitions are written out, part of this {error}"
            hint = "check the constants in the 'let's and functions that it uses"
            raise ModelError(message, span, hint) from None

    def expression(self, part: Expr, arguments: Mapping[str, Expr]) -> Expr:
        if part.is_Symbol:
            if part.name in arguments:
                return arguments[part.name]
            if part.name in self.definitions and part.name not in self.inlined:
                self.inlined[part.name] = self.expression(self.definitions[part.name], {})
            return self.inlined.get(part.name, part)
        operands = []
        for operand in part.args:
            operands.append(self.expression(operand, arguments))
            if isinstance(part, If) and operands[0] in (sympy.true, sympy.false):
                # if(K > 0, x / K, 0) is sound at K = 0.
                return self.expression(part.args[1 if operands[0] else 2], arguments)
        if isinstance(part, AppliedUndef):
            function = self.functions[part.name]
            return self.expression(
                function.body, dict(zip(function.arguments, operands, strict=True))
            )
        if all(new is old for new, old in zip(operands, part.args, strict=True)):
            return part
        return _checked_rebuild(part, operands)


def _checked_rebuild(part: Expr, operands: list[Expr]) -> Expr:
    if part.is_Add or part.is_Mul:
        return (arithmetic.add if part.is_Add else arithmetic.multiply)(operands)
    if part.is_Pow and operands[1] is sympy.S.NegativeOne:
        return arithmetic.reciprocal(operands[0])
    if part.is_Pow:
        return arithmetic.power(*operands)
    if part.is_Relational:
        return arithmetic.compare(operands[0], operands[1], part.rel_op)
    return part.func(*operands)
