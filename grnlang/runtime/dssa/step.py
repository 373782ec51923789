"""The race at the heart of a step: does a reaction start, or does one complete first?

Generated code and the table method call these with a vector of lanes. A step that would pass the
lane's next report time is held back whole, random numbers and all, and is tried again after the
report. So the reports never change the path.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import TypeAlias

from grnlang.native.buffers import ROW_LANES
from grnlang.native.jit import compiled
from grnlang.native.lanes import (
    bitmask,
    fabs,
    from_bits,
    greater,
    lane_numbers,
    lesser,
    spread,
    to_bits,
    where,
)
from grnlang.native.memory import location
from grnlang.native.vectors import rows
from grnlang.runtime.dssa.access import engine_at, lane_at
from grnlang.runtime.dssa.layout import BROKEN, HELD, NARROW, NOTHING, ROW
from grnlang.runtime.kinds import Interval, Mask, Rows, Vector
from grnlang.runtime.random import quick_log, xoshiro

# A time, whether it is a candidate, and whether the window must shrink.
Proposal: TypeAlias = tuple[Vector, Mask, Mask]
# (pick, fires, completes, fired). Where it `fires`, the reaction that starts is the first whose
# cumulative propensity exceeds `pick`, if any. The search need not wait to know whether it does.
Outcome: TypeAlias = tuple[Vector, Mask, Mask, Vector]


@compiled
def redraw(lanes: Rows, moves: Mask) -> None:
    """Draws the next step's variates now, so that it need not wait for the logarithm."""
    row = ROW.generator
    a, b, c, d = lanes[row], lanes[row + 1], lanes[row + 2], lanes[row + 3]
    first, e, f, g, h = xoshiro(to_bits(a), to_bits(b), to_bits(c), to_bits(d))
    second, e, f, g, h = xoshiro(e, f, g, h)
    lanes[row], lanes[row + 1] = where(moves, from_bits(e), a), where(moves, from_bits(f), b)
    lanes[row + 2], lanes[row + 3] = where(moves, from_bits(g), c), where(moves, from_bits(h), d)
    lanes[ROW.wait] = where(moves, -quick_log(first), lanes[ROW.wait])
    lanes[ROW.pick] = where(moves, second, lanes[ROW.pick])


@compiled
def _move(lanes: Rows, moves: Mask, time: Vector) -> None:
    lanes[ROW.next] = time
    lanes[ROW.time] = where(moves, time, lanes[ROW.time])
    lanes[ROW.steps] = lanes[ROW.steps] + where(moves, 1.0, 0.0)


@compiled
def race(lanes: Rows, total: Vector, lowest: Vector, due: Vector) -> Outcome:
    """Moves time on."""
    sound = (total < inf) & (lowest >= 0.0)
    # A total of -0 must mean "never", like 0.
    proposal = lanes[ROW.time] + lanes[ROW.wait] / fabs(total)
    time = lesser(proposal, due)
    # While more is due at this very instant, the propensities do not count.
    moves = (sound | (due <= lanes[ROW.time])) & (time <= lanes[ROW.stop])
    completes = moves & (due <= time)
    _move(lanes, moves, time)
    fired = where(moves, NOTHING, where(sound, HELD, BROKEN))
    return lanes[ROW.pick] * total, moves & ~completes, completes, fired


@compiled
def just_after(time: Vector) -> Vector:
    return from_bits(to_bits(time) + 1)


@compiled
def look_ahead(time: Vector, width: Vector) -> Interval:
    """The window over which thinning bounds whatever reads `t`."""
    return time, greater(lesser(time + width, 1.79e308), just_after(time))


@compiled
def propose(lanes: Rows, window: Interval, bound: Vector, unsure: Mask, due: Vector) -> Proposal:
    """Thinning's candidate.

    Time stands still while the window has no finite bound, or is `unsure` of a `when` condition,
    until the window is a single float wide.
    """
    blind = unsure | ~(bound < inf)
    shrinks = blind & (window[1] > just_after(window[0]))
    proposal = window[0] + lanes[ROW.wait] / fabs(bound)
    is_candidate = ~blind & (proposal < window[1])
    time = where(is_candidate, proposal, where(shrinks, window[0], window[1]))
    return lesser(due, time), is_candidate, shrinks


@compiled
def thin(
    lanes: Rows, proposal: Proposal, bound: Vector, total: Vector, lowest: Vector, due: Vector
) -> Outcome:
    """Like `race`, given the propensities at the proposed time."""
    time, is_candidate, shrinks = proposal
    reached = time <= lanes[ROW.stop]
    moves = reached & (((total < inf) & (lowest >= 0.0)) | (due <= lanes[ROW.time]))
    completes = moves & (due <= time)
    pick, fires = lanes[ROW.pick] * bound, moves & ~completes & is_candidate
    misses = moves & ~completes & ~(fires & (pick < total))
    width = lanes[ROW.window]
    resized = where(
        is_candidate | shrinks, greater(width * 0.5, 5e-324), lesser(width * 2.0, 1e308)
    )
    lanes[ROW.window] = where(misses, resized, width)
    lanes[ROW.missed] = where(misses, 1.0, 0.0)
    lanes[ROW.misses] = where(misses, lanes[ROW.misses] + 1.0, lanes[ROW.misses])
    _move(lanes, moves, time)
    return pick, fires, completes, where(moves, NOTHING, where(reached, BROKEN, HELD))


@compiled
def is_over(stop_time: Vector, due: Vector) -> Mask:
    """Whether a run has stopped, and that instant is done. Its next step is then at infinity."""
    return (stop_time >= 0.0) & (due > stop_time)


@compiled
def _redraw_block(lanes: Rows, count: int, flagged: int) -> None:
    """For the first `count` lanes. Usually all eight have moved, and then no mask is needed."""
    if count < ROW_LANES or flagged & ((1 << ROW_LANES) - 1):
        redraw(lanes, (to_bits(lanes[ROW.fired]) > HELD) & (lane_numbers(lanes) < count))
    else:
        redraw(lanes, spread(True, lanes))


def sweeper(step: Callable[[Rows], tuple[Mask, Mask, Mask]], width: int) -> Callable[[int], int]:
    """Makes the function that steps the active lanes once, `width` of them at a time."""
    # The logarithm is one long chain, so it gains from more lanes than a register holds.
    drawn = ROW_LANES if width > NARROW else width

    @compiled
    def sweep(address: int) -> int:
        engine = engine_at(address, 0)
        count = engine.active if width > NARROW else 1
        started = completed = flagged = 0
        for first in range(0, count, width):
            starts, completes, flags = step(rows(location(lane_at(engine, first)), width))
            started |= bitmask(starts) << first
            completed |= bitmask(completes) << first
            flagged |= bitmask(flags) << first
        for first in range(0, count, drawn):
            lanes = rows(location(lane_at(engine, first)), drawn)
            _redraw_block(lanes, count - first, flagged >> first)
        engine.started, engine.completed = started, completed
        engine.flagged = flagged & ((1 << count) - 1)
        engine.budget -= (count + ROW_LANES - 1) // ROW_LANES
        return 0

    return sweep
