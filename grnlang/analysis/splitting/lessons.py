"""What a round of the pilot shows about the way out of one home."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grnlang.analysis.splitting.coordinates import Forecast, best
from grnlang.analysis.splitting.estimators import Floats
from grnlang.analysis.splitting.trace import Trace, quantile
from grnlang.engines.dssa.gauges import Gauges
from grnlang.engines.population import Ladder
from grnlang.engines.state import Arrays

_FEWEST_ROWS = 32
_MOST_LEVELS, _SCOUTING_LEVELS = 120, 24
# In one stride, all but a twentieth of the walkers climb fewer than this many factors of e.
_CLIMB = 1.05
# Where most fall back fast, that hides how steep it is. So a transition must also take this many
# strides for each factor of e, and climb less than that in nine of its ten strides.
_STRIDES_PER_FALL, _LEAP = 3.0, 1.5
ENOUGH_LINEAGES = 6
# States are usual up to this many factors of e above the lowest.
_USUAL = 3.0
# A pace below this is steep. Luck compounds on the way, so a deep ladder bears less.
_STEEP, _STEEP_IF_DEEP, _DEEP = 0.25, 0.8, 9.0
_PATHS = 6
# While a round leaves less than this share of the weight, the rest may yet fall into a trap.
DRAINING = 0.1
# A walker brushes the target if it is within _NEAR factors of e of the crossings' rarity, but
# _ASIDE less rare by the coordinate. If that share of such weight is exceeded, strides are cut.
# The share that a single lineage shows may err by _BRUSHING_DOUBT.
_NEAR, _ASIDE, _BRUSHING_PACE = 4.0, 2.0, 1 / 3
_BRUSHING_SHARE, _BRUSHING_DOUBT = 0.25, 0.6


@dataclass(frozen=True, eq=False)
class Lesson:
    """Times are in strides.

    `pace` is the factor by which the stride should change. `transit` is the time that nearly all
    transitions take, and `lineages` the effective number of independent ones. `closest` is the
    greatest closeness to the target, or value of the user's coordinate.
    `is_still` marks the features that never changed, and `lingers` those that never forgot their
    past. `moments` has their means, their standard deviations, and their means on the way to a
    crossing. `paths` has rows of (path, time before the crossing, features).
    """

    slopes: Floats
    edges: Floats
    base: int
    near_slopes: Floats
    near_edges: Floats
    pace: float
    is_steep: bool
    relaxation: float
    transit: float
    lineages: float
    closest: float
    is_still: NDArray[np.bool_]
    lingers: NDArray[np.bool_]
    moments: Floats
    paths: Floats

    @property
    def ladder(self) -> Ladder:
        return Ladder(self.slopes, self.edges, self.base, self.near_slopes, self.near_edges)

    def arrays(self, home: int) -> Arrays:
        return {
            f"{home}/{each.name}": np.asarray(getattr(self, each.name)) for each in fields(self)
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, home: int) -> Lesson | None:
        if f"{home}/slopes" not in arrays:
            return None
        own: list[Any] = [arrays[f"{home}/{each.name}"] for each in fields(cls)]
        return cls(*(each if each.ndim else each.item() for each in own))


def learn(trace: Trace, gauges: Gauges, home: int, record: float, brushes: bool) -> Lesson | None:
    """If no walker has come closer than `record`, the closeness is tried as the coordinate.

    `brushes` is whether an earlier round has seen walkers brush the target.
    """
    stays = (trace.origins == home) & (trace.homes == home)
    at_home = np.flatnonzero(stays & ~trace.has_arrived & (trace.weights > 0))
    if len(at_home) < _FEWEST_ROWS:
        return None
    # The first part of a round still remembers the levels of the round before.
    rows = at_home[trace.strides[at_home] >= np.quantile(trace.strides[at_home], 0.2)]
    features, weights, target = trace.features[rows], trace.weights[rows], 1 - home
    successes, strides = trace.successes(home), int(trace.strides[-1]) + 1
    carried = trace.carried(np.sum(successes, axis=0))[rows] if successes else np.zeros(len(rows))

    candidates = Forecast(trace, np.flatnonzero(stays)).candidates(target, min(256, strides // 2))
    if carried.any():
        slopes = best(candidates, features, weights, carried)
    else:
        slopes = candidates[-1 if trace.features[at_home, target].max() > record else 0]
    if gauges.own is not None:
        slopes = _own_coordinate(features, slopes, gauges.own, rises=home == 0 or gauges.is_passage)
    guide = np.eye(gauges.width)[target] if gauges.own is None else slopes
    now_and_next = candidates[min(2, len(candidates) - 1)]
    slopes, near = _rounded(slopes), _rounded(now_and_next)

    values, which, rarity = _ranked(features @ slopes, weights)
    if gauges.is_passage and trace.weights[trace.strides == strides - 1].sum() < DRAINING:
        edges = _edges_away(values)
    else:
        edges = _edges(values, rarity, np.bincount(which, carried).astype(float))
        if not carried.any():
            edges = _with_scouts(edges, values, is_closeness=slopes[target] == slopes.sum() == 1)
    before = np.interp(trace.features[trace.parents[rows]] @ slopes, values, rarity)
    climbs = rarity[which] - before
    transit = max((_transit(trace, each) for each in successes), default=0.0)
    lineages = min((_lineages(trace, each) for each in successes), default=0.0)
    depth = rarity[which[carried > 0]].max() if carried.any() else rarity[-1]
    pace = min(_CLIMB / max(np.quantile(climbs, 0.95), 1e-9), 4) ** 2
    if carried.any() and depth > _DEEP:
        pace = min(pace, max(transit, 1) / (_STRIDES_PER_FALL * depth))
        if lineages >= ENOUGH_LINEAGES:
            pace = min(pace, (_LEAP / max(quantile(climbs, carried, 0.9), 1e-9)) ** 2)
    near_edges = np.zeros(0)
    if gauges.own is None and (brushes or lineages):
        flux = trace.crossed[trace.origins == home].sum() / trace.weights[at_home].sum()
        share = _BRUSHING_SHARE + _BRUSHING_DOUBT / max(lineages, 1)
        if brushes or _brushes(features[:, target], weights, rarity[which], flux, share):
            near_edges = _edges_as_rare(features @ near, weights, np.interp(edges, values, rarity))
            pace *= _BRUSHING_PACE
    relaxation, lingers = trace.relaxation(rows)
    return Lesson(
        slopes,
        edges,
        base=int((np.interp(edges, values, rarity) < _USUAL).sum()),
        near_slopes=near,
        near_edges=near_edges,
        pace=float(np.float16(pace)),
        is_steep=bool(len(near_edges) or pace < (_STEEP_IF_DEEP if depth > _DEEP else _STEEP)),
        relaxation=relaxation,
        transit=transit,
        lineages=lineages,
        closest=float((trace.features[at_home] @ guide).max()),
        is_still=np.ptp(trace.features[stays], axis=0) == 0,
        lingers=lingers,
        moments=_moments(features, weights, carried),
        paths=_paths(trace, successes[0]) if successes else np.zeros((0, 2 + gauges.width)),
    )


def _rounded(slopes: Floats) -> Floats:
    """So that the linear algebra of another machine gives the same levels."""
    scale = 2.0 ** np.frexp(slopes)[1]
    return np.asarray((slopes / scale).round(4) * scale)


def _ranked(own: Floats, weights: Floats) -> tuple[Floats, NDArray[np.intp], Floats]:
    """The distinct values, which of them each row has, and -log P(at least that) of each."""
    values, which = np.unique(own, return_inverse=True)
    return (
        values,
        which,
        -np.log(np.cumsum(np.bincount(which, weights)[::-1])[::-1] / weights.sum()),
    )


def _brushes(
    closeness: Floats, weights: Floats, rarities: Floats, flux: float, share: float
) -> bool:
    """Whether brief swings bring walkers near the target, which the coordinate deems far from it.

    Such a walker is heavy. It seldom crosses, but then outweighs many that came the usual way.
    """
    _, which, rarity = _ranked(closeness, weights)
    is_near = np.exp(-rarity[which]) <= flux * math.exp(_NEAR)
    is_aside = is_near & (rarity[which] > rarities + _ASIDE)
    return bool(weights[is_aside].sum() > share * weights[is_near].sum())


def _edges_as_rare(own: Floats, weights: Floats, rarities: Floats) -> Floats:
    """A little rarer than the first coordinate's, so that they matter only where it errs."""
    values, _, rarity = _ranked(own, weights)
    chosen = np.searchsorted(rarity, rarities + 1)
    chosen = chosen[chosen < len(values)]
    return values[chosen - 1] / 2 + values[chosen] / 2


