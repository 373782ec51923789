"""Plots of steady states: their roots, a bifurcation diagram, and a map over two parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from grnlang.results.steady_states import Bifurcation, Curve, Search, SteadyState, is_logarithmic
from grnlang.results.sweep import Sweep, describe

_MARKS = {
    "fold": ("fold", "o"),
    "hopf": ("Hopf", "D"),
    "branch point": ("branch point", "s"),
    "corner": ("corner", "^"),
}
_LINES = {"stable": "-", "unstable": "--", "undecided": ":"}
_MOST_BARS = 20


def draw_states(figure: Any, states: Sequence[SteadyState], names: Sequence[str]) -> None:
    figure.set_size_inches(8, 3.8)
    bars, plane = figure.subplots(1, 2)
    names = names[:_MOST_BARS]
    for number, state in enumerate(states):
        colour, width = f"C{number}", 0.8 / len(states)
        places = np.arange(len(names)) + width * (number + 0.5) - 0.4
        face = colour if state.stable else "none"
        label = f"state {number + 1}: {state.stability}"
        bars.bar(places, [state[n] for n in names], width, color=face, ec=colour, label=label)
        # Sizes differ because symmetric states share their roots.
        size = 20 + 25 * (number % 3)
        roots = np.array(state.roots, dtype=complex)
        plane.scatter(roots.real, roots.imag, size, facecolors="none", edgecolors=colour)
    bars.set_xticks(range(len(names)), names, rotation=90 if len(names) > 9 else 0)
    bars.set(ylabel="steady count", title=None if states else "no steady state found")
    plane.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    plane.set(xlabel="real part of root", ylabel="imaginary part of root")
    if states:
        figure.legend(loc="outside upper center", ncols=min(len(states), 4))


def draw_diagram(
    figure: Any,
    sweep: Sweep,
    labels: Mapping[str, str],
    along: str,
    names: Sequence[str],
    curves: Sequence[Curve],
    states: Sequence[tuple[dict[str, float], SteadyState]],
    bifurcations: Sequence[Bifurcation],
) -> None:
    columns = min(max(len(names), 1), 2 if len(names) == 4 else 3)
    rows = max(1, math.ceil(len(names) / columns))
    figure.set_size_inches(max(6.4, 3.8 * columns), 1.2 + 2.8 * rows)
    others = Sweep({name: each for name, each in sweep.axes.items() if name != along}, {}).points

    def colour(point: dict[str, float]) -> str:
        return f"C{others.index({name: v for name, v in point.items() if name != along})}"

    key: dict[str, dict[str, Any]] = {
        describe({labels[name]: value for name, value in point.items()}): {"color": colour(point)}
        for point in others[:10]
        if point
    }
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, columns, number)
        for curve in curves:
            heights = [values[name] for values in curve.values]
            for verdict, part in _stretches(curve):
                style = {"linestyle": _LINES[verdict]}
                axes.plot(curve.positions[part], heights[part], color=colour(curve.others), **style)
                key[verdict] = style | {"color": "0.2" if len(others) > 1 else "C0"}
        for point, state in states:
            if not state.isolated or len(sweep.axes[along]) <= 12:
                face = colour(point) if state.stable else "white"
                axes.plot(point[along], state[name], "o", ms=3.5, color=colour(point), mfc=face)
        for each in bifurcations:
            label, style = _mark(each)
            axes.plot(each.params[along], each.values[name], **style)
            key[label] = style
        scale = "log" if is_logarithmic(sweep.axes[along]) else "linear"
        axes.set(xlabel=labels[along], ylabel=name, xscale=scale)
        low, high = axes.dataLim.intervaly
        if scale == "log" and 0 < 100 * low < high:
            axes.set_yscale("log")
        elif 0 < low <= high < 1.2 * low:
            # A flat branch would show only its rounding error.
            axes.set_ylim(0, 1.3 * high)
    _legend(figure, key)


def _stretches(curve: Curve) -> list[tuple[str, slice]]:
    verdicts = ("undecided" if n is None else "unstable" if n else "stable" for n in curve.unstable)
    found, first = [], 0
    for verdict, group in groupby(verdicts):
        last = first + len(list(group))
        found.append((verdict, slice(first, last + 1)))
        first = last
    return found


def _mark(point: Bifurcation) -> tuple[str, dict[str, Any]]:
    label, marker = _MARKS[point.kind]
    style = {"marker": marker, "linestyle": "", "color": "black", "ms": 5, "zorder": 3}
    if point.changes_stability:
        return label, style
    return f"{label}, already unstable", style | {"mfc": "white"}


def _legend(figure: Any, key: dict[str, dict[str, Any]]) -> None:
    from matplotlib.lines import Line2D

    if handles := [Line2D([], [], label=label, **style) for label, style in key.items()]:
        figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 4))


def draw_map(
    figure: Any,
    sweep: Sweep,
    labels: Mapping[str, str],
    along: str,
    searches: Sequence[Search],
    bifurcations: Sequence[Bifurcation],
) -> None:
    """The number of stable states over two parameters."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    axes = figure.subplots()
    other = next(name for name in sweep.axes if name != along)
    counts = np.reshape(
        [sum(bool(s.stable) for s in each.states) for each in searches], sweep.shape
    )
    counts = counts.T if next(iter(sweep.axes)) == along else counts
    x, y = sweep.axes[along], sweep.axes[other]
    most = max(1, int(counts.max()))
    shades = colormaps["Blues"].resampled(most + 2)(np.arange(most + 1))
    mesh = axes.pcolormesh(
        _edges(x),
        _edges(y),
        counts[np.ix_(np.argsort(y), np.argsort(x))],
        cmap=ListedColormap(shades),
        vmin=-0.5,
        vmax=most + 0.5,
    )
    figure.colorbar(mesh, ticks=range(most + 1), label="stable states")
    key = {}
    for each in (each for each in bifurcations if each.changes_stability):
        label, style = _mark(each)
        axes.plot(each.params[along], each.params[other], **style)
        key[label] = style
    xscale, yscale = ("log" if is_logarithmic(values) else "linear" for values in (x, y))
    axes.set(xlabel=labels[along], ylabel=labels[other], xscale=xscale, yscale=yscale)
    _legend(figure, key)


def _edges(values: Sequence[float]) -> Any:
    centres = np.log(sorted(values)) if is_logarithmic(values) else np.sort(values)
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_logarithmic(values) else edges
