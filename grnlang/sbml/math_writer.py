"""From the expressions of the IR to libsbml's MathML trees."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import sympy

from grnlang.ir import expressions as ir
from grnlang.ir.expressions import Expr, as_fraction
from grnlang.sbml.library import libsbml

# The language has no units, and saying so keeps SBML's unit checks quiet.
UNITS = "dimensionless"

_OPERATORS = {
    ir.Exp: libsbml.AST_FUNCTION_EXP,
    ir.Log: libsbml.AST_FUNCTION_LN,
    ir.Abs: libsbml.AST_FUNCTION_ABS,
    ir.Min: libsbml.AST_FUNCTION_MIN,
    ir.Max: libsbml.AST_FUNCTION_MAX,
    ir.Floor: libsbml.AST_FUNCTION_FLOOR,
    ir.Ceil: libsbml.AST_FUNCTION_CEILING,
    ir.Sin: libsbml.AST_FUNCTION_SIN,
    ir.Cos: libsbml.AST_FUNCTION_COS,
    ir.Tan: libsbml.AST_FUNCTION_TAN,
    ir.Tanh: libsbml.AST_FUNCTION_TANH,
    sympy.Pow: libsbml.AST_POWER,
    sympy.And: libsbml.AST_LOGICAL_AND,
    sympy.Or: libsbml.AST_LOGICAL_OR,
    sympy.Not: libsbml.AST_LOGICAL_NOT,
    sympy.Eq: libsbml.AST_RELATIONAL_EQ,
    sympy.Ne: libsbml.AST_RELATIONAL_NEQ,
    sympy.Lt: libsbml.AST_RELATIONAL_LT,
    sympy.Le: libsbml.AST_RELATIONAL_LEQ,
    sympy.Gt: libsbml.AST_RELATIONAL_GT,
    sympy.Ge: libsbml.AST_RELATIONAL_GEQ,
}
_WITH_BASE = {
    ir.Sqrt: (libsbml.AST_FUNCTION_ROOT, 2),
    ir.Log2: (libsbml.AST_FUNCTION_LOG, 2),
    ir.Log10: (libsbml.AST_FUNCTION_LOG, 10),
}
_CONSTANTS = {
    sympy.pi: libsbml.AST_CONSTANT_PI,
    sympy.true: libsbml.AST_CONSTANT_TRUE,
    sympy.false: libsbml.AST_CONSTANT_FALSE,
}
# Builtins that MathML lacks become function definitions.
_DEFINED = {
    ir.Hill: ("hill_function", "lambda(x, K, n, x^n / (K^n + x^n))"),
    ir.Mod: ("modulo", "lambda(x, y, x - y * floor(x / y))"),
}


def node(kind: int, *children: Any) -> Any:
    parent = libsbml.ASTNode(kind)
    for child in children:
        parent.addChild(child)
    return parent


def _named(kind: int, name: str, *children: Any) -> Any:
    named = node(kind, *children)
    named.setName(name)
    return named


def _number(value: Expr) -> Any:
    number = libsbml.ASTNode()
    number.setValue(
        int(value) if float(value).is_integer() and abs(value) < 2**31 else float(value)
    )
    number.setUnits(UNITS)
    return number


@dataclass
class MathWriter:
    """`states` holds each regime in one state. Function definitions are added to `model`."""

    model: Any
    ids: dict[str, str]
    states: dict[str, int]
    new_id: Callable[[str], str]
    _functions: dict[Any, str] = field(default_factory=dict)

    def write(self, part: Expr) -> Any:
        if part == ir.TIME:
            return _named(libsbml.AST_NAME_TIME, "time")
        if part.is_Symbol:
            return _named(libsbml.AST_NAME, self.ids[part.name])
        if part in _CONSTANTS:
            return node(_CONSTANTS[part])
        if part.is_Integer or (part.is_Atom and not part.is_Rational):
            return _number(sympy.Float(ir.evaluate(part, {})))
        if part.is_Add:
            return self._sum(part)
        above, below = as_fraction(part) if isinstance(part, sympy.Expr) else ([], [])
        if part.is_Mul or below:
            top = self._joined(libsbml.AST_TIMES, above or [sympy.S.One])
            if not below:
                return top
            return node(libsbml.AST_DIVIDE, top, self._joined(libsbml.AST_TIMES, below))
        return self._call(part)

    def _sum(self, total: Expr) -> Any:
        lost = [term for term in total.args if term.as_coeff_Mul()[0].is_negative]
        gained = [term for term in total.args if term not in lost]
        sides = [
            self._joined(libsbml.AST_PLUS, each) for each in (gained, [-x for x in lost]) if each
        ]
        return node(libsbml.AST_MINUS, *sides) if lost else sides[0]

    def _joined(self, kind: int, operands: Iterable[Expr]) -> Any:
        children = list(map(self.write, operands))
        return children[0] if len(children) == 1 else node(kind, *children)

    def _call(self, call: Expr) -> Any:
        kind = type(call)
        if kind is ir.Switch:
            return self.write(call.args[1 + self.states[call.args[0].name]])
        operands = list(map(self.write, call.args))
        if kind is ir.If:
            condition, then, otherwise = operands
            return node(libsbml.AST_FUNCTION_PIECEWISE, then, condition, otherwise)
        if kind in _WITH_BASE:
            operator, base = _WITH_BASE[kind]
            return node(operator, _number(base), *operands)
        if kind in _DEFINED:
            return _named(libsbml.AST_FUNCTION, self._function(kind), *operands)
        return node(_OPERATORS[kind], *operands)

    def _function(self, builtin: Any) -> str:
        if builtin not in self._functions:
            wanted, formula = _DEFINED[builtin]
            self._functions[builtin] = self.new_id(wanted)
            definition = self.model.createFunctionDefinition()
            definition.setId(self._functions[builtin])
            definition.setMath(libsbml.parseL3Formula(formula))
        return self._functions[builtin]