def _own_coordinate(features: Floats, learnt: Floats, column: int, *, rises: bool) -> Floats:
    """It may rise or fall towards the target. `rises` decides if the walkers do not."""
    own, forecast = features[:, column], features @ learnt
    agreement = np.mean((own - own.mean()) * (forecast - forecast.mean()))
    is_clear = abs(agreement) > 0.05 * own.std() * forecast.std()
    return np.eye(len(learnt))[column] * (np.sign(agreement) if is_clear else 2 * rises - 1)


def _edges(values: Floats, rarity: Floats, carried: Floats) -> Floats:
    """From the median up. They are dense where the probability falls, and where paths linger."""
    first = max(1, int(np.searchsorted(rarity, math.log(2))))
    if first >= len(values):
        return values[-2:-1] / 2 + values[-1:] / 2
    lingering = np.cumsum(carried[first:]) if carried[first:].any() else values[first:]
    lingering = (lingering - lingering[0]) / (np.ptp(lingering) or 1)
    count = 1 + int(np.searchsorted(lingering, 0.98 if carried.any() else lingering[-1]))
    falls = rarity[first:][:count] - rarity[first]
    height = falls / (falls[-1] or 1) + lingering[:count]
    levels = min(_MOST_LEVELS, round(5 + 1.2 * falls[-1]))
    chosen = first + np.unique(np.searchsorted(height, np.linspace(0, height[-1], levels)))
    edges: Floats = values[chosen - 1] / 2 + values[chosen] / 2
    return edges


