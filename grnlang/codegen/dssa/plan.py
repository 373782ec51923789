"""Everything about a model's dSSA that does not depend on its numbers."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from itertools import groupby
from typing import Any

import sympy

from grnlang.codegen.dssa.changes import Changes, Row
from grnlang.codegen.dssa.channels import (
    Channel,
    channels_of,
    is_in,
    kernel_names,
    stepped_regimes,
)
from grnlang.codegen.dssa.courses import courses_of
from grnlang.codegen.dssa.formulas import Formulas
from grnlang.codegen.dssa.history import readers_of_flight, regime_combinations
from grnlang.codegen.dssa.routes import Queue, Route, kernel_is_sound, route_kernels
from grnlang.codegen.dssa.slots import ZERO, Slots, name_of
from grnlang.ir.expressions import Expr, If, Past
from grnlang.ir.network import STOP_TIME, Definition, Event, History, Network

# Past this many channels and queues, straight-line code is slower than tables and slow to compile.
MOST_IN_STRAIGHT_LINE = 120


class Plan:
    """`tables` holds the rows of the runtime's tables, less the fields that need numbers."""

    def __init__(self, network: Network, history: History, regions: tuple[Definition, ...]) -> None:
        self.network = network
        self.stepped = stepped_regimes(network, regions)
        self.channels = channels_of(network, self.stepped)
        has_past = history == "constant"
        self.readers_of_flight = readers_of_flight(network, self.channels) if has_past else []
        self.courses = courses_of(network)
        self.slots = Slots(network, self.courses)
        echoes = [*map(name_of, self.slots.echoes)]
        self.routes, self.queues = route_kernels(self.channels, history, echoes)
        self.uses_tables = len(self.channels) + len(self.queues) > MOST_IN_STRAIGHT_LINE
        self.formulas = Formulas(self.slots)
        self.tables: dict[str, list[Any]] = defaultdict(list)
        self.whens = [event for event in network.events if event.kind == "when"]
        timetable = [event for event in network.events if event.kind == "at"]
        self.alarms = [event for event in timetable if event.period is None]
        self.repeats = [event for event in timetable if event.period is not None]
        is_timed = self.slots.is_timed
        self.timed = {i for i, each in enumerate(self.channels) if is_timed(each.propensity)}
        self.timed_regions = [each.value for each in regions if is_timed(each.value)]
        # The conditions that can turn between events.
        self.timed_conditions = [each.trigger for each in self.whens if is_timed(each.trigger)]
        self.timed_conditions += self.timed_regions
        self.is_timed = bool(self.timed or self.timed_conditions)
        self.stop_time = self.slots.varying.get(sympy.Symbol(STOP_TIME), 0)
        self.regions = sympy.Add(*(If(each.value, 2**i, 0) for i, each in enumerate(regions)))
        self.regions_value = self.formulas.number(self.regions, "regions")
        readers = self._add_readers() if self.uses_tables else None
        self.changes = Changes(network, self.slots, self.formulas, self._add_lifetimes(), readers)
        self._add_channels()
        self.tables["queue_kinds"] = [self._queue_row(queue) for queue in self.queues]
        self.tables["routes"] = [self._route_row(route) for route in self.routes]
        self._add_timetable(timetable)
        self.tables["when_events"] = [self._when_row(event) for event in self.whens]
        # Format 1 of checkpoints is read by the slots of the flags above, so new slots go below.
        for row, route in zip(self.tables["routes"], self.routes, strict=True):
            row["least"] = self._least_delay(route)
        self.past_factors = self._past_factors()
        self._add_echoes(readers or {})
        self._add_courses()
        self.showing = self.changes.of_showing(self.courses)
        self.tables |= self.changes.tables
        self.tables["formulas"], self.tables["operands"] = (
            self.formulas.rows,
            self.formulas.operands,
        )

    @cached_property
    def is_simple(self) -> bool:
        """Whether the step makes every change, and each reaction has one way to be delayed."""
        network, tables = self.network, self.tables
        if self.uses_tables or network.regimes or network.events or self.courses:
            return False
        return not (
            tables["lifetimes"]
            or self.past_factors
            or any(row["change"] >= 0 for row in tables["channels"] + tables["queue_kinds"])
            or any(row["routes"] > 1 for row in tables["channels"])
        )

    def past_value_of(self, echo: int) -> Past:
        """As the model has it: the echo itself, unless that is of the course of a variable."""
        past = self.slots.echoes[echo]
        return next((each for each, flow in self.slots.moving.items() if past in flow.args), past)

    def _add_lifetimes(self) -> dict[str, int]:
        numbers: dict[str, int] = {}
        for name, group in groupby(enumerate(self.queues), lambda q: q[1].aging or q[1].counted):
            if name:
                places, queues = zip(*group, strict=True)
                clocks = {queue.channel for queue in queues if queue.aging}
                numbers[name] = len(numbers)
                self.tables["lifetimes"].append(
                    {"slot": self.slots.named(name)}
                    | {"first_channel": queues[0].channel, "channels": len(clocks)}
                    | {"first_queue": places[0], "queues": len(places)}
                )
        return numbers

    def _add_readers(self) -> dict[Expr, Row]:
        """The dependency graph. Channels that read `t` are refreshed at every step anyway."""
        readers = defaultdict(list)
        for index, channel in enumerate(self.channels):
            if index not in self.timed:
                read = channel.propensity.free_symbols
                read = read | channel.propensity.atoms(Past) if self.slots.echoes else read
                for each in read & self.slots.varying.keys():
                    readers[each].append(index)
        ranges = {}
        for each in sorted(readers, key=self.slots.varying.__getitem__):
            ranges[each] = {"first_reader": len(self.tables["readers"])}
            ranges[each]["readers"] = len(readers[each])
            self.tables["readers"] += readers[each]
        return ranges

    def _add_timetable(self, events: list[Event]) -> None:
        counters = iter(self.slots.repeats)
        for rank, event in enumerate(events):
            row: Row = {"change": self.changes.of_event(event), "rank": rank}
            if event.period is None:
                self.tables["timed_events"].append(row)
            else:
                start, period = map(self.slots.before_the_run, (event.trigger, event.period))
                row |= {"start": start, "period": period, "done": next(counters)}
                self.tables["repeats"].append(row)

    def _add_echoes(self, readers: dict[Expr, Row]) -> None:
        for past in self.slots.echoes:
            row = {"source": self.slots.named(past.name), "slot": self.slots.varying[past]}
            row["lag"] = self.slots.before_the_run(past.lag)
            self.tables["echoes"].append(row | readers.get(past, {}))

    def _add_courses(self) -> None:
        for course in self.courses:
            is_outdated = self.formulas.truth(course.is_outdated, "derivative has changed")
            row = {"is_outdated": is_outdated, "change": self.changes.of_course(course)}
            self.tables["courses"].append(row)
        self.tables["region_bounds"] = [
            self.formulas.unsureness(each, "region may change")
            for each in (self.timed_regions if self.uses_tables else ())
        ]

    def _add_channels(self) -> None:
        own_routes = defaultdict(list)
        for index, route in enumerate(self.routes):
            if not route.part_of_past:
                own_routes[route.channel].append(index)
        for index, channel in enumerate(self.channels):
            row = self._channel_row(channel, own_routes[index])
            is_checked = index in self.timed or (self.is_timed and not channel.is_safe)
            if self.uses_tables or is_checked:
                purpose = f"propensity of {channel.label}"
                row["propensity"] = self.formulas.number(channel.propensity, purpose)
            if self.uses_tables and index in self.timed:
                row["bound"] = self.formulas.upper_bound(channel.propensity, f"bound on {purpose}")
                self.tables["timed_channels"].append(index)
            if is_checked and (index in self.timed or not self.uses_tables):
                self.tables["checked_channels"].append(index)
            self.tables["channels"].append(row)

    def _channel_row(self, channel: Channel, routes: list[int]) -> Row:
        read = kernel_names(channel.reaction) if channel.reaction else frozenset()
        regimes = [i for i, regime in enumerate(self.network.regimes) if regime.name in read]
        # A kernel must see the counts that the propensity saw, so the step leaves them alone.
        is_read_first = not read.isdisjoint(channel.start.species) or self._has_guard(channel)
        row = self.changes.of_reaction(channel.start, always=is_read_first) | {
            "first_route": routes[0] if routes else 0,
            "routes": len(routes),
            "mixes": any(self.routes[index].branch.weight != 1 for index in routes),
            "first_regime": len(self.tables["channel_regimes"]),
            "regimes": len(regimes),
        }
        self.tables["channel_regimes"] += regimes
        return row

    def _guard(self, channel: Channel) -> Expr:
        if channel.reaction is None:
            return sympy.true
        return kernel_is_sound(channel.reaction, self.network.varying_names)

    def _has_guard(self, channel: Channel) -> bool:
        return self._guard(channel) is not sympy.true

    def _queue_row(self, queue: Queue) -> Row:
        row = {"head": self.slots.new(), "channel": queue.channel}
        if queue.channel < 0:
            return row | {"change": self.changes.of_echo(~queue.channel), "plain_change": -1}
        return row | self.changes.of_reaction(queue.change, queue=queue)

    def _least_delay(self, route: Route) -> int:
        """It is the law's own draw that must be positive, before the shift is added."""
        if route.draw.rejects and route.shift != 0:
            return self.formulas.number(route.shift, f"shift of {self.queues[route.queue].label}")
        return ZERO

    def _route_row(self, route: Route) -> Row:
        channel, states = self.channels[route.channel], route.branch.states
        weight = route.branch.weight
        if len(states) > 1:
            weight = If(sympy.And(*(is_in(*each) for each in states[1:])), weight, 0)
        row = {
            "channel": route.channel,
            "queue": route.queue,
            "weight": self.formulas.number(weight, f"weight in {channel.label}"),
            "regime": self.slots.named(states[0][0]) if states else ZERO,
            "state": states[0][1] if states else 0,
            "rejects": route.draw.rejects,
        }
        line = route.line
        if (
            line
            and self.slots.is_constant(*line, route.draw.shape)
            and not self._has_guard(channel)
        ):
            return row
        return row | {
            "is_computed": True,
            "delay": self.formulas.number(route.delay, f"delay of {channel.label}"),
            "shape": self.formulas.number(route.draw.shape, f"shape of {channel.label}"),
            "guard": self.formulas.truth(self._guard(channel), f"checks of {channel.label}"),
        }

    def _when_row(self, event: Event) -> Row:
        is_bounded = self.uses_tables and self.slots.is_timed(event.trigger)
        return {
            "change": self.changes.of_event(event),
            "condition": self.formulas.truth(event.trigger, "trigger"),
            "bounds": self.formulas.unsureness(event.trigger, "trigger may change")
            if is_bounded
            else ZERO,
            "flag": self.slots.new(),
        }

    def _past_factors(self) -> dict[tuple[int, tuple[tuple[str, int], ...]], int]:
        """For each route of the past and combination of regimes: 0 unless a run began in that.

        Otherwise 1, or the propensity if only the run knows it.
        """
        factors = {}
        for index, route in enumerate(self.routes):
            if route.part_of_past:
                channel = self.channels[route.channel]
                rate = channel.propensity if route.channel in self.readers_of_flight else 1
                for states in regime_combinations(self.network, channel, route):
                    factor = If(sympy.And(*(is_in(*each) for each in states)), rate, 0)
                    factors[index, states] = self.formulas.number(factor, "began in")
        return factors
