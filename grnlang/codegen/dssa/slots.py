"""Where each quantity of a model lives in a lane."""

from __future__ import annotations

import sympy
from sympy.logic.boolalg import Boolean

from grnlang.ir.expressions import TIME, Expr
from grnlang.ir.families import COIN, VARIATE
from grnlang.ir.network import Network
from grnlang.native.buffers import ROW_LANES
from grnlang.runtime.dssa.layout import FIRST_SLOT, ROW


class Slots:
    """The recorded state comes first. A constant expression is computed once, into a slot."""

    def __init__(self, network: Network, stride: int) -> None:
        self.stride, self.count = stride, 0
        self.varying = {sympy.Symbol(name): self.new() for name in network.state_names}
        for symbol, row in ((TIME, ROW.time), (VARIATE, ROW.variate), (COIN, ROW.coin)):
            self.varying[symbol] = row * ROW_LANES
        self.constants: dict[Expr, int] = {}

    def new(self) -> int:
        self.count += 1
        return FIRST_SLOT + (self.count - 1) * self.stride

    def place(self, slot: int) -> int:
        """How many slots come before this one."""
        return (slot - FIRST_SLOT) // self.stride

    def named(self, name: str) -> int:
        return self.varying[sympy.Symbol(name)]

    def is_constant(self, *expressions: Expr) -> bool:
        return not any(s in self.varying for each in expressions for s in each.free_symbols)

    def holding(self, expression: Expr) -> int | None:
        """The slot of a symbol or of a constant number; None for anything else."""
        if expression in self.varying:
            return self.varying[expression]
        is_condition = isinstance(expression, Boolean) and not expression.is_Symbol
        if is_condition or not self.is_constant(expression):
            return None
        if expression not in self.constants:
            self.constants[expression] = self.new()
        return self.constants[expression]