def _with_scouts(edges: Floats, values: Floats, *, is_closeness: bool) -> Floats:
    """Adds levels above all that has been seen."""
    upper = edges[len(edges) // 2 :]
    step = np.diff(upper).mean() if len(upper) > 1 else np.ptp(values) / 2
    if is_closeness and not 0 < step * _SCOUTING_LEVELS < -values[-1]:
        step = -values[-1] / _SCOUTING_LEVELS
    further = values[-1] + step * (0.5 + np.arange(_SCOUTING_LEVELS))
    return np.concatenate([edges, further if step > 0 else []])


def _edges_away(values: Floats) -> Floats:
    """Where arriving is easy, a mean hangs on how far the few that do not can stray."""
    mirrored = np.linspace(-values[-1], -values[0], _SCOUTING_LEVELS // 2)
    return np.unique(-_with_scouts(mirrored, mirrored, is_closeness=False))


def _moments(features: Floats, weights: Floats, carried: Floats) -> Floats:
    means = np.average(features, axis=0, weights=weights)
    spreads = np.sqrt(np.average((features - means) ** 2, axis=0, weights=weights))
    # Where none has crossed, the walkers themselves show where the ladder leads.
    on_the_way = np.average(features, axis=0, weights=carried if carried.any() else None)
    return np.array([means, spreads, on_the_way])


def _transit(trace: Trace, success: Floats) -> float:
    rows = np.flatnonzero(success)
    ages = trace.strides[rows] - trace.strides[trace.roots[trace.parents[rows]]]
    return quantile(ages.astype(float), success[rows], 0.95)


def _lineages(trace: Trace, success: Floats) -> float:
    rows = np.flatnonzero(success)
    _, lineage = np.unique(trace.roots[trace.parents[rows]], return_inverse=True)
    return float(np.float16(min(1 / (np.bincount(lineage, success[rows]) ** 2).sum(), 6e4)))


def _paths(trace: Trace, crossings: Floats) -> Floats:
    """Spread evenly over the crossings' weight, so that they are typical. One for each lineage."""
    picked = np.searchsorted(np.cumsum(crossings), (np.arange(_PATHS) + 0.5) / _PATHS)
    _, firsts = np.unique(trace.roots[trace.parents[picked]], return_index=True)
    lead_in, paths = math.ceil(_transit(trace, crossings) / 4), []
    for number, row in enumerate(picked[firsts]):
        line = trace.ancestors(row, lead_in)
        times = np.arange(len(line)) - len(line) + 0.5
        paths.append(np.column_stack([np.full(len(line), number), times, trace.features[line]]))
    return np.concatenate(paths)
