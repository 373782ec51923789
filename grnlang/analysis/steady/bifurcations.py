"""The branches of a bifurcation diagram, and the points at which roots cross the axis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grnlang.analysis.steady.characteristic import Characteristic
from grnlang.analysis.steady.continuation import Chart, distance_to
from grnlang.analysis.steady.linearisation import linearise
from grnlang.analysis.steady.stability import root_nearest_axis, unstable_roots
from grnlang.analysis.steady.transforms import Array
from grnlang.results.steady_states import Kind

_RESOLUTION = 2e-10
# A long delay has ever more Hopf points of a state that is unstable already.
_MOST_MINOR_POINTS = 12


class Node(NamedTuple):
    """A point of a curve, and its number of unstable roots."""

    point: Array
    unstable: int | None


class Crossing(NamedTuple):
    kind: Kind
    point: Array
    frequency: float
    changes_stability: bool


@dataclass
class Diagram:
    chart: Chart
    curves: list[list[Node]] = field(default_factory=list)
    crossings: list[Crossing] = field(default_factory=list)
    skipped_minor_points: bool = False

    def follow(self, start: Array) -> None:
        """Adds the curve through a steady state, unless it is there already."""
        known = (np.array([node.point for node in curve]) for curve in self.curves)
        if any(distance_to(points, start) < 1e-3 for points in known):
            return
        points, tangents = self.chart.curve(start)
        nodes = [self._node(point) for point in points]
        curve = nodes[:1]
        for index, (one, other) in enumerate(pairwise(nodes)):
            turns = tangents[index, -1] * tangents[index + 1, -1] <= 0
            for before, after in self._changes(one, other):
                curve += [before, after]
                self._record(before, after, turns, (one, other))
            curve.append(other)
        self.curves.append(curve)

    def _system(self, point: Array) -> Characteristic:
        return linearise(self.chart.balance(point[-1]), self.chart.counts(point))

    def _node(self, point: Array) -> Node:
        return Node(point, unstable_roots(self._system(point)))

    def _changes(self, one: Node, other: Node) -> Iterator[tuple[Node, Node]]:
        """Bisects down to the pairs of neighbours between which the count changes."""
        if one.unstable is None or other.unstable is None or one.unstable == other.unstable:
            return
        minor = sum(each.kind == "hopf" and not each.changes_stability for each in self.crossings)
        is_minor = one.unstable and other.unstable and (one.unstable - other.unstable) % 2 == 0
        if is_minor and minor >= _MOST_MINOR_POINTS:
            self.skipped_minor_points = True
            return
        chord = other.point - one.point
        length = np.linalg.norm(chord)
        found = length > _RESOLUTION and self.chart.correct(one.point + chord / 2, chord / length)
        if found and np.linalg.norm(found[0] - one.point) < 0.9 * length:
            middle = self._node(found[0])
            if middle.unstable is not None:
                yield from self._changes(one, middle)
                yield from self._changes(middle, other)
                return
        yield one, other

    def _record(self, before: Node, after: Node, turns: bool, ends: tuple[Node, Node]) -> None:
        point = (before.point + after.point) / 2
        root = root_nearest_axis(self._system(point))
        outer = (root_nearest_axis(self._system(node.point)) for node in ends)
        farthest = max(np.inf if each is None else abs(each.real) for each in outer)
        # At a corner of a rate, roots jump across the axis.
        crosses = root is not None and abs(root.real) <= 0.01 * farthest
        frequency = abs(root.imag) if root is not None and crosses else 0.0
        is_pair = ((before.unstable or 0) - (after.unstable or 0)) % 2 == 0
        kind: Kind = "fold" if turns else "branch point" if crosses else "corner"
        if frequency and is_pair:
            kind = "hopf"
        changes = not (before.unstable and after.unstable)
        if not any(np.linalg.norm(each.point - point) < 1e-5 for each in self.crossings):
            self.crossings.append(Crossing(kind, point, frequency * (kind == "hopf"), changes))
