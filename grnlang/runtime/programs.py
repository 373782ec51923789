"""Runs the routines of a register program; see `codegen.programs`."""

from __future__ import annotations

from typing import Any

from grnlang.native import lanes
from grnlang.native.jit import compiled, out_of_line
from grnlang.native.lanes import bitmask, where
from grnlang.native.memory import records
from grnlang.native.vectors import rows
from grnlang.runtime import operations as op
from grnlang.runtime.functions import maximum, minimum, mod

_instruction_at = records(op.INSTRUCTION)
_MOST_HALVINGS = 80


@out_of_line
def run(registers: int, routine: int) -> None:
    row = rows(registers, 8)
    for number in range(1, _instruction_at(routine, 0).operation + 1):
        instruction = _instruction_at(routine, number)
        operation, a, b = instruction.operation, row[instruction.a], row[instruction.b]
        if operation == op.MULTIPLY:
            result = a * b
        elif operation == op.ADD:
            result = a + b
        elif operation == op.COPY:
            result = a
        elif operation == op.SUBTRACT:
            result = a - b
        elif operation == op.DIVIDE:
            result = a / b
        elif operation == op.WHERE:
            result = where(a != 0.0, b, row[instruction.c])
        elif operation == op.MINIMUM:
            result = minimum(a, b)
        elif operation == op.MAXIMUM:
            result = maximum(a, b)
        elif operation == op.LESS:
            result = where(a < b, 1.0, 0.0)
        elif operation == op.AT_MOST:
            result = where(a <= b, 1.0, 0.0)
        elif operation == op.EQUAL:
            result = where(a == b, 1.0, 0.0)
        elif operation == op.SQRT:
            result = lanes.sqrt(a)
        elif operation == op.ABS:
            result = lanes.fabs(a)
        elif operation == op.FLOOR:
            result = lanes.floor(a)
        elif operation == op.POWER:
            result = lanes.real_power(a, b)
        elif operation == op.MOD:
            result = mod(a, b)
        elif operation == op.EXP:
            result = lanes.exp(a)
        elif operation == op.LOG:
            result = lanes.log(a)
        elif operation == op.LOG2:
            result = lanes.log2(a)
        elif operation == op.LOG10:
            result = lanes.log10(a)
        elif operation == op.SIN:
            result = lanes.sin(a)
        elif operation == op.COS:
            result = lanes.cos(a)
        elif operation == op.TAN:
            result = lanes.tan(a)
        else:
            result = lanes.tanh(a)
        row[instruction.target] = result


@compiled
def smooth_until(registers: int, roughness: int, start: Any, end: Any) -> Any:
    """For each lane, how far towards `end` the window from `start` stays smooth."""
    if _instruction_at(roughness, 0).operation == 0:
        return end
    row = rows(registers, 8)
    row[op.TIME_ROW] = start
    low, high, trial = start, end, end
    for _ in range(_MOST_HALVINGS):
        row[op.UNTIL_ROW] = trial
        run(registers, roughness)
        rough = (row[op.ROUGH_ROW] > 0.0) & (trial > low)
        low, high = where(rough, low, trial), where(rough, trial, high)
        # Only a jump or a corner needs to be placed exactly.
        near = rough & (row[op.ROUGH_ROW] < 1.0) & (high - low < 0.2 * (low - start))
        high = where(near, low, high)
        trial = 0.5 * (low + high)
        if not bitmask((trial > low) & (trial < high)):
            break
    return high
