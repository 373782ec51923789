"""The table method's binary trees: of propensities, and of the queues' earliest times.

Node 1 is the root, and leaf i is node `leaves + i`. Parents are computed afresh from their
children, so the total cannot drift. Each seat has its own trees, and its lane holds their roots.
"""

from __future__ import annotations

from math import inf, nan

from grnlang.native.buffers import ROW_LANES
from grnlang.native.jit import compiled
from grnlang.native.lanes import bitmask, gather, lesser, spread, where
from grnlang.native.memory import floats, integers, lowest_bit
from grnlang.native.optional import optional
from grnlang.native.vectors import rows
from grnlang.runtime.dssa.access import channel_at, value_of
from grnlang.runtime.dssa.layout import Engine, Lane
from grnlang.runtime.kinds import Record, Vector


@compiled
def _rates(engine: Engine, lane: Lane) -> int:
    return engine.rate_trees + 16 * engine.rate_leaves * lane.seat


@compiled
def _dues(engine: Engine, lane: Lane) -> int:
    return engine.due_trees + 16 * engine.due_leaves * lane.seat


@compiled
def set_rate(engine: Engine, lane: Lane, channel: int, rate: float) -> None:
    tree, node = floats(_rates(engine, lane)), engine.rate_leaves + channel
    while node > 1:
        tree[node] = rate
        rate += tree[node ^ 1]
        node >>= 1
    lane.total = rate


@compiled
def sound_propensity(engine: Engine, lane: Lane, channel: int) -> float:
    """NaN if it is out of range. The race then fails, unless an event mends the state first."""
    propensity = value_of(engine, lane, channel_at(engine.channels, channel).propensity)
    return propensity if 0.0 <= propensity < inf else nan


@optional
def set_all_rates(engine: Engine, lane: Lane) -> None:
    for channel in range(engine.channels_count):
        set_rate(engine, lane, channel, sound_propensity(engine, lane, channel))


@compiled
def refresh_readers(engine: Engine, lane: Lane, changed: Record) -> None:
    """Brings up to date the propensities that read the slot of an entry or an echo."""
    engine.budget -= changed.readers
    for reader in range(changed.first_reader, changed.first_reader + changed.readers):
        channel = integers(engine.readers)[reader]
        set_rate(engine, lane, channel, sound_propensity(engine, lane, channel))


@compiled
def find_leaves(engine: Engine, seats: Vector, pick: Vector) -> Vector:
    """In each seat's tree, the first whose cumulative propensity exceeds `pick`.

    The lanes go down together, so that their loads overlap.
    """
    trees, node, reached = engine.rate_trees + 16 * engine.rate_leaves * seats, spread(1, pick), 1
    while reached < engine.rate_leaves:
        left = gather(trees + 16 * node)
        node = 2 * node + where(pick >= left, 1, 0)
        pick = pick - where(pick >= left, left, 0.0)
        reached *= 2
    return node


@compiled
def channel_of(engine: Engine, lane: Lane, leaf: int) -> int:
    """Rounding can carry a search too far, into propensities that are zero."""
    while floats(_rates(engine, lane))[leaf] == 0.0:
        leaf -= 1
    return leaf - engine.rate_leaves


@optional
def set_due(engine: Engine, lane: Lane, queue: int, due: float) -> None:
    tree, node = floats(_dues(engine, lane)), engine.due_leaves + queue
    while node > 1:
        tree[node] = due
        due = lesser(due, tree[node ^ 1])
        node >>= 1
    lane.earliest = due


@compiled
def find_queue(engine: Engine, lane: Lane) -> int:
    """It goes down three levels at once, since those 8 descendants are a row.

    The first descent takes the odd levels. Its row runs on into the next, after the match.
    """
    odd_levels = 1 + (lowest_bit(engine.due_leaves) - 1) % 3
    tree, node, fan = _dues(engine, lane), 1, 1 << odd_levels
    while node < engine.due_leaves:
        dues = rows(tree + 8 * node * fan, ROW_LANES)[0]
        node, fan = node * fan + lowest_bit(bitmask(dues == lane.earliest)), ROW_LANES
    return node - engine.due_leaves
