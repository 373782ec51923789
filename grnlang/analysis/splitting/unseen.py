"""Ways to the target that no ladder leads along, and that the replicates may therefore miss."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from grnlang.analysis.splitting.estimators import Floats
from grnlang.analysis.splitting.hidden import MEETINGS, NEGLIGIBLE
from grnlang.analysis.splitting.pilot import Findings, aim
from grnlang.analysis.splitting.tasks import Source
from grnlang.analysis.splitting.trace import quantile
from grnlang.ir.closeness import has_two_ways_in
from grnlang.ir.expressions import Expr, Values, evaluate, names_in, without_lags
from grnlang.ir.reactions import Reaction

# A step is a leap if it is this many times the common ones.
_LEAP = 3
# A reaction is dormant if it could be this many times as fast as in any walker.
_WAKING = 100


def unseen_ways(
    source: Source, findings: Findings, values: Values, simulated: float, exposure: float
) -> list[str]:
    """The replicates have `simulated` so long unaided, and a transition takes `exposure`."""
    present = [
        each for each in findings.lessons if (findings.walkers.records["home"] == each).any()
    ]
    homes = {each: _Home(source, findings, values, each) for each in present}
    found = [text for each in homes.values() for text in each.slow_steps(simulated, exposure)][:1]
    # Where arrivals are common, every way that matters is met without a ladder.
    if simulated > MEETINGS * exposure:
        return found
    found += [text for each in homes.values() for text in each.dormant_switches(exposure)][:1]
    found += [
        f"splitting found no way to '{source.written(route)}', so arrivals there count only if "
        "they happen on the way to the rest. Leave that part out, or measure it by itself"
        for route in source.routes[1:]
    ]
    forked = [1 - number for number, home in homes.items() if home.forks()]
    return found + [
        f"{aim(source, region)} can be entered from several directions, and splitting may have "
        "followed only one. Measure each by itself"
        for region in sorted({*source.engine.routes.merged, *forked})
    ]


class _Home:
    """The pilot's last walkers in one home, and the reactions that bear on its target."""

    def __init__(self, source: Source, findings: Findings, values: Values, home: int) -> None:
        self._network, self._counts = source.engine.network, source.gauges.counts
        self._lesson, self._memory = findings.lessons[home], findings.spacings[home]
        self._memory *= self._lesson.relaxation
        self._target = without_lags(source.engine.routes.aims[source.routes[0]][1 - home])
        is_home = findings.walkers.records["home"] == home
        self._weights = findings.walkers.records["weight"][is_home]
        recorded = findings.walkers.states.recorded[is_home].T
        self._columns = dict(zip(self._network.state_names, recorded, strict=False))
        self._values = {**values, "t": findings.time}
        self._channels = [
            (each, self._each(each.propensity), steps)
            for each in source.gauges.plan.channels
            if each.reaction and (steps := self._steps(each.reaction))
        ]

    def _each(self, expression: Expr, moved: Values | None = None) -> Floats:
        state = {**self._values, **self._columns, **(moved or {})}
        return np.broadcast_to(evaluate(without_lags(expression), state), len(self._weights))

    def _mean(self, each: Floats) -> float:
        return float(each @ self._weights / self._weights.sum())

    def _steps(self, reaction: Reaction) -> dict[str, float]:
        """By about how much it changes each gauged count."""
        steps: dict[str, float] = {}
        for change in (reaction.start, reaction.completion):
            steps |= {name: abs(count) for name, count in change.counts}
            steps |= {e.species: max(1, self._mean(self._each(e.mean))) for e in change.bursts}
        return {name: step for name, step in steps.items() if name in self._counts}

    def slow_steps(self, simulated: float, exposure: float) -> Iterator[str]:
        """Reactions too slow to be met, which do to a count what no common one does."""
        seldom = MEETINGS / simulated
        common: dict[str, float] = defaultdict(lambda: 1.0)
        for _, rates, steps in self._channels:
            if rates.mean() >= seldom:
                common |= {name: max(step, common[name]) for name, step in steps.items()}
        for channel, rates, steps in self._channels:
            is_new = any(
                self._lesson.is_still[self._counts[name]] or step >= _LEAP * common[name]
                for name, step in steps.items()
            )
            if is_new and NEGLIGIBLE / exposure < (rate := self._mean(rates)) < seldom:
                yield (
                    f"{channel.subject} fires only about once in {1 / rate:.2g}, and splitting "
                    "cannot hasten a single slow step. Write that step as a regime, or measure "
                    "before and after it"
                )

    def dormant_switches(self, exposure: float) -> Iterator[str]:
        """What a swing of one count sets off, if that swing is no rarer than a transition."""
        for name, near, far in self._swings(exposure):
            for subject in self._woken(name, near, far):
                yield (
                    f"{subject} would set in if '{name}' strayed towards {far}, and splitting "
                    "did not follow that way. Measure how rare that is by itself"
                )

    def _swings(self, exposure: float) -> Iterator[tuple[str, int, int]]:
        """How far each species often goes, and may go, where the transitions did not take it."""
        score = math.sqrt(2 * math.log(max(exposure / self._memory / NEGLIGIBLE, 1)))
        for name, column in self._counts.items():
            mean, spread, on_the_way = self._lesson.moments[:, column]
            if name in self._network.species_names and mean > 0 and spread > 0:
                for side in (1, -1):
                    if side * (on_the_way - mean) < spread:
                        # The root of a count is nearer to normal.
                        root = math.sqrt(mean) * (1 + side * score * spread / (2 * mean))
                        near = side * math.ceil(side * mean + spread)
                        yield name, max(near, 0), round(max(root, 0) ** 2)

    def _woken(self, name: str, near: int, far: int) -> Iterator[str]:
        mean, spread, _ = self._lesson.moments[:, self._counts[name]]
        # A trigger that its own event resets holds in no walker, however often it fires.
        common = {name: mean + math.copysign(3 * spread, far - mean)}
        for event in self._network.events:
            assigned = [each.name for each in event.assignments if each.name in self._counts]
            if event.kind == "when" and assigned and name in names_in(event.trigger):
                now, then = self._each(event.trigger), self._each(event.trigger, {name: far})
                if then.any() and not (now.any() or self._each(event.trigger, common).any()):
                    yield f"the event that sets '{assigned[0]}'"
        for channel, rates, steps in self._channels:
            if name not in names_in(channel.propensity):
                continue
            # The last walkers alone may all miss a common state, such as a free operator.
            usual, rate = (
                self._mean(self._each(channel.propensity, {name: each})) for each in (near, far)
            )
            if rate > _WAKING * max(usual, rates.max()) and any(
                changed != name and rate * step > self._turnover(changed)
                for changed, step in steps.items()
            ):
                yield channel.subject

    def _turnover(self, name: str) -> float:
        return sum(self._mean(rates) * steps.get(name, 0) for _, rates, steps in self._channels)

    def forks(self) -> bool:
        usual = {name: quantile(own, self._weights, 0.5) for name, own in self._columns.items()}
        read = names_in(self._target).intersection(self._network.species_names)
        counts = [name for name in self._counts if name in read]
        return has_two_ways_in(self._target, self._values | usual, counts)
