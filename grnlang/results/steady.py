"""The result of a steady-state analysis."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from grnlang.errors import UsageError
from grnlang.results.report import Provenance, Report
from grnlang.results.steady_plots import draw_diagram, draw_map, draw_states
from grnlang.results.steady_states import Bifurcation, Curve, Search, SteadyState
from grnlang.results.sweep import Sweep, describe, label
from grnlang.results.tables import Table
from grnlang.results.terminal import aligned

_MOST_COLUMNS = 6
_MOST_OVERLAYS = 6


@dataclass(frozen=True, eq=False, repr=False)
class SteadyStates(Report):
    """A sequence of steady states; with a sweep, those of each point in turn.

    `at(name=value)` gives the states at one point, and `bifurcations` those between the points.
    """

    _names: tuple[str, ...]
    _species_count: int
    _sweep: Sweep
    _along: str | None
    _searches: tuple[Search, ...]
    _curves: tuple[Curve, ...]
    bifurcations: tuple[Bifurcation, ...]
    _laws: tuple[str, ...]
    notes: tuple[str, ...]
    _provenance: Provenance

    @property
    def states(self) -> tuple[SteadyState, ...]:
        return tuple(state for search in self._searches for state in search.states)

    @property
    def complete(self) -> bool:
        """Whether it is known that there are no other non-negative steady states."""
        return all(search.complete for search in self._searches)

    def at(self, /, **point: float) -> tuple[SteadyState, ...]:
        if point not in self._sweep.points:
            raise UsageError(f"the sweep has no point {describe(point) or 'without a name'}")
        return self._searches[self._sweep.points.index(point)].states

    def __iter__(self) -> Iterator[SteadyState]:
        return iter(self.states)

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, index: int) -> SteadyState:
        return self.states[index]

    def _pairs(self) -> Iterator[tuple[dict[str, float], Search]]:
        return zip(self._sweep.points, self._searches, strict=True)

    def _featured(self) -> list[str]:
        """The names that fit a table or a plot: all, or else the observables or the first."""
        few = (
            self._names if len(self._names) <= _MOST_COLUMNS else self._names[self._species_count :]
        )
        return list(few or self._names)[:_MOST_COLUMNS]

    def __str__(self) -> str:
        parts = [self._sweep_table() if self._sweep.axes else self._state_table()]
        if self._along and len(self._sweep.axes[self._along]) > 1:
            lines = [self._describe(each) for each in self.bifurcations] or ["none found"]
            parts.append("\n  ".join([f"Bifurcations along {self._varied(self._along)}:", *lines]))
        methods = dict.fromkeys(
            (each.method.partition(" from ")[0], each.complete) for each in self._searches
        )
        if len(self._searches) == 1:
            methods = {(self._searches[0].method, self.complete): None}
        remarks = [
            f"Searched by {method}{' at some points' * (len(methods) > 1)}: "
            + ("the list is complete." if complete else "the list is not known to be complete.")
            for method, complete in methods
        ]
        remarks += [f"Conserved: {law}" for law in self._laws[:10]]
        remarks += [f"and {len(self._laws) - 10} more totals"] * (len(self._laws) > 10)
        parts.append("\n".join(textwrap.fill(each, 98) for each in (*remarks, *self.notes)))
        return "\n\n".join(parts)

    def _state_table(self) -> str:
        if not (states := self.states):
            return "There is no steady state." if self.complete else "No steady state was found."
        tables = []
        for first in range(0, len(states), 4):
            group = states[first : first + 4]
            rows = [["", *(f"state {first + n}" for n in range(1, len(group) + 1))]]
            rows += [[name, *(f"{state[name]:.8g}" for state in group)] for name in self._names]
            rows.append(["stability", *map(_verdict, group)])
            rows.append(["rightmost root", *map(_rightmost, group)])
            tables.append(aligned(rows, left=len(rows[0])))
        return "\n\n".join(tables)

    def _sweep_table(self) -> str:
        names = self._featured()
        rows = [[*map(self._varied, self._sweep.axes), *names, "stability", "rightmost root"]]
        for point, search in self._pairs():
            place = [f"{value:g}" for value in point.values()]
            rows += [
                [
                    *place,
                    *(f"{state[name]:.7g}" for name in names),
                    _verdict(state),
                    _rightmost(state),
                ]
                for state in search.states
            ] or [[*place, *["-"] * len(names), "no state", ""]]
        return aligned(rows, left=len(rows[0]))

    def _describe(self, point: Bifurcation) -> str:
        place = ", ".join(
            f"{self._varied(name)} = {value:.8g}" for name, value in point.params.items()
        )
        state = describe({name: point.values[name] for name in self._featured()[:3]})
        period = f", period {point.period:.7g}" if point.period else ""
        minor = "" if point.changes_stability else ", unstable on both sides"
        return (
            f"{'Hopf' if point.kind == 'hopf' else point.kind} at {place} ({state}){period}{minor}"
        )

    def _own(self, name: str) -> str:
        """The name of a column of ours, which gives way to the model's names."""
        while name in self._names or name in self._sweep.axes:
            name += "_"
        return name

    def _varied(self, name: str) -> str:
        return label(name, self._names)

    def _tables(self) -> Iterator[Table]:
        rows = [
            (p, n, state) for p, search in self._pairs() for n, state in enumerate(search.states)
        ]
        roots = np.array(
            [state.roots[0] if state.roots else _NO_ROOT for *_, state in rows], complex
        )
        yield {
            **{
                self._varied(name): np.array([p[name] for p, *_ in rows])
                for name in self._sweep.axes
            },
            self._own("state"): np.array([number for _, number, _ in rows], dtype=int),
            **{name: np.array([state[name] for *_, state in rows]) for name in self._names},
            self._own("stable"): np.array([bool(state.stable) for *_, state in rows], dtype=bool),
            self._own("stability"): np.array([state.stability for *_, state in rows], dtype=str),
            self._own("root_re"): roots.real,
            self._own("root_im"): roots.imag,
        }

    def _json(self) -> dict[str, Any] | list[dict[str, Any]]:
        objects: list[dict[str, Any]] = [
            {
                "states": [
                    {
                        "values": state.values,
                        "stable": state.stable,
                        "roots": [[root.real, root.imag] for root in state.roots],
                        "stability": state.stability,
                        "isolated": state.isolated,
                    }
                    for state in search.states
                ],
                "method": search.method,
                "complete": search.complete,
                "notes": self.notes,
            }
            for search in self._searches
        ]
        if not self._along:
            return objects[0]
        listed: list[dict[str, Any]] = [
            {"params": point} | content | {"bifurcations": []}
            for point, content in zip(self._sweep.points, objects, strict=True)
        ]
        for each in self.bifurcations:
            # Each goes with the last point of the sweep before it.
            values, place = self._sweep.axes[self._along], each.params[self._along]
            before = max((value for value in values if value <= place), default=min(values))
            point = each.params | {self._along: before}
            listed[self._sweep.points.index(point)]["bifurcations"].append(asdict(each))
        return listed

    def _dataset(self) -> Any:
        import xarray

        axes = {self._varied(name): list(values) for name, values in self._sweep.axes.items()}
        most = max(len(search.states) for search in self._searches)
        longest = max((len(state.roots) for state in self.states), default=0)
        values = np.full((len(self._names), len(self._searches), most), np.nan)
        stability = np.full(values.shape[1:], "", dtype="U9")
        roots = np.full((*stability.shape, longest), _NO_ROOT)
        for point, search in enumerate(self._searches):
            for number, state in enumerate(search.states):
                values[:, point, number] = [state[name] for name in self._names]
                stability[point, number] = state.stability
                roots[point, number, : len(state.roots)] = state.roots

        def variable(array: Any) -> tuple[tuple[str, ...], Any]:
            dimensions = (*axes, self._own("state"), self._own("root"))[
                : len(axes) + array.ndim - 1
            ]
            return dimensions, array.reshape(self._sweep.shape + array.shape[1:])

        ours = {
            "stable": stability == "stable",
            "stability": stability,
            "root_re": roots.real,
            "root_im": roots.imag,
            "complete": np.array([search.complete for search in self._searches]),
        }
        variables = dict(zip(self._names, map(variable, values), strict=True))
        variables |= {self._own(name): variable(array) for name, array in ours.items()}
        found = json.dumps([asdict(each) for each in self.bifurcations])
        return xarray.Dataset(
            variables, axes, {"bifurcations": found, "notes": "\n".join(self.notes)}
        )

    def _draw(self, figure: Any) -> None:
        if not self._along:
            draw_states(figure, self.states, self._names)
            return
        labels = {name: self._varied(name) for name in self._sweep.axes}
        overlays = len(self._searches) // len(self._sweep.axes[self._along])
        if len(self._sweep.axes) == 2 and overlays > _MOST_OVERLAYS:
            draw_map(figure, self._sweep, labels, self._along, self._searches, self.bifurcations)
            return
        marks = [(point, state) for point, search in self._pairs() for state in search.states]
        names = self._featured()
        draw_diagram(
            figure, self._sweep, labels, self._along, names, self._curves, marks, self.bifurcations
        )


_NO_ROOT = complex(np.nan, np.nan)


def _verdict(state: SteadyState) -> str:
    return state.stability + ("" if state.isolated else ", in a continuum")


def _rightmost(state: SteadyState) -> str:
    if not state.roots:
        return "none"
    root = state.roots[0]
    return f"{root.real:.6g} ± {abs(root.imag):.6g}i" if root.imag else f"{root.real:.6g}"
