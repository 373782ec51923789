"""Puts numbers into a plan's tables. A value is a float, or an array with one for each variant."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import sympy

from grnlang.codegen.dssa.changes import VARIATES, Row
from grnlang.codegen.dssa.plan import Plan
from grnlang.codegen.dssa.routes import Route
from grnlang.codegen.dssa.slots import ZERO
from grnlang.engines.dssa import faults
from grnlang.engines.dssa.chains import first_draws, regime_row
from grnlang.engines.dssa.curves import lay_out_curves
from grnlang.engines.state import Arrays
from grnlang.ir.expressions import Expr, Values, names_in
from grnlang.ir.reactions import Change
from grnlang.ir.values import distinct, number
from grnlang.meanfield.records import substituted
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
    "first_draws": layout.FIRST_DRAW,
    "repeats": layout.REPEAT,
    "draws": layout.DRAW,
    "branches": layout.BRANCH,
    "echoes": layout.ECHO,
    "courses": layout.COURSE,
}
# Besides the variants' own tables, these depend on the values.
_SHARED_BY_VARIANTS = ("numbers", "given_regimes")


class Tables:
    """Those of `layout.VARIANT_TABLES` are by (variant, row). All batches share the `fixed`."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._rows = {name: plan.tables.get(name, []) for name in layout.TABLES}
        self._queue_kinds = lru_cache(8)(self._with_structures)

    @cached_property
    def fixed(self) -> Arrays:
        """Those that a value can change are empty here."""
        bound = {*layout.VARIANT_TABLES, *_SHARED_BY_VARIANTS}
        return {n: _array(n, [] if n in bound else rows, ()) for n, rows in self._rows.items()}

    def bound(self, values: Values, variants: int) -> Arrays:
        """What replaces them, as far as the plan has a use for it."""
        plan, rows = self._plan, {}
        tables: Arrays = {}
        addresses: dict[Expr, Any] = {}
        rows["routes"], rows["pool_kinds"] = _samplers(plan, values, variants)
        if plan.alarms:
            alarms = zip(self._rows["timed_events"], plan.alarms, strict=True)
            rows["timed_events"] = [row | {"time": number(e.trigger, values)} for row, e in alarms]
        if plan.past_factors:
            rows["pasts"] = list(_pasts(plan, values))
        if plan.network.regimes:
            rows |= _regimes(plan, values)
        if plan.network.lookups:
            tables["curves"], addresses = lay_out_curves(plan, values)
        known = self._rows | rows
        rows["shortcuts"] = [
            row for each in known["channels"] for row in _shortcuts(plan, each, known, values)
        ]
        rows["initial"] = _initial_slots(plan, values, addresses)
        for name, own in rows.items():
            tables[name] = _array(name, own, () if name in _SHARED_BY_VARIANTS else (variants,))
        if len(plan.alarms) > 1:
            order = np.argsort(tables["timed_events"]["time"], kind="stable")
            tables["timed_events"] = np.take_along_axis(tables["timed_events"], order, 1)
        varying = frozenset(row["queue"] for row in rows["routes"] if _varies(row))
        return tables | {"queue_kinds": self._queue_kinds(varying)}

    def _with_structures(self, varying: frozenset[int]) -> Any:
        kinds = _array("queue_kinds", self._rows["queue_kinds"], ())
        kinds["structure"] = _queue_structures(self._plan, varying)
        return kinds


def check_start(plan: Plan, values: Values) -> None:
    """Raises if a run could not begin with these values, which may be of any shape."""
    for _ in _pasts(plan, values):
        pass
    for case in distinct(values, _read_by_regimes(plan))[0] if plan.network.regimes else ():
        first_draws(_before_the_start(plan, plan.network.regimes), case, [])


def _array(name: str, rows: list[Any], variants: tuple[int, ...]) -> Any:
    kind = _RECORDS.get(name, float if name in ("numbers", "initial") else np.int64)
    array = np.zeros((*variants, len(rows)), kind)
    if not rows:
        return array
    if not array.dtype.names:
        _fill(array, rows)
        return array
    for field in set().union(*rows).intersection(array.dtype.names):
        _fill(array[field], [row.get(field, 0) for row in rows])
    return array


def _fill(array: Any, column: list[Any]) -> None:
    if np.ndarray not in set(map(type, column)):
        array[...] = column
        return
    for place, value in enumerate(column):
        array[..., place] = value


