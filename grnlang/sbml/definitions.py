"""The definitions of a model that is being imported, and what can be asked of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import sympy
from sympy.core.function import AppliedUndef

from grnlang.errors import ModelError, Span
from grnlang.ir.expressions import Expr, evaluate, names_in
from grnlang.ir.inline import rebuild
from grnlang.ir.network import Definition, Function
from grnlang.language.limits import DEEPEST_NESTING, LARGEST_EXPANSION


def mentions(*expressions: Expr) -> set[str]:
    """The names and the functions that the expressions use directly."""
    calls = {call.name for each in expressions for call in each.atoms(AppliedUndef)}
    return calls | names_in(*expressions)


class Definitions:
    """Each table is keyed by the name in the .grn text. `rules` become `let`s and observables."""

    def __init__(self) -> None:
        self.parameters: dict[str, Definition] = {}
        self.species: dict[str, Definition] = {}
        self.rules: dict[str, Definition] = {}
        self.functions: dict[str, Function] = {}
        self.boundary: set[str] = set()
        self.assigned: set[str] = set()  # by events
        self.values: dict[str, float] = {"t": 0.0}
        self.comments: dict[str, str] = {}

    def settle(self) -> None:
        """Checks for cycles and oversized definitions, and computes the values at t = 0."""
        definitions = self.parameters | self.species | self.rules
        uses = {name: mentions(each.value) for name, each in definitions.items()}
        uses |= {name: mentions(f.body) - {*f.arguments} for name, f in self.functions.items()}
        try:
            order = list(TopologicalSorter({k: sorted(v) for k, v in uses.items()}).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            message = f"'{cycle[0]}' is defined in terms of itself: {' needs '.join(cycle)}"
            raise ModelError(message, (definitions | self.functions)[cycle[0]].span) from None
        for each in (definitions[name] for name in order if name in definitions):
            value = self.expand(each.value, each.span)
            self.values[each.name] = float(evaluate(value, self.values))
            if each.name not in self.rules and "t" in names_in(value):
                table = self.species if each.name in self.species else self.parameters
                at_start = self.expand(value, each.span, {"t": sympy.S.Zero})
                table[each.name] = replace(each, value=at_start)

    def expand(
        self, expression: Expr, span: Span | None, given: Mapping[str, Expr] | None = None
    ) -> Expr:
        """With rules and calls written out, and the `given` names replaced."""
        outer = {name: (value, 1) for name, value in (given or {}).items()}

        def visit(
            part: Expr, bound: Mapping[str, tuple[Expr, int]], depth: int
        ) -> tuple[Expr, int]:
            if depth > DEEPEST_NESTING:
                raise ModelError(f"written out, this math is over {DEEPEST_NESTING} deep", span)
            if part.is_Symbol and part.name not in bound and part.name in self.rules:
                return visit(self.rules[part.name].value, outer, depth + 1)
            if not part.args:
                return bound.get(part.name, (part, 1)) if part.is_Symbol else (part, 1)
            operands = [visit(each, bound, depth + 1) for each in part.args]
            size = 1 + sum(size for _, size in operands)
            if size > LARGEST_EXPANSION:
                message = f"written out, this math has more than {LARGEST_EXPANSION:,} terms"
                raise ModelError(message, span)
            if isinstance(part, AppliedUndef):
                function = self.functions[part.name]
                arguments = dict(zip(function.arguments, operands, strict=True))
                body, body_size = visit(function.body, outer | arguments, depth + 1)
                return body, max(size, body_size)
            if all(new is old for (new, _), old in zip(operands, part.args, strict=True)):
                return part, size
            return rebuild(part, [operand for operand, _ in operands]), size

        return visit(expression, outer, 0)[0]

    def reads(self, expression: Expr, span: Span | None) -> frozenset[str]:
        """The parameters, species and `t` that it reads, however indirectly."""
        return names_in(self.expand(expression, span))

    def is_constant(self, expression: Expr, span: Span | None) -> bool:
        reads = self.reads(expression, span)
        return all(name in self.parameters and name not in self.assigned for name in reads)

    def value(self, expression: Expr, span: Span | None) -> float:
        """At t = 0."""
        return float(evaluate(self.expand(expression, span), self.values))

    def freeze(self, expression: Expr, subject: str, span: Span | None) -> float:
        """A value that the text can hold only as a number.

        The parameters behind it become `let`s, so that overriding one is an error and not
        an override that is half obeyed.
        """
        value, pending = self.value(expression, span), [expression]
        while pending:
            part = pending.pop()
            if not self.is_constant(part, span):
                message = f"{subject} depends on the state or the time, which is not supported"
                raise ModelError(message, span)
            for name in sorted(self.reads(part, span)):
                self.rules[name] = self.parameters.pop(name)
                self.comments[name] = f"fixed on import: it sets {subject}"
                pending.append(self.rules[name].value)
        return value
