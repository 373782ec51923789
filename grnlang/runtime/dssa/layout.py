"""The memory that Python, the generated code and the runtime share.

The rows of LANE come first in a lane, then the model's slots. Nothing that is stored depends on
this layout: see `engines.dssa.saved`.
"""

from __future__ import annotations

from collections import namedtuple
from typing import Any, TypeAlias

import numpy as np

from grnlang.native.buffers import ROW_BYTES, ROW_LANES
from grnlang.runtime.kinds import Record
from grnlang.runtime.record import record

Engine: TypeAlias = Record
Lane: TypeAlias = Record
Channel: TypeAlias = Record
Route: TypeAlias = Record
Queue: TypeAlias = Record
Regime: TypeAlias = Record
RegimePath: TypeAlias = Record

# The width of a lone run's step. Two lanes cost what one does, and unlike scalar code never branch.
NARROW = 2
LARGEST_COUNT = 2.0**53
LONGEST_QUEUE = 2**24
LONGEST_CASCADE = 1000
# Delays of 0.1 and 0.2 end just after 0.3, but belong to that instant.
SAME_INSTANT = 1 + 1e-13


def rounding_of(count: Any) -> Any:
    """How far a number may be from a whole count and be taken as it. No amount is taken as 0."""
    return (count > 0) * 1e-9 + 1e-14 * count


_LANE_FLOATS = (
    "time",
    "wait",  # the exponential variate of the next step
    "pick",  # and its uniform one
    "stop",  # the next report time; a step that would pass it is held back
    "next",  # the time of the step that was last tried
    "steps",
    "misses",  # steps at which thinning let nothing happen
    "missed",  # whether the last step was one
    "dropped",
    "alarm",
    "alert",  # not zero if the runtime must see every step
    "window",  # how far ahead thinning bounds the propensities
    "seen",  # the regions last visited
    "total",  # the root of the table method's tree of propensities
    "earliest",  # and that of its tree of completion times
    "scratch",
    "variate",
    "coin",
    "zero",
    "generator",
    "generator_1",
    "generator_2",
    "generator_3",
)
_LANE_INTEGERS = (
    "fired",  # the channel that started, the queue that completed, or one of the codes below
    "plain_change",  # the one that the table method is about to make
    "seat",
    "first_queue",
    "first_pool",
    "shortcuts",  # the address of its variant's
    "variant",
    "place",
    "run",  # its number
    "reports",
    "alarms",
    "near_limit",
)
_LANE_FIELDS = _LANE_FLOATS + _LANE_INTEGERS
ROW: Any = namedtuple("ROW", _LANE_FIELDS)(*range(len(_LANE_FIELDS)))
FIRST_SLOT = len(_LANE_FIELDS) * ROW_LANES
LANE = np.dtype(
    {
        "names": _LANE_FIELDS,
        "formats": ["f8"] * len(_LANE_FLOATS) + ["i8"] * len(_LANE_INTEGERS),
        "offsets": [row * ROW_BYTES for row in ROW],
    }
)

NOTHING, ALARM, HELD, BROKEN = -1, -2, -3, -4

# One generated function serves all formulas of a shape; `operands` is where its slots are listed.
FORMULA = record(integers="shape operands")

# A reaction, or a jump of a regime that is simulated like one. `change` is -1 if the step makes it.
# The table method's step then finds it in `plain_change`, unless there is nothing to change.
CHANNEL = record(
    integers="propensity bound first_route routes mixes first_regime regimes change plain_change"
)

# One branch of a kernel. It is open while the slot `regime` holds `state`. The delay is
# offset + scale * variate, or if `is_computed` the value `delay`, once the value `guard` is true.
# One that `rejects` is drawn again while it is below the value `least`.
ROUTE = record(
    integers="queue pool weight regime is_computed delay least guard shape rejects channel",
    floats="state offset scale",
)
NO_POOL, OWN_SHAPE = -1, -2

# Two for each channel: all that a start needs if it only sends an uncomputed route to its queue.
# The second is taken by the toss of a coin that exceeds `share`, or in state 1 of `regime`.
NO_SHORTCUT, ONE_WAY, BY_COIN, BY_REGIME = range(4)
SHORTCUT = record(integers="way queue pool head regime", floats="offset scale share")

UNIFORM, NORMAL, GAMMA, NO_VARIATE, POISSON_COUNT, GEOMETRIC_COUNT, BINOMIAL_COUNT = range(7)
POOL_SIZE = 8 * ROW_LANES
POOL_KIND = record(integers="variate", floats="shape")
POOL = np.dtype([("variates", "f8", POOL_SIZE), ("left", "i8"), ("padding", "i8", ROW_LANES - 1)])
POOL_BYTES = POOL.itemsize

# Completions with one change wait in one queue. `head` is the slot of its earliest time.
# For the queue of an echo, `channel` is the complement of its number.
RING, SORTED, WHEEL, HEAP = range(4)
QUEUE_KIND = record(integers="head change plain_change structure channel")
QUEUE = record(integers="structure base mask capacity size first")