def _by_variant(rows_of: Callable[[Values], list[Row]], values: Values, read: Iterable[str]) -> Any:
    """Rows that must be worked out one set of values at a time, as rows of arrays."""
    cases, which = distinct(values, read)
    found = [rows_of(case) for case in cases]
    if len(cases) == 1:
        return found[0]
    return [
        {
            field: np.array([row.get(field, 0) for row in rows])[which]
            for field in set().union(*rows)
        }
        for rows in zip(*found, strict=True)
    ]


def _samplers(plan: Plan, values: Values, variants: int) -> tuple[list[Row], list[Row]]:
    """The rows of the routes, and of the pools that they draw from."""
    pools, places = [{"variate": layout.UNIFORM, "shape": 1.0}], {("uniform", sympy.S.One): 0}
    for route in plan.routes:
        variate, shape = key = route.draw.variate, route.draw.shape
        if variate != "none" and key not in places and plan.slots.is_constant(shape):
            places[key] = len(pools)
            pools.append({"variate": VARIATES[variate], "shape": number(shape, values)})
    used, routes = _first_alike(pools, variants), []
    for row, route in zip(plan.tables["routes"], plan.routes, strict=True):
        place = places.get((route.draw.variate, route.draw.shape))
        if place is None and not plan.slots.is_constant(route.draw.shape):
            row = row | {"pool": layout.OWN_SHAPE}
        elif place is None:
            row = row | _sampler(row, route, values, layout.NO_POOL, 1.0)
        else:
            row = row | _sampler(row, route, values, used[place], pools[place]["shape"])
        routes.append(row)
    return routes, pools


def _first_alike(pools: list[Row], variants: int) -> Any:
    """Pools that are alike at a variant's values are one, whatever other variants need."""
    if not any(isinstance(pool["shape"], np.ndarray) for pool in pools):
        firsts: dict[Any, int] = {}
        return [firsts.setdefault((e["variate"], e["shape"]), n) for n, e in enumerate(pools)]
    kinds = _array("pool_kinds", pools, (variants,))
    keys = np.broadcast_arrays(np.arange(variants)[:, None], kinds["variate"], kinds["shape"])
    _, first, alike = np.unique(
        np.reshape(keys, (3, -1)), axis=1, return_index=True, return_inverse=True
    )
    return first[alike.ravel()].reshape(variants, -1).T % len(pools)


