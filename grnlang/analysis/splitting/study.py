"""Splitting at one sweep point: pilots, then replicates until the estimate can be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from grnlang import feedback
from grnlang.analysis.collector import Engines
from grnlang.analysis.rounds import Work, side_by_side
from grnlang.analysis.splitting import estimators
from grnlang.analysis.splitting.estimators import FIELD, Floats
from grnlang.analysis.splitting.hidden import Holding, event_rate
from grnlang.analysis.splitting.pilot import (
    Findings,
    Pilot,
    Question,
    Unreached,
    reads_time,
    stuck,
)
from grnlang.analysis.splitting.tasks import ReplicateTask, Source
from grnlang.analysis.splitting.unseen import unseen_ways
from grnlang.engines.dssa.engine import DssaEngine
from grnlang.engines.population import Population
from grnlang.engines.recipe import Held
from grnlang.errors import GrnError, SimulationError
from grnlang.results.splitting import Climb, SplitOutcome
from grnlang.results.sweep import at_point
from grnlang.work.experiment import Experiment
from grnlang.work.values import at_runs

_FIRST_REPLICATES, _PLANNED_REPLICATES = 24, 32
_MOST_REPLICATES, _MOST_IN_VAIN = 2048, 200
_BLOCKS, _CURVE_POINTS = 24, 16
_MOST_STRIDES = 200_000
_MOST_LENGTHENINGS, _DRIFT = 3, 4.0


class Study:
    def __init__(
        self, experiment: Experiment, engines: Engines, point: int, question: Question
    ) -> None:
        self._experiment, self._engines, self._point = experiment, engines, point
        self._question = question
        self._values = at_runs(experiment.values, np.array([point]), np.array([0]))
        self._rate = event_rate(experiment.network, self._values)
        self._doubts: list[str] = []
        self._dropped = self._events = 0

    def run(self) -> Work[SplitOutcome]:
        try:
            return (yield from self._outcome())
        except GrnError as error:
            raise at_point(error, self._experiment.sweep.points[self._point]) from None

    def _explored(self, held: Held, number: int) -> Work[list[tuple[Source, Findings]]]:
        """The routes that a pilot finds. The first of them also counts arrivals by the others."""
        recipe, engine = self._engines[held]
        assert isinstance(engine, DssaEngine)
        sources = [
            Source(self._experiment, self._point, recipe, engine, number, (route,))
            for route in range(len(engine.routes.aims))
        ]
        found = yield from side_by_side([self._piloted(each) for each in sources])
        reached = [(s, f) for s, f in zip(sources, found, strict=True) if isinstance(f, Findings)]
        if not reached:
            assert isinstance(found[0], GrnError)
            raise found[0]
        lost = [route for route, each in enumerate(found) if not isinstance(each, Findings)]
        first, findings = reached[0]
        return [(replace(first, routes=(*first.routes, *lost)), findings), *reached[1:]]

    def _piloted(self, source: Source) -> Work[Findings | GrnError]:
        pilot = Pilot(source, self._question, self._values, self._rate)
        try:
            findings = yield from pilot.run()
        except Unreached as error:
            return self._holding.blame(error, source.recipe.held)
        except SimulationError as error:
            raise self._holding.blame(error, source.recipe.held) from None
        if self._question.kind == "mean":
            # It begins anew, and must first come to where the pilot's memory was measured.
            wait = max(0.0, pilot.last_alarm - self._experiment.t_start)
            return replace(findings, memory=wait + 2 * findings.memory)
        return findings

    def _outcome(self) -> Work[SplitOutcome]:
        may_hold = self._question.kind != "probability" and not self._experiment.t_start
        self._holding = Holding(self._experiment, self._values, self._rate if may_hold else 0)
        while True:
            states = enumerate(self._holding.states)
            explored = yield from side_by_side([self._explored(held, i) for i, held in states])
            sources, findings = map(list, zip(*chain(*explored), strict=True))
            memory = max(each.memory for each in findings)
            if self._holding.settle(memory, self._question.rel_error):
                break
        least = [max(self._holding.memory, *(f.memory for _, f in each)) for each in explored]
        findings = [replace(f, memory=least[s.number]) for s, f in chain(*explored)]
        for attempt in range(1, _MOST_LENGTHENINGS + 2):
            goals = _in_step(sources, [self._goal(each, 3 ** (attempt - 1)) for each in findings])
            tallies, occupancy = yield from self._collect(sources, goals, attempt)
            if not self._drifts(tallies):
                break
            if attempt > _MOST_LENGTHENINGS or max(g.strides for g, _ in goals) >= _MOST_STRIDES:
                self._doubts.append(
                    "it still drifts in the course of a replicate, so something is slower than "
                    "splitting can wait for, such as a third stable state. Measure each step "
                    "between stable states by itself"
                )
                break
            feedback.notice("starting again with longer replicates, since the estimate drifts")
        values = estimators.pseudo_values(self._estimator, tallies)
        self._judge(values, sources, findings, goals, tallies)
        climbs = [
            climb
            for each in zip(sources, findings, occupancy, strict=True)
            if each[0].number == self._holding.shares.argmax()
            for climb in _climbs(*each)
        ]
        times = np.linspace(goals[0][0].t_first, goals[0][0].t_end, goals[0][0].blocks + 1)[1:]
        counts = self._events, self._dropped
        return SplitOutcome(values, times, climbs, self._doubts, self._holding.names, *counts)

    def _estimator(self, parts: Floats) -> Floats:
        if self._question.kind == "probability":
            return estimators.arrived(parts)
        if self._question.kind == "mean":
            return estimators.mean_passage(self._holding.jumps, self._holding.start)(parts)
        return estimators.residences(self._holding.jumps)(parts)

    def _drifts(self, tallies: Floats) -> bool:
        is_steady = self._question.kind != "probability"
        return is_steady and estimators.drift(self._estimator, tallies) > _DRIFT

    def _goal(self, findings: Findings, patience: float) -> tuple[Population, int]:
        """What each replicate does, and how many of its blocks are the burn-in."""
        question, scheme, t_start = self._question, findings.scheme, self._experiment.t_start
        # Each must meet several independent transitions, or their scatter would be skewed.
        # The pilot undercounts them, most of all for residences, which go both ways.
        variance = 0.4 if question.kind == "residence" else 1.0
        wanted = max(5, variance / (question.rel_error**2 * _PLANNED_REPLICATES))
        if question.kind == "probability":
            span = question.by - t_start
            strides = _CURVE_POINTS * math.ceil(span / scheme.spacing / _CURVE_POINTS)
            if strides > _MOST_STRIDES:
                raise SimulationError(
                    f"splitting would take too long to follow this model up to t = {question.by:g}",
                    hint="leave out --by to get the mean time; so long after the start, the "
                    "probability is about 1 - exp(-by / mean)",
                )
            fewest = 4 if strides > 2000 else 8
            crowding = findings.crowding * wanted / (findings.lineages * span)
            crowding = min(max(fewest, crowding), 200)
            scheme = replace(
                scheme, spacing=span / strides, crowding=crowding, resting=3 * crowding
            )
            return Population(scheme, None, t_start, question.by, strides, _CURVE_POINTS, True), 0
        burn_in = findings.memory * patience
        # Once the burn-in is a small part of the cost, more walkers do better than more time.
        needed = wanted / findings.lineages / burn_in
        # A long ladder needs more on each level, or their luck compounds into skewness.
        crowded = min(max(needed / 10, scheme.levels / 28, 0.75), 4)
        span = burn_in * (1 + min(max(2, needed / crowded), _BLOCKS - 1))
        strides = _BLOCKS * math.ceil(min(span / scheme.spacing, _MOST_STRIDES) / _BLOCKS)
        blocks = min(math.ceil(_BLOCKS * burn_in / (strides * scheme.spacing)), _BLOCKS // 2)
        is_passage = question.kind == "mean"
        walkers, first = (None, t_start) if is_passage else (findings.walkers, findings.time)
        scheme = replace(
            scheme, crowding=crowded * scheme.crowding, resting=crowded * scheme.resting
        )
        # A start near the target puts far more weight on the high levels than they will keep.
        restless = strides * blocks // _BLOCKS * 3 // 4 if is_passage else 0
        scheme = replace(scheme, forgetting=0.02 if is_passage else 0.0, restless=restless)
        t_end = first + strides * scheme.spacing
        return Population(scheme, walkers, first, t_end, strides, _BLOCKS, is_passage), blocks

    def _collect(
        self, sources: list[Source], goals: list[tuple[Population, int]], attempt: int
    ) -> Work[tuple[Floats, list[Floats]]]:
        """The tallies as `estimators` has them, and the occupancy of each source."""
        rows: list[Floats] = []
        occupancy = [np.zeros(goal.scheme.demands().shape) for goal, _ in goals]
        wanted = _FIRST_REPLICATES
        while len(rows) < wanted:
            tasks = yield [
                source.task(ReplicateTask, goal, attempt, replicate)
                for replicate in range(len(rows), wanted)
                for source, (goal, _) in zip(sources, goals, strict=True)
            ]
            parts = []
            for place, task in enumerate(tasks):
                index = place % len(sources)
                parts.append(_parts(task.arrays["tallies"], goals[index][1]))
                occupancy[index] += task.arrays["occupancy"]
                self._events += int(task.arrays["events"].sum())
                self._dropped += int(task.arrays["dropped"].sum())
            by_source = np.reshape(parts, (-1, len(sources), *parts[0].shape))
            rows += list(estimators.over_routes(by_source, [each.number for each in sources]))
            tallies = np.array(rows)
            if self._question.kind != "probability" and tallies[..., FIELD.stuck].any():
                home = tallies[..., FIELD.stuck].sum(axis=(0, 1, 2)).argmax()
                raise stuck(sources[0], self._question, int(home))
            if attempt <= _MOST_LENGTHENINGS and self._drifts(tallies):
                break
            if self._question.kind == "mean" and not tallies[..., FIELD.time_home].any():
                raise SimulationError("the target already holds at the start, so the time is 0")
            wanted = self._replicates_wanted(estimators.pseudo_values(self._estimator, tallies))
        return tallies, occupancy

    def _judged(self, values: Floats) -> Floats:
        """Of a probability's curve, only the end."""
        return values.T[: 1 if self._question.kind == "probability" else None]

    def _replicates_wanted(self, values: Floats) -> int:
        count = len(values)
        excess = (estimators.relative_error(values[:, 0]) / self._question.rel_error) ** 2
        trusted = max(map(estimators.replicates_to_trust, self._judged(values)))
        if (excess <= 1 and trusted <= count) or (excess == math.inf and count >= _MOST_IN_VAIN):
            return count
        wanted = max(1.05 * count * excess, trusted, count + 8)
        return max(count, math.ceil(min(wanted, 3 * count, _MOST_REPLICATES)))

    def _judge(
        self,
        values: Floats,
        sources: list[Source],
        findings: list[Findings],
        goals: list[tuple[Population, int]],
        tallies: Floats,
    ) -> None:
        replicates = len(tallies)
        advice = "Try a --coordinate that rises along the transition and counts what is in flight"
        if sources[0].gauges.own is not None:
            advice = "Try without --coordinate, or with one that counts what is in flight"
        if not (np.isfinite(values).all() and values[:, 0].mean() > 0):
            message = f"in {replicates:,} replicates, too few made the transition for an estimate"
            raise SimulationError(message, hint=advice[0].lower() + advice[1:])
        if max(map(estimators.replicates_to_trust, self._judged(values))) > replicates:
            self._doubts.append(
                f"a few ancestors carry it, and its {replicates:,} replicates are badly skewed. "
                + advice
            )
        # For a time, what a run lives through; for a probability, the chance per unit time.
        span = goals[0][0].t_end - goals[0][0].t_first
        estimate = float(values[:, 0].mean())
        exposure = span / estimate if self._question.kind == "probability" else estimate
        simulated = replicates * span * goals[0][0].scheme.resting
        self._doubts += self._holding.doubts(simulated, exposure)
        for source, found in zip(sources, findings, strict=True):
            self._doubts += unseen_ways(source, found, self._values, simulated, exposure)
        if self._question.kind != "probability":
            self._doubts += self._unsteady(sources, findings, goals[0][0], estimate)
        if self._question.kind == "mean" and estimators.is_lost_in_rounding(tallies, estimate):
            self._doubts.append(
                "under 1e-12 of the runs stray to a state that they hold for very long, and their "
                "part of the mean is lost in rounding. Measure from that state"
            )
        self._doubts = list(dict.fromkeys(self._doubts))

    def _unsteady(
        self, sources: list[Source], findings: list[Findings], goal: Population, mean: float
    ) -> Iterator[str]:
        """A mean takes the rate of a short span of time for that of all time."""
        seen = f"splitting saw only t = {goal.t_first:.3g} to {goal.t_end:.3g}"
        lingering = [
            name
            for source, found in zip(sources, findings, strict=True)
            for name, column in source.gauges.counts.items()
            if any(each.lingers[column] for each in found.lessons.values())
        ]
        if reads_time(self._experiment.network):
            yield (
                f"the model changes with t, and {seen}. The result holds if the model repeats "
                "itself many times in that span"
            )
        elif lingering and mean > goal.t_end - goal.t_first:
            yield (
                f"'{lingering[-1]}' does not settle, and {seen}. The result holds only if it stays "
                "as it was then. Make it a parameter and vary that, or use passage --by T"
            )


