"""Puts the numbers of one sweep point into a plan's tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from grnlang.codegen.dssa.plan import Plan, Row
from grnlang.codegen.dssa.routes import Route
from grnlang.engines.base import Arrays
from grnlang.engines.dssa import faults
from grnlang.engines.dssa.chains import regime_row
from grnlang.ir.expressions import Expr, Values, evaluate
from grnlang.ir.reactions import Change
from grnlang.runtime.dssa import layout

_RECORDS = {
    "formulas": layout.FORMULA,
    "channels": layout.CHANNEL,
    "routes": layout.ROUTE,
    "shortcuts": layout.SHORTCUT,
    "pool_kinds": layout.POOL_KIND,
    "queue_kinds": layout.QUEUE_KIND,
    "changes": layout.CHANGE,
    "entries": layout.ENTRY,
    "lifetimes": layout.LIFETIME,
    "pasts": layout.PAST,
    "timed_events": layout.TIMED_EVENT,
    "when_events": layout.WHEN_EVENT,
    "regimes": layout.REGIME,
}
_VARIATES = {"uniform": layout.UNIFORM, "normal": layout.NORMAL, "gamma": layout.GAMMA}


def bound_tables(plan: Plan, values: Values) -> Arrays:
    rows: dict[str, list[Any]] = {name: plan.tables.get(name, []) for name in layout.TABLES}
    pools = {(layout.UNIFORM, 1.0): 0}
    rows["routes"] = [
        row | _sampler(plan, route, values, pools, is_computed="is_computed" in row)
        for row, route in zip(rows["routes"], plan.routes, strict=True)
    ]
    rows["pool_kinds"] = [{"variate": variate, "shape": shape} for variate, shape in pools]
    structures = _queue_structures(plan, rows["routes"])
    rows["queue_kinds"] = [
        row | {"structure": each} for row, each in zip(rows["queue_kinds"], structures, strict=True)
    ]
    alarms = zip(rows["timed_events"], plan.alarms, strict=True)
    timed = [row | {"time": _number(event.trigger, values)} for row, event in alarms]
    rows["timed_events"] = sorted(timed, key=lambda row: row["time"])
    rows["pasts"] = list(_pasts(plan, values))
    rows["numbers"] = []
    at_start = {**values, "t": 0.0}
    rows["regimes"] = [
        {"slot": plan.slots.named(regime.name)}
        | regime_row(regime, at_start, rows["numbers"], is_stepped=regime in plan.stepped)
        for regime in plan.network.regimes
    ]
    rows["shortcuts"] = [
        row for each in rows["channels"] for row in _shortcuts(plan, each, rows, values)
    ]
    rows["initial"] = _initial_slots(plan, values)
    return {name: _array(name, each) for name, each in rows.items()}


def _number(expression: Expr, values: Values) -> float:
    return float(evaluate(expression, values))


def _array(name: str, rows: list[Any]) -> Any:
    if name not in _RECORDS:
        return np.array(rows, np.float64 if name in ("numbers", "initial") else np.int64)
    fields = _RECORDS[name].names or ()
    return np.array([tuple(row.get(field, 0) for field in fields) for row in rows], _RECORDS[name])


def _sampler(
    plan: Plan, route: Route, values: Values, pools: dict[tuple[int, float], int], is_computed: bool
) -> Row:
    if not plan.slots.is_constant(route.draw.shape):
        return {"pool": layout.OWN_SHAPE}
    shape, line = _number(route.draw.shape, values), None if is_computed else route.as_line()
    row: Row = {"pool": layout.NO_POOL}
    if line:
        offset, scale = (_number(part, values) for part in line)
        if scale == 0 or math.isinf(shape):
            return row | {"offset": offset + scale}
        row |= {"offset": offset, "scale": scale}
    if route.draw.variate != "none":
        row["pool"] = pools.setdefault((_VARIATES[route.draw.variate], shape), len(pools))
    return row


def _shortcuts(plan: Plan, channel: Row, rows: dict[str, list[Any]], values: Values) -> list[Row]:
    places = slice(channel["first_route"], channel["first_route"] + channel["routes"])
    routes, branches = rows["routes"][places], [route.branch for route in plan.routes[places]]
    if plan.uses_tables or channel["change"] >= 0 or any("is_computed" in each for each in routes):
        return [{}, {}]
    regimes = rows["channel_regimes"][channel["first_regime"] :][: channel["regimes"]]
    states = [[state for _, state in branch.states] for branch in branches]
    if states == [[]]:
        way: Row = {"way": layout.ONE_WAY}
    elif states == [[], []] and not regimes:
        way = {"way": layout.BY_COIN, "share": _number(branches[0].weight, values)}
    elif states == [[0], [1]] and [rows["regimes"][i]["way"] for i in regimes] == [layout.MARKED]:
        way = {"way": layout.BY_REGIME, "regime": regimes[0]}
    else:
        return [{}, {}]
    heads = [{"head": rows["queue_kinds"][route["queue"]]["head"]} for route in routes]
    return [routes[0] | heads[0] | way, routes[-1] | heads[-1] | way]


def _queue_structures(plan: Plan, routes: list[Row]) -> list[int]:
    varying = {row["queue"] for row in routes if "is_computed" in row or row["pool"] >= 0}
    # Clocks that can be stopped are picked by their place in a heap, whatever its size.
    changes: list[tuple[str | None, Change]] = [(None, channel.start) for channel in plan.channels]
    changes += [(queue.aging, queue.change) for queue in plan.queues]
    stopped = {
        name for own, change in changes for name, n in change.counts if n < 0 and name != own
    }
    stopped |= {each.name for event in plan.network.events for each in event.assignments}
    return [
        layout.HEAP
        if queue.aging in stopped
        else layout.SORTED
        if index in varying or not queue.is_ordered
        else layout.RING
        for index, queue in enumerate(plan.queues)
    ]


def _pasts(plan: Plan, values: Values) -> Iterator[Row]:
    """The starts of the past are a Poisson process, so Little's law says how many are in flight."""
    initial = {regime.name: regime.initial for regime in plan.network.regimes}
    for index, route in enumerate(plan.routes):
        if route.part_of_past is None:
            continue
        channel, branch = plan.channels[route.channel], route.branch
        for states in plan.regime_combinations(route):
            if any(initial[regime] not in (None, state) for regime, state in states):
                continue
            state = {**values, **dict(states), "t": 0.0}
            faults.check_start(channel, state)
            rate = _number(channel.propensity, state) * _number(branch.weight, state)
            shift = _number(branch.shift, state)
            row = {"route": index, "condition": plan.past_conditions[states]}
            if rate > 0 and route.part_of_past == "shift":
                yield row | {"expected": rate * shift}
            elif rate > 0:
                yield row | {"expected": rate * branch.law.at(state).average(), "shift": shift}


def _initial_slots(plan: Plan, values: Values) -> list[float]:
    initial = [0.0] * plan.slots.count
    for place, name in enumerate(plan.network.state_names):
        initial[place] = values.get(name, 0.0)
    for expression, slot in plan.slots.constants.items():
        initial[plan.slots.place(slot)] = _number(expression, values)
    return initial
