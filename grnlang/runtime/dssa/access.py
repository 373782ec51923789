"""Reading the shared memory from compiled code."""

from __future__ import annotations

from typing import Any

from grnlang.native.buffers import ROW_BYTES
from grnlang.native.jit import compiled
from grnlang.native.memory import call_float, floats, location, records
from grnlang.runtime.dssa import layout
from grnlang.runtime.random import GENERATOR_ROWS

engine_at = records(layout.ENGINE)
formula_at = records(layout.FORMULA)
channel_at = records(layout.CHANNEL)
route_at = records(layout.ROUTE)
shortcut_at = records(layout.SHORTCUT)
pool_kind_at = records(layout.POOL_KIND)
queue_kind_at = records(layout.QUEUE_KIND)
queue_at = records(layout.QUEUE)
change_at = records(layout.CHANGE)
entry_at = records(layout.ENTRY)
lifetime_at = records(layout.LIFETIME)
past_at = records(layout.PAST)
timed_event_at = records(layout.TIMED_EVENT)
when_event_at = records(layout.WHEN_EVENT)
regime_at = records(layout.REGIME)
regime_path_at = records(layout.REGIME_PATH)
_lane_at = records(layout.LANE)


@compiled
def lane_at(engine: Any, index: int) -> Any:
    return _lane_at(engine.lanes + (index >> 3) * engine.block_bytes + (index & 7) * 8, 0)


@compiled
def slots(lane: Any) -> Any:
    return floats(location(lane))


@compiled
def generator_of(engine: Any, lane: Any) -> int:
    """The address of the generator for all that the step itself does not draw."""
    return engine.generators + lane.seat * (GENERATOR_ROWS * ROW_BYTES)


@compiled
def value_of(engine: Any, lane: Any, value: int) -> float:
    if value >= 0:
        return floats(location(lane))[value]
    formula = formula_at(engine.formulas, ~value)
    operands = engine.operands + 8 * formula.operands
    return call_float(engine.evaluate, (formula.shape, operands, location(lane)))


@compiled
def fail(engine: Any, lane: Any, fault: int, item: int, value: float) -> None:
    """Ends the slice. Python words the first fault from the lane as it was left."""
    if engine.fault == layout.SOUND:
        engine.fault, engine.fault_seat = fault, lane.seat
        engine.fault_item, engine.fault_value = item, value