def _in_step(
    sources: list[Source], goals: list[tuple[Population, int]]
) -> list[tuple[Population, int]]:
    """Routes are added up block by block, so those of one state take the longest one's blocks."""
    aligned = []
    for source, (own, _) in zip(sources, goals, strict=True):
        peers = [each for s, each in zip(sources, goals, strict=True) if s.number == source.number]
        longest, burn_in = max(peers, key=lambda each: each[0].t_end)
        span = longest.t_end - own.t_first
        strides = own.blocks * round(span / own.scheme.spacing / own.blocks)
        scheme = replace(own.scheme, spacing=span / strides)
        stretched = replace(own, scheme=scheme, t_end=longest.t_end, strides=strides)
        aligned.append((own if own is longest else stretched, burn_in))
    return aligned


def _parts(tallies: Floats, burn_in: int) -> Floats:
    if not burn_in:
        return tallies
    return np.add.reduceat(tallies, [0, burn_in, burn_in + (len(tallies) - burn_in) // 3])


def _climbs(source: Source, findings: Findings, occupancy: Floats) -> list[Climb]:
    gauges, climbs = source.gauges, []
    queues = gauges.plan.queues
    for home, lesson in sorted(findings.lessons.items()):
        weights = occupancy[home, : 1 + len(findings.scheme.ladders[home].edges)]
        if not weights.any():
            continue
        paths, features = lesson.paths, lesson.paths[:, 2:]
        in_flight: dict[str, Floats] = {}
        for queue, column in gauges.in_flight.items():
            if not queues[queue].aging:
                name = " + ".join(queues[queue].change.species) or queues[queue].label
                in_flight[name] = in_flight.get(name, 0) + features[:, column]
        species = [name for name in gauges.counts if name in source.engine.network.species_names]
        climbs.append(
            Climb(
                home,
                np.cumsum(weights[::-1])[::-1] / weights.sum(),
                paths[:, 0].astype(int),
                paths[:, 1] * findings.spacings[home],
                {name: features[:, gauges.counts[name]] for name in species},
                in_flight,
                source.written(source.routes[0]) if len(source.engine.routes.aims) > 1 else "",
            )
        )
    return climbs
