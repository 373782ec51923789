"""Finds the way to the target, and a scheme that follows it. Nothing here enters an estimate."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

import numpy as np

from grnlang.analysis.rounds import Work
from grnlang.analysis.splitting.estimators import FIELD, Floats, home_shares
from grnlang.analysis.splitting.lessons import DRAINING, ENOUGH_LINEAGES, Lesson
from grnlang.analysis.splitting.tasks import PilotTask, Source
from grnlang.engines.population import Ladder, Population, Scheme, Walkers
from grnlang.engines.state import Arrays
from grnlang.errors import SimulationError, Span
from grnlang.ir.expressions import Values, names_in
from grnlang.ir.network import Network, placed_expressions
from grnlang.ir.values import number

_PILOT = 0
_FIRST_STRIDES, _MOST_ROWS, _MOST_FLOATS = 48, 4e5, 1e7
# Mounting a walker costs as much as this many events, so no stride should have far fewer.
FEWEST_EVENTS = 24
# Unless single events make a walker far rarer.
_FEWEST_IF_STEEP = 0.5
_PATIENCE, _MOST_ROUNDS = 4, 80
_MOST_EVENTS_TO_WAIT = 3e7
_MOST_TO_DEADLINE = 1024
_DRAINED = 1e-30


@dataclass(frozen=True)
class Question:
    """`by` is the deadline of a probability. `rel_error` is that of the pooled mean, if any."""

    kind: Literal["residence", "mean", "probability"]
    rel_error: float
    by: float = math.inf


@dataclass(frozen=True, eq=False)
class Findings:
    """After `memory`, the weights have forgotten how they began.

    `lineages` came in each unit of time, with `crowding` walkers on a level.
    A replicate of a residence begins with the `walkers`.
    """

    scheme: Scheme
    walkers: Walkers
    time: float
    memory: float
    lineages: float
    crowding: float
    lessons: dict[int, Lesson]
    # The stride of each lesson's round.
    spacings: dict[int, float]


class Unreached(SimulationError):
    """The pilot has found no way there."""


class Pilot:
    """Founders are given the home 1, so the first way to be found is that to region 0."""

    def __init__(self, source: Source, question: Question, values: Values, rate: float) -> None:
        self._source, self._question, gauges = source, question, source.gauges
        self._t_start = self._time = self._drained = source.experiment.t_start
        alarms = [each for each in source.engine.network.events if each.kind == "at"]
        times = {float(number(each.trigger, values)): each for each in alarms}
        self.last_alarm = max((time for time in times if time < math.inf), default=0.0)
        self._alarm = times.get(self.last_alarm)
        spacing = FEWEST_EVENTS / rate if rate else min(self.last_alarm / 8 or 1.0, 1.0)
        flat, horizons = Ladder.flat(gauges.width), np.zeros(len(gauges.queues))
        self._scheme = Scheme((flat, flat), spacing, FEWEST_EVENTS, horizons, 8 * spacing)
        self._walkers: Walkers | None = None
        self._lessons: dict[int, Lesson] = {}
        self._spacings: dict[int, float] = {}
        # By home: the rounds in which some walker crossed, and those since the last.
        self._informed, self._barren = [0, 0], [0, 0]
        self._closest = [-math.inf, -math.inf]
        self._effort, self._longest, self._survival = 1.0, 0.0, 1.0
        self._stalls = self._tired = self._strides = 0
        # A model that soon forgets its start shows the way long before a distant deadline.
        self._shortest = math.inf if alarms or reads_time(source.engine.network) else 0.0
        self._has_begun = question.kind != "residence"

    def run(self) -> Work[Findings]:
        for round_number in count():
            goal = self._goal()
            task = self._source.task(PilotTask, goal, _PILOT, round_number)
            if self._stalls % 2:
                task.records = tuple(self._closest)
            task.brushes = tuple(len(each.near_edges) > 0 for each in self._scheme.ladders)
            (task,) = yield [task]
            is_done = self._absorb(goal, task.arrays)
            if is_done or (round_number >= _MOST_ROUNDS and not self._is_searching()):
                break
            if self._stalls >= 2 * _PATIENCE or round_number >= _MOST_ROUNDS:
                raise self._unreached()
        assert self._walkers is not None
        found = [each.lineages for each in self._lessons.values() if each.lineages]
        lineages = min(found, default=ENOUGH_LINEAGES) / (goal.t_end - goal.t_first)
        memory = max(self._memory(), self._drained - self._t_start)
        knowledge = goal.scheme.crowding, self._lessons, self._spacings
        return Findings(self._scheme, self._walkers, self._time, memory, lineages, *knowledge)

    def _most_strides(self) -> int:
        rows = min(_MOST_ROWS, _MOST_FLOATS / self._source.gauges.width)
        return max(_FIRST_STRIDES, int(rows / self._scheme.walkers))

    def _fewest_strides(self) -> int:
        """Before a deadline, the front of the population must have time to find the target."""
        return 16 + 3 * self._scheme.levels

    def _goal(self) -> Population:
        scheme, absorbs = self._scheme, self._question.kind != "residence"
        if self._question.kind == "probability":
            reach = max(_MOST_TO_DEADLINE * scheme.spacing, self._shortest)
            t_end = min(self._question.by, self._t_start + reach)
            span = t_end - self._t_start
            strides = max(round(span / scheme.spacing), self._fewest_strides())
            strides = min(strides, _MOST_TO_DEADLINE)
            crowding = min(6 * self._effort, _MOST_ROWS / strides / scheme.levels, 256)
            resting = max(64.0 * (scheme.levels == 1), 3 * crowding)
            scheme = replace(scheme, spacing=span / strides, crowding=crowding, resting=resting)
            return Population(scheme, None, self._t_start, t_end, strides, 1, True, True)
        # Early rounds see a transient and overrate the memory, so rounds grow by degrees.
        remembered = min(2 * self._memory() / scheme.spacing, 2 * self._strides)
        strides = min(
            math.ceil(max(_FIRST_STRIDES * self._effort, remembered)), self._most_strides()
        )
        self._strides = strides
        scheme = replace(scheme, settling=min(scheme.settling, strides * scheme.spacing / 4))
        if self._lessons and (wait := self.last_alarm - self._time) > strides * scheme.spacing:
            scheme, strides = self._waiting(wait), _FIRST_STRIDES
        t_end = self._time + strides * scheme.spacing
        return Population(scheme, self._walkers, self._time, t_end, strides, 1, absorbs, True)

    def _waiting(self, wait: float) -> Scheme:
        """Plain runs, up to the last event that changes the model."""
        scheme = self._scheme
        events = scheme.events * wait / scheme.spacing
        if events > _MOST_EVENTS_TO_WAIT:
            raise SimulationError(
                f"splitting must first simulate up to this event, at t = {self.last_alarm:g}, "
                "which would take too long",
                self._alarm.span if self._alarm else None,
                "measure the model as it is before the event, or after it, by itself",
            )
        flat = Ladder.flat(len(scheme.ladders[0].slopes))
        spacing, events = wait / _FIRST_STRIDES, events / _FIRST_STRIDES
        return replace(scheme, ladders=(flat, flat), spacing=spacing, events=events)

    def _memory(self) -> float:
        return max(
            (
                (each.transit + 2 * each.relaxation) * self._spacings[home] + self._longest
                for home, each in self._lessons.items()
            ),
            default=0.0,
        )

    def _is_searching(self) -> bool:
        return not (self._has_begun and all(self._informed[home] for home in self._homes()))

    def _homes(self) -> list[int]:
        assert self._walkers is not None
        return np.unique(self._walkers.records["home"]).tolist() if len(self._walkers) else [1]

    def _absorb(self, goal: Population, found: Arrays) -> bool:
        """Returns whether the pilot is over."""
        tallies, spacing = found["tallies"][0], goal.scheme.spacing
        self._refuse_stuck(tallies)
        self._walkers, self._longest = Walkers.from_arrays(found), float(found["longest"])
        events = float(found["events"].sum() / found["rows"])
        if self._question.kind != "probability":
            self._time = goal.t_end
            self._survival *= (left := self._walkers.records["weight"].sum())
            self._drained = self._time if left < DRAINING else self._drained
        if goal.scheme.levels == 1 and self._scheme.levels > 1 and len(self._walkers):
            self._reweigh(tallies)
            return False
        lessons = {h: each for h in (0, 1) if (each := Lesson.from_arrays(found, h))}
        has_progressed = self._note_progress(lessons, tallies)
        self._lessons |= lessons
        self._spacings |= dict.fromkeys(lessons, spacing)
        factor = self._adapt(goal, lessons, found, events)
        if self._survival <= _DRAINED or not len(self._walkers):
            return True
        self._reweigh(tallies)
        is_full = goal.strides >= self._most_strides() or self._effort >= 64
        self._stalls = 0 if has_progressed else self._stalls + 1
        if goal.t_end < self._question.by < math.inf and self._looks_further(goal, lessons):
            return False
        if self._is_searching() or (self._question.by == math.inf and self._time < self.last_alarm):
            self._effort *= 1.25 if has_progressed else 2.5
            return False
        self._stalls, self._tired = 0, self._tired + is_full
        present = [lessons[home] for home in self._homes() if home in lessons]
        # In a home that is seldom settled in, there is little to learn.
        is_thin = min((each.lineages for each in present), default=math.inf) < ENOUGH_LINEAGES
        self._effort *= 2 if is_thin else 1
        is_short = self._question.kind != "probability" and (
            goal.t_end - goal.t_first < self._memory()
            or self._drained == self._time
            or any(each.lingers.any() for each in present)
        )
        is_new = min(self._informed[home] for home in self._homes()) < 2
        awaits_home = self._question.kind == "residence" and len(self._homes()) == 1
        self._effort *= 1.5 if awaits_home else 1
        is_new |= awaits_home and max(self._informed) < 5
        is_ready = not (is_thin or is_short or is_new) and 0.4 <= factor <= 2.5
        is_ready &= goal.absorbs or 0.4 <= self._scheme.settling / goal.scheme.settling <= 2.5
        return is_ready or self._tired >= 3

    def _looks_further(self, goal: Population, lessons: dict[int, Lesson]) -> bool:
        is_slow = any(each.relaxation > goal.strides / 8 for each in lessons.values())
        if is_short := is_slow or self._stalls >= _PATIENCE:
            self._shortest = 8 * (goal.t_end - goal.t_first)
        return is_short

    def _note_progress(self, lessons: dict[int, Lesson], tallies: Floats) -> bool:
        has_progressed = False
        for home in (0, 1):
            if tallies[home, FIELD.away] > 0:
                has_progressed |= self._informed[home] == 0
                self._informed[home], self._barren[home] = self._informed[home] + 1, 0
            elif home in lessons and self._informed[home]:
                self._barren[home] += 1
                if self._barren[home] >= 2:
                    # Those crossings belonged to the start's transient, so the search begins anew.
                    self._informed[home], self._closest[home] = 0, -math.inf
            if home in lessons and not self._informed[home]:
                has_progressed |= lessons[home].closest > self._closest[home]
                self._closest[home] = max(self._closest[home], lessons[home].closest)
        return has_progressed or bool(not self._has_begun and self._informed[1])

    def _adapt(
        self, goal: Population, lessons: dict[int, Lesson], found: Arrays, events: float
    ) -> float:
        """Makes the next scheme, and returns by what factor the stride has changed."""
        old = goal.scheme
        factor = min((min(e.pace, e.relaxation / 2) for e in lessons.values()), default=1.0)
        if events < FEWEST_EVENTS and all(each.pace > 1 for each in lessons.values()):
            factor = min((each.pace for each in lessons.values()), default=4.0)
        is_steep = any(each.is_steep for each in lessons.values())
        fewest = _FEWEST_IF_STEEP if is_steep else min(FEWEST_EVENTS, events)
        factor = max(min(max(factor, 0.25), 4), min(fewest / events, 16) if events else 16)
        if self._question.kind == "probability":
            shortest = min(self._shortest, self._question.by - self._t_start) / _MOST_TO_DEADLINE
            longest = (self._question.by - self._t_start) / self._fewest_strides()
            factor = min(max(factor, shortest / old.spacing), longest / old.spacing)
        # A home that is still being searched keeps the levels that reach furthest.
        ladders = [
            lessons[home].ladder
            if home in lessons and (lessons[home].lineages or not self._informed[home])
            else self._scheme.ladders[home]
            for home in (0, 1)
        ]
        slowest = max(
            (each.relaxation * self._spacings[home] for home, each in self._lessons.items()),
            default=old.spacing,
        )
        is_steady = self._question.kind != "probability" and self._drained < self._time
        self._scheme = Scheme(
            (ladders[0], ladders[1]),
            old.spacing * factor,
            events * factor,
            np.where(old.horizons > 0, old.horizons, found["horizons"]),
            settling=max(1.5 * self._longest + 2 * slowest, old.spacing * factor),
            crowding=4,
            resting=12,
            forgetting=0.05 if is_steady else 1.0,
        )
        return factor

    def _reweigh(self, tallies: Floats) -> None:
        """Gives each home its share of the long run, as far as that is known."""
        assert self._walkers is not None
        homes = self._walkers.records["home"]
        if not self._has_begun and (homes == 0).any():
            # The others have never been in a region, and may be where the long run never goes.
            self._walkers, self._has_begun = self._walkers.take(np.flatnonzero(homes == 0)), True
            self._informed[1], self._closest[1] = 0, -math.inf
            self._lessons.pop(1, None)
        records = self._walkers.records
        records["origin"] = 0
        shares = np.ones(2)
        if len(self._homes()) == 2 and tallies[:, FIELD.settled].all():
            shares = home_shares(tallies[None], np.zeros((1, 1)))[0]
        totals = np.bincount(records["home"], records["weight"], 2)
        records["weight"] *= shares[records["home"]] / totals[records["home"]]

    def _refuse_stuck(self, tallies: Floats) -> None:
        if self._question.kind != "probability" and tallies[:, FIELD.stuck].any():
            raise stuck(self._source, self._question, int(tallies[:, FIELD.stuck].argmax()))

    def _unreached(self) -> Unreached:
        home = min(self._homes(), key=self._informed.__getitem__)
        deadline = f" by t = {self._question.by:g}" if self._question.by < math.inf else ""
        return Unreached(
            f"splitting did not reach {aim(self._source, 1 - home)}{deadline}, "
            "and has stopped getting closer",
            _span(self._source, 1 - home),
            "check that it can be reached; if so, give a --coordinate that rises on the way there",
        )


def reads_time(network: Network) -> bool:
    """Besides `at` events, which a replicate waits for."""
    triggers = tuple(each.trigger for each in network.events)
    read = (network.reactions, network.regimes, network.derivatives, triggers)
    is_periodic = any(each.period is not None for each in network.events)
    return is_periodic or "t" in names_in(*(each for each, _ in placed_expressions(read)))


def aim(source: Source, region: int) -> str:
    regions = source.engine.settings.regions
    return f"region '{regions[region].name}'" if len(regions) > 1 else "the target"


def _span(source: Source, region: int) -> Span | None:
    regions = source.engine.settings.regions
    return regions[region].span if len(regions) > 1 else None


def stuck(source: Source, question: Question, home: int) -> SimulationError:
    return SimulationError(
        f"some runs never reach {aim(source, 1 - home)}, so the mean time is infinite: they come "
        "to a state in which nothing more can happen",
        _span(source, 1 - home),
        "--by T gives the probability of arriving by a time" if question.kind == "mean" else None,
    )