# The first `certain` entries are applied even if the rest is dropped. Only events have draws.
CHANGE = record(integers="first_entry entries certain first_draw draws")
# The `value` of a RECALL is the number of an echo.
ADD, GEOMETRIC, POISSON, SET_COUNT, CANCEL, SET_VALUE, RECALL = range(7)
ENTRY = record(
    integers="slot kind value lifetime first_reader readers first_echo echoes", floats="amount"
)

# A count is drawn given `argument`, and for a binomial the chance `value`. Otherwise `argument` is
# the variate's shape, and the rest is as in a route.
DRAW = record(integers="slot guard first_branch branches")
BRANCH = record(integers="variate weight argument value rejects least")

# The first three are slots.
ECHO = record(integers="source slot lag first_reader readers")
COURSE = record(integers="is_outdated change")

# A count of the times in some queues: of molecules, or without `channels`, of firings in flight.
LIFETIME = record(integers="slot first_channel channels first_queue queues")

# `expected` times the value `factor` reactions of the past end at shift + U * delay. If they are
# counted, that is in the slot `count`.
PAST = record(integers="route factor count", floats="expected shift")

# `rank` is the order written. The other fields of a repeat are slots.
TIMED_EVENT = record(integers="change rank", floats="time")
REPEAT = record(integers="change rank start period done")
WHEN_EVENT = record(integers="change condition bounds flag")

# `table` is an offset in `numbers`; see `regimes` for the ways to follow a regime.
STEPPED, MARKED, BRIDGED = range(3)
REGIME = record(integers="slot states way table levels", floats="scale share")
# From the time `origin`, at which it is in the state `initial`, a path is a function of `key`.
REGIME_PATH = record(integers="key initial", floats="origin until")
# At t = 0 regimes are drawn in this order, each from the row of `table` for those it is given.
FIRST_DRAW = record(integers="regime table first_given givens")
MARKS_PER_CELL, MOST_MARKS = 8, 5 * ROW_LANES

# `seed` and `number` name its streams, unless it `continues` those of its saved run.
RUN = record(integers="number seed variant continues events dropped")

# How a saved run begins; `saved_run` has the rest. Its completion times are in the arena.
SAVED = record(integers="base capacity alarms", floats="time last_step wait pick window")


def saved_run(
    recorded: int, kept: int, whens: int, queues: int, regimes: int, pools: int
) -> np.dtype[Any]:
    """`runtime.dssa.saving` goes through the fields in this order."""
    return np.dtype(
        [
            *SAVED.descr,
            ("recorded", "f8", (recorded,)),
            ("kept", "f8", (kept,)),
            ("conditions", "f8", (whens,)),
            ("sizes", "i8", (queues,)),
            ("generators", "i8", (4 + 4 * ROW_LANES,)),
            ("paths", REGIME_PATH, (regimes,)),
            ("pools", POOL, (pools,)),
        ]
    )


GRID, GRID_ROWS, EVERY_EVENT, VISITS = range(4)
(
    SOUND,
    BAD_PROPENSITY,
    BAD_KERNEL,
    BAD_BURST,
    BAD_ASSIGNMENT,
    COUNT_TOO_LARGE,
    QUEUE_TOO_LONG,
    ENDLESS_CASCADE,
    OUT_OF_MEMORY,
    BAD_DRAW,
) = range(10)

# The arrays that the engine points to. `<name>_count` is the length of each, for one variant.
VARIANT_TABLES = [
    "routes",
    "shortcuts",
    "pool_kinds",
    "pasts",
    "timed_events",
    "regimes",
    "first_draws",
    "initial",
]
TABLES = [
    *VARIANT_TABLES,
    "formulas",
    "operands",
    "channels",
    "channel_regimes",
    "given_regimes",
    "queue_kinds",
    "changes",
    "entries",
    "readers",
    "lifetimes",
    "when_events",
    "numbers",
    "timed_channels",
    "checked_channels",
    "region_bounds",
    "repeats",
    "draws",
    "branches",
    "echoes",
    "courses",
    "curves",
]
STATE = [
    "lanes",
    "queues",
    "pools",
    "generators",
    "regime_paths",
    "trackers",
    "rate_trees",
    "due_trees",
    "arena",
    "runs",
    "saved",
]

ENGINE = record(
    integers=" ".join(
        [
            # What a sweep reads, and the masks of lanes that it leaves for the runtime.
            "active budget started completed flagged",
            "live next_run arena_used",
            *TABLES,
            *(f"{name}_count" for name in TABLES),
            *STATE,
            "sweep evaluate enlarge_arena arena_size block_bytes most_lanes",
            "uses_tables rate_leaves due_leaves is_timed is_watched has_forks",
            "species recorded regions visit_log runs_count saved_bytes has_start keeps_states",
            "saved_slots stop_time showing",
            "goal points times samples rows row_capacity gatherer",
            "fault fault_seat fault_item",
        ]
    ),
    floats="t_start t_end offset numerator denominator fault_value",
)
