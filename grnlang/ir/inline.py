"""Replaces `let`s, observables and function calls by what they stand for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.parameters import distribute

from grnlang.errors import Span
from grnlang.ir.expressions import Expr
from grnlang.ir.network import Network

_LARGEST_EXACT_POWER_BITS = 2048


def inline(network: Network) -> Network:
    """The same network, its expressions reading only parameters, species, regimes and `t`."""
    if not (network.lets or network.observables or network.functions):
        return network
    # Multiplying out (X + 1) / 3 would round it, and floor() of it could come out one short.
    with distribute(False):
        return _Inliner(network).record(replace(network, lets=(), functions=()))


def rebuild(expression: Expr, operands: list[Expr]) -> Expr:
    """The same operation on other operands, without sympy's unbounded or complex arithmetic."""
    if expression.is_Pow:
        return power(*operands)
    if expression.is_Relational:
        return expression.func(*operands, evaluate=False)
    return expression.func(*operands)


def power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent. Unlike sympy's, it does not try to write out 9^9^9."""
    coefficient = base.as_coeff_Mul()[0]
    if exponent.is_Number and coefficient is not sympy.S.One:
        exact = coefficient.is_Rational and exponent.is_Integer and coefficient != 0
        bits = max(coefficient.p.bit_length(), coefficient.q.bit_length()) if exact else 0
        small = exact and bits * abs(exponent.p) <= _LARGEST_EXACT_POWER_BITS
        if not small and not (exponent is sympy.S.NegativeOne and coefficient != 0):
            if not base.is_Number:
                return sympy.Pow(base, sympy.Float(exponent), evaluate=False)
            return _float_power(base, exponent)
    return sympy.Pow(base, exponent)


def _float_power(base: Expr, exponent: Expr) -> Expr:
    try:
        value = float(base) ** float(exponent)
    except (OverflowError, ZeroDivisionError):
        return sympy.oo
    return sympy.nan if isinstance(value, complex) else sympy.Float(value)


class _Inliner:
    def __init__(self, network: Network) -> None:
        self.definitions = {each.name: each.value for each in network.lets + network.observables}
        self.functions = {function.name: function for function in network.functions}
        self.inlined: dict[str, Expr] = {}

    def record(self, item: Any) -> Any:
        if isinstance(item, sympy.Basic):
            return self.expression(item, {})
        if isinstance(item, tuple):
            return tuple(map(self.record, item))
        if is_dataclass(item) and not isinstance(item, Span | type):
            parts = {each.name: self.record(getattr(item, each.name)) for each in fields(item)}
            return replace(item, **parts)
        return item

    def expression(self, part: Expr, arguments: Mapping[str, Expr]) -> Expr:
        if part.is_Symbol:
            if part.name in arguments:
                return arguments[part.name]
            if part.name in self.definitions and part.name not in self.inlined:
                self.inlined[part.name] = self.expression(self.definitions[part.name], {})
            return self.inlined.get(part.name, part)
        operands = [self.expression(operand, arguments) for operand in part.args]
        if isinstance(part, AppliedUndef):
            function = self.functions[part.name]
            return self.expression(
                function.body, dict(zip(function.arguments, operands, strict=True))
            )
        if all(new is old for new, old in zip(operands, part.args, strict=True)):
            return part
        return rebuild(part, operands)
