"""The runtime's main loop: Algorithms 1 and 2 of the paper, for many runs at once."""

from __future__ import annotations

from grnlang.native.jit import compiled, exported, out_of_line
from grnlang.native.lanes import lesser
from grnlang.native.memory import call_int, highest_bit, location, lowest_bit
from grnlang.native.optional import optional
from grnlang.runtime.dssa import queues
from grnlang.runtime.dssa.access import (
    channel_at,
    engine_at,
    lane_at,
    queue_kind_at,
    queue_of,
    shortcut_at,
    slots,
)
from grnlang.runtime.dssa.changes import apply_change
from grnlang.runtime.dssa.delays import (
    choose_route,
    draw_delay,
    enqueue,
    make_room,
    set_head,
    uncomputed_delay,
)
from grnlang.runtime.dssa.layout import BY_COIN, BY_REGIME, NO_SHORTCUT, VISITS, Engine, Lane
from grnlang.runtime.dssa.regimes import marked_state
from grnlang.runtime.dssa.runs import attend, begin_run, check_counts, clear_lane, set_rates
from grnlang.runtime.dssa.saving import load_run, load_streams, save_run, save_streams
from grnlang.runtime.dssa.tables import table_sweep
from grnlang.runtime.dssa.trees import set_due
from grnlang.runtime.dssa.variates import pooled
from grnlang.runtime.visits import log_at


@out_of_line
def _start(engine: Engine, lane: Lane) -> bool:
    """Returns whether it changed the state, which the step has then not seen."""
    channel = channel_at(engine.channels, lane.fired)
    if channel.routes:
        route = choose_route(engine, lane, channel)
        enqueue(engine, lane, route, lane.time + draw_delay(engine, lane, route))
    if channel.change < 0 or engine.fault:
        return False
    apply_change(engine, lane, channel.change)
    return True


@optional
def _choose_shortcuts(engine: Engine, started: int) -> int:
    """Returns the mask of lanes that take their second. Apart, these draws overlap in time."""
    seconds = 0
    while started:
        index = lowest_bit(started)
        lane = lane_at(engine, index)
        first = shortcut_at(lane.shortcuts, 2 * lane.fired)
        if first.way == BY_COIN:
            seconds |= int(pooled(engine, lane, 0) >= first.share) << index
        elif first.way == BY_REGIME:
            seconds |= marked_state(engine, lane, first.regime, lane.time) << index
        started &= started - 1
    return seconds


@compiled
def _start_all(engine: Engine, started: int) -> int:
    """Returns the mask of the lanes whose state it changed."""
    seconds = _choose_shortcuts(engine, started) if engine.has_forks else 0
    changed = 0
    while started:
        index = lowest_bit(started)
        lane = lane_at(engine, index)
        shortcut = shortcut_at(lane.shortcuts, 2 * lane.fired + ((seconds >> index) & 1))
        if shortcut.way == NO_SHORTCUT:
            changed |= int(_start(engine, lane)) << index
        else:
            queue = queue_of(engine, lane, shortcut.queue)
            if queue.size < queue.capacity or make_room(engine, lane, queue, lane.fired):
                due = lane.time + uncomputed_delay(engine, lane, shortcut)
                if engine.uses_tables and due < slots(lane)[shortcut.head]:
                    set_due(engine, lane, shortcut.queue, due)
                slots(lane)[shortcut.head] = lesser(due, slots(lane)[shortcut.head])
                queues.push(engine, queue, due)
        started &= started - 1
    return changed


@compiled
def _complete_all(engine: Engine, completed: int) -> int:
    changed = 0
    while completed:
        lane = lane_at(engine, lowest_bit(completed))
        index = lane.fired
        change = queue_kind_at(engine.queue_kinds, index).change
        queue = queue_of(engine, lane, index)
        set_head(engine, lane, index, queues.pop(engine, queue))
        if change >= 0:
            apply_change(engine, lane, change)
            changed |= completed & -completed
        completed &= completed - 1
    return changed


@compiled
def step_lanes(engine: Engine) -> int:
    """Steps the active lanes and serves their queues. Returns those that need attention."""
    if engine.uses_tables:
        table_sweep(engine)
    else:
        call_int(engine.sweep, (location(engine),))
    changed = _start_all(engine, engine.started) | _complete_all(engine, engine.completed)
    return engine.flagged | (changed if engine.is_watched else 0)


@compiled
def _has_room(engine: Engine) -> bool:
    if engine.goal == VISITS:
        log = log_at(engine.visit_log, 0)
        return log.size + 2 * engine.most_lanes <= log.capacity
    return engine.rows < engine.row_capacity


@exported
def advance(address: int) -> int:
    """Works until the budget is spent, a buffer is full, a run fails, or all runs are over."""
    engine = engine_at(address, 0)
    while (
        engine.live < engine.most_lanes and engine.next_run < engine.runs_count and not engine.fault
    ):
        engine.live += 1
        begin_run(engine, lane_at(engine, engine.live - 1))
    for index in range(engine.live):
        check_counts(engine, lane_at(engine, index))
    while engine.budget > 0 and engine.live and not engine.fault:
        # The arena lowers `most_lanes` when the queues grow long.
        engine.active = min(engine.live, engine.most_lanes)
        flagged = step_lanes(engine)
        if flagged:
            while flagged and not engine.fault:
                attend(engine, highest_bit(flagged))
                flagged ^= 1 << highest_bit(flagged)
            if not _has_room(engine):
                break
    return engine.fault


@exported
def pause(address: int) -> int:
    """Saves each run under way in its own place."""
    engine = engine_at(address, 0)
    for index in range(engine.live):
        lane = lane_at(engine, index)
        save_run(engine, lane, lane.place, lane.time)
        save_streams(engine, lane, lane.place)
    return engine.fault


@exported
def resume(address: int, place: int) -> int:
    """Gives the next lane to a run that `pause` saved."""
    engine = engine_at(address, 0)
    lane = lane_at(engine, engine.live)
    engine.live += 1
    clear_lane(engine, lane, place)
    load_run(engine, lane, place)
    load_streams(engine, lane, place)
    set_rates(engine, lane)
    return engine.fault