def _sampler(row: Row, route: Route, values: Values, pool: Any, shape: Any) -> Row:
    if "is_computed" in row or not route.line:
        return {"pool": pool}
    offset, scale = (number(part, values) for part in route.line)
    is_fixed = (scale == 0) | (shape == np.inf)
    return {
        "pool": _where(is_fixed, layout.NO_POOL, pool),
        "offset": _where(is_fixed, offset + scale, offset),
        "scale": _where(is_fixed, 0.0, scale),
    }


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    """Unlike numpy's, it makes no array of a lone number."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, then, otherwise)
    return then if condition else otherwise


def _shortcuts(plan: Plan, channel: Row, rows: dict[str, list[Any]], values: Values) -> list[Row]:
    places = slice(channel["first_route"], channel["first_route"] + channel["routes"])
    routes, branches = rows["routes"][places], [route.branch for route in plan.routes[places]]
    if channel["change"] >= 0 or any("is_computed" in each for each in routes):
        return [{}, {}]
    regimes = rows["channel_regimes"][channel["first_regime"] :][: channel["regimes"]]
    states = [[state for _, state in branch.states] for branch in branches]
    if states == [[]]:
        way: Row = {"way": layout.ONE_WAY}
    elif states == [[], []] and not regimes:
        way = {"way": layout.BY_COIN, "share": number(branches[0].weight, values)}
    elif states == [[0], [1]] and len(regimes) == 1:
        is_marked = rows["regimes"][regimes[0]]["way"] == layout.MARKED
        way = {"way": _where(is_marked, layout.BY_REGIME, 0), "regime": regimes[0]}
    else:
        return [{}, {}]
    heads = [{"head": rows["queue_kinds"][route["queue"]]["head"]} for route in routes]
    return [routes[0] | heads[0] | way, routes[-1] | heads[-1] | way]


def _varies(route: Row) -> bool:
    """Whether its delays differ from each other, in some variant."""
    is_drawn = route["pool"] >= 0
    return "is_computed" in route or (is_drawn if type(is_drawn) is bool else bool(is_drawn.any()))


def _queue_structures(plan: Plan, varying: frozenset[int]) -> list[int]:
    # Clocks that can be stopped are picked by their place in a heap, whatever its size.
    changes: list[tuple[str | None, Change]] = [(None, channel.start) for channel in plan.channels]
    changes += [(queue.aging, queue.change) for queue in plan.queues]
    stopped = {
        name for own, change in changes for name, n in change.counts if n < 0 and name != own
    }
    stopped |= {each.name for event in plan.network.events for each in event.assignments}
    return [
        layout.HEAP
        if (queue.aging or queue.counted) in stopped
        else layout.SORTED
        if index in varying or not queue.is_ordered
        else layout.RING
        for index, queue in enumerate(plan.queues)
    ]


def _before_the_start(plan: Plan, records: Any) -> Any:
    """Each past value is the initial one, and nothing is in flight."""
    known = {sympy.Symbol(each.name): sympy.S.Zero for each in plan.network.in_flight}
    known |= {each: each.args[0].xreplace(known) for each in plan.network.past_values}
    return substituted(records, known) if known else records


def _read_by_regimes(plan: Plan) -> frozenset[str]:
    return names_in(*(jump.rate for each in plan.network.regimes for jump in each.transitions))


def _regimes(plan: Plan, values: Values) -> dict[str, list[Any]]:
    regimes = plan.network.regimes
    numbers: list[float] = []
    given: list[int] = []

    def rows_of(case: Values) -> list[Row]:
        draws, given[:] = first_draws(_before_the_start(plan, regimes), case, numbers)
        return draws + [
            {"slot": plan.slots.named(regime.name)}
            | regime_row(regime, case, numbers, is_stepped=regime in plan.stepped)
            for regime in regimes
        ]

    rows = _by_variant(rows_of, values, _read_by_regimes(plan))
    tables = {"first_draws": rows[: len(regimes)], "regimes": rows[len(regimes) :]}
    return tables | {"numbers": numbers, "given_regimes": given}


def _pasts(plan: Plan, values: Values) -> Iterator[Row]:
    if not plan.past_factors:
        return
    initial = {regime.name: regime.initial for regime in plan.network.regimes}
    ranks = {channel: rank for rank, channel in enumerate(plan.readers_of_flight, 1)}
    for index, states in sorted(
        plan.past_factors, key=lambda each: ranks.get(plan.routes[each[0]].channel, 0)
    ):
        route = plan.routes[index]
        read = names_in(plan.channels[route.channel].propensity, *route.branch.expressions)
        if all(initial[regime] in (None, state) for regime, state in states):
            yield from _by_variant(partial(_past, plan, index, states), values, read)


def _past(plan: Plan, index: int, states: tuple[tuple[str, int], ...], values: Values) -> list[Row]:
    """The starts of the past are a Poisson process, so Little's law says how many are in flight."""
    route, state = plan.routes[index], {**values, **dict(states), "t": 0.0}
    channel = plan.channels[route.channel]
    if route.channel in plan.readers_of_flight:
        channel = replace(channel, propensity=sympy.S.One)
    channel, branch = _before_the_start(plan, (channel, route.branch))
    faults.check_start(channel, state)
    rate = number(channel.propensity, state) * number(branch.weight, state)
    if not rate > 0:
        return [{"route": index, "factor": ZERO}]
    row: Row = {"route": index, "factor": plan.past_factors[index, states]}
    row["count"] = plan.slots.named(channel.counted) if channel.counted else 0
    shift = number(branch.shift, state)
    if route.part_of_past == "shift":
        return [row | {"expected": rate * shift}]
    return [row | {"expected": rate * branch.law.at(state).average(), "shift": shift}]


def _initial_slots(plan: Plan, values: Values, curves: dict[Expr, Any]) -> list[Any]:
    initial = [0.0] * plan.slots.count
    for place, name in enumerate(plan.network.state_names):
        initial[place] = values.get(name, 0.0)
    for course in plan.courses:
        initial[plan.slots.place(plan.slots.varying[course.anchors[0]])] = values[course.name]
    for each, slot in plan.slots.constants.items():
        initial[plan.slots.place(slot)] = curves[each] if each in curves else number(each, values)
    return initial
