"""Writing a run's state to the caller's buffer."""

from __future__ import annotations

from typing import Any

from grnlang.native.jit import compiled, out_of_line
from grnlang.native.memory import floats, integers
from grnlang.runtime.dssa.access import slots
from grnlang.runtime.dssa.layout import EVERY_EVENT, FIRST_SLOT, GRID, VISITS
from grnlang.runtime.dssa.regimes import follow_all, next_possible_jump
from grnlang.runtime.dssa.trees import checked_propensity


@out_of_line
def write_state(engine: Any, lane: Any, time: float) -> None:
    """Into its place in a (run, time, name) array, or as the next row of (run, time, names)."""
    if engine.regimes_count:
        follow_all(engine, lane, time)
    names, stride = engine.recorded, engine.slot_stride
    if engine.goal == GRID:
        place = (lane.run - engine.first_run) * engine.points + lane.reports
        address = engine.samples + 8 * names * place
    else:
        address = engine.samples + 8 * ((names + 2) * engine.rows + 2)
        floats(address)[-2], floats(address)[-1] = lane.run, time
        engine.rows += 1
    for index in range(names):
        floats(address)[index] = slots(lane)[FIRST_SLOT + index * stride]
    engine.budget -= 1 + names // 16


@compiled
def _check_propensities(engine: Any, lane: Any, time: float) -> None:
    """Thinning leaps over a stretch where a propensity is negative, since nothing happens there."""
    now, lane.time = lane.time, time
    for index in range(engine.checked_channels_count):
        checked_propensity(engine, lane, integers(engine.checked_channels)[index])
    lane.time = now


@compiled
def report(engine: Any, lane: Any) -> bool:
    """Makes the reports that fall before a held step. Returns whether the run is over."""
    while lane.stop < lane.next and engine.rows < engine.row_capacity and engine.budget > 0:
        time = lane.stop
        if engine.goal == VISITS:
            return True
        _check_propensities(engine, lane, time)
        write_state(engine, lane, time)
        lane.reports += 1
        if engine.goal == EVERY_EVENT:
            if time == engine.t_end:
                return True
            lane.stop = min(next_possible_jump(engine, lane, time), engine.t_end)
        elif lane.reports == engine.points:
            return True
        elif lane.reports == engine.points - 1:
            lane.stop = engine.t_end
        else:
            lane.stop = lane.reports * engine.numerator / engine.denominator
    return False
