"""Tries writing out every `let` and `func`, with checked arithmetic, before `inline` does it.

Numbers that were each in range meet there: `let n = 999999999` in `(9 * X)^n`, or 0 as a divisor.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.parameters import distribute

from grnlang.errors import Diagnostic, Span
from grnlang.ir.expressions import Expr, If
from grnlang.ir.network import Network
from grnlang.language import arithmetic

_HINT = "check the constants in the 'let's and functions that it uses"


def rehearse_inlining(network: Network) -> list[Diagnostic]:
    """The errors that it would meet."""
    if not (network.lets or network.observables or network.functions):
        return []
    rehearsal = _Rehearsal(network)
    with distribute(False):
        for expression, span in _expressions(network, None):
            try:
                rehearsal.write_out(expression, {})
            except ArithmeticError as error:
                return [
                    Diagnostic(
                        f"once its definitions are written out, part of this {error}", span, _HINT
                    )
                ]
    return []


def _expressions(item: Any, span: Span | None) -> Iterator[tuple[Expr, Span | None]]:
    if isinstance(item, sympy.Basic):
        yield item, span
    elif isinstance(item, tuple):
        for each in item:
            yield from _expressions(each, span)
    elif is_dataclass(item):
        for field in fields(item):
            if field.name not in ("span", "functions"):
                yield from _expressions(getattr(item, field.name), getattr(item, "span", span))


class _Rehearsal:
    def __init__(self, network: Network) -> None:
        self.definitions = {each.name: each.value for each in network.lets + network.observables}
        self.functions = {each.name: each for each in network.functions}
        self.written: dict[str, Expr] = {}

    def write_out(self, part: Expr, arguments: Mapping[str, Expr]) -> Expr:
        if part.is_Symbol:
            if part.name in arguments:
                return arguments[part.name]
            if part.name in self.definitions and part.name not in self.written:
                self.written[part.name] = self.write_out(self.definitions[part.name], {})
            return self.written.get(part.name, part)
        operands = []
        for operand in part.args:
            operands.append(self.write_out(operand, arguments))
            if isinstance(part, If) and operands[0] in (sympy.true, sympy.false):
                # if(K > 0, x / K, 0) is sound at K = 0.
                return self.write_out(part.args[1 if operands[0] else 2], arguments)
        if isinstance(part, AppliedUndef):
            function = self.functions[part.name]
            given = dict(zip(function.arguments, operands, strict=True))
            return self.write_out(function.body, given)
        if all(new is old for new, old in zip(operands, part.args, strict=True)):
            return part
        if part.is_Add or part.is_Mul:
            return (arithmetic.add if part.is_Add else arithmetic.multiply)(operands)
        if part.is_Pow:
            return arithmetic.power(*operands)
        if part.is_Relational:
            return arithmetic.compare(operands[0], operands[1], part.rel_op)
        return part.func(*operands)
