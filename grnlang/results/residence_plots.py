"""Figures of residence times: histograms, curves with error bars, and heat maps."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grnlang.results.estimates import Estimate
from grnlang.results.sweep import describe

_FEWEST_FOR_HEAT_MAP = 5
_MOST_COLOURS = 10


@dataclass(frozen=True)
class Series:
    title: str
    estimate: Estimate


def _row_of_axes(figure: Any, count: int) -> list[Any]:
    if count > 1:
        figure.set_size_inches(4.3 * count, 3.6)
    return list(figure.subplots(1, count, squeeze=False)[0])


def draw_histograms(figure: Any, panels: Mapping[str, Mapping[str, NDArray[np.float64]]]) -> None:
    """On a log axis, since durations span decades and may have two peaks."""
    for (title, groups), axes in zip(
        panels.items(), _row_of_axes(figure, len(panels)), strict=True
    ):
        durations = np.concatenate(list(groups.values()))
        durations = durations[durations > 0]
        axes.set(xlabel=title, ylabel="count", xscale="log")
        if len(durations):
            bins = int(np.clip(np.sqrt(len(durations)), 8, 60))
            edges = np.geomspace(durations.min() / 1.05, durations.max() * 1.05, bins + 1)
            steps = [
                axes.stairs(np.histogram(each, edges)[0], edges, linewidth=1.5)
                for each in groups.values()
            ]
            labels = [
                f"{name}: mean {each.mean() if len(each) else np.nan:.4g}"
                for name, each in groups.items()
            ]
            axes.legend(
                steps,
                labels,
                loc="lower center",
                bbox_to_anchor=(0.5, 1),
                ncols=2,
                fontsize="small",
            )


def draw_sweep(
    figure: Any, axes: Mapping[str, Sequence[float]], panels: list[Series], *, is_relative: bool
) -> None:
    dense = [name for name, values in axes.items() if len(values) > 1]
    is_map = len(dense) == 2 and all(len(axes[name]) >= _FEWEST_FOR_HEAT_MAP for name in dense)
    for series, panel in zip(panels, _row_of_axes(figure, len(panels)), strict=True):
        if is_map:
            _heat_map(panel, {name: axes[name] for name in dense}, series, is_relative)
        else:
            _curves(panel, axes, series, is_relative)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if len(handles) > 1:
        figure.legend(handles, labels, loc="outside right upper", fontsize="small")


def _is_geometric(values: Sequence[float]) -> bool:
    return (
        min(values) > 0
        and max(values) / min(values) >= 30
        and float(np.median(values)) < max(values) / 4
    )


def _curves(
    panel: Any, axes: Mapping[str, Sequence[float]], series: Series, is_relative: bool
) -> None:
    from matplotlib import colormaps

    along = max(axes, key=lambda name: len(axes[name]))
    others = {name: values for name, values in axes.items() if name != along}
    order = np.argsort(axes[along])
    means, errors = (
        np.moveaxis(each, list(axes).index(along), -1).reshape(-1, len(order))[:, order]
        for each in (series.estimate.mean, series.estimate.se)
    )
    for index, values in enumerate(itertools.product(*others.values())):
        colour = (
            f"C{index}" if len(means) <= _MOST_COLOURS else colormaps["viridis"](index / len(means))
        )
        panel.errorbar(
            np.sort(axes[along]),
            means[index],
            errors[index],
            fmt="o-",
            color=colour,
            markersize=3.5,
            linewidth=1.2,
            capsize=2,
            label=f" {describe(dict(zip(others, values, strict=True)))}",
        )
    if is_relative:
        panel.axhline(1, color="0.7", linewidth=0.8, zorder=0)
    is_wide = np.nanmax(means, initial=0) > 30 * np.nanmin(means, initial=np.inf) > 0
    panel.set(xlabel=along, ylabel=series.title, yscale="log" if is_wide else "linear")
    panel.set_xscale("log" if _is_geometric(axes[along]) else "linear")


def _edges(values: Sequence[float]) -> NDArray[np.float64]:
    is_log = _is_geometric(values)
    centres = np.log(np.sort(values)) if is_log else np.sort(values)
    padded = np.concatenate(
        [[2 * centres[0] - centres[1]], centres, [2 * centres[-1] - centres[-2]]]
    )
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_log else edges


def _heat_map(
    panel: Any, axes: Mapping[str, Sequence[float]], series: Series, is_relative: bool
) -> None:
    from matplotlib.colors import LogNorm, TwoSlopeNorm

    (x_name, x), (y_name, y) = axes.items()
    means = series.estimate.mean.reshape(len(x), len(y))[np.ix_(np.argsort(x), np.argsort(y))]
    if is_relative:
        # White is no change, and each side has its own scale.
        low, high = np.nanmin(means, initial=0.99), np.nanmax(means, initial=1.01)
        style = {"cmap": "RdBu_r", "norm": TwoSlopeNorm(1, low, high)}
    else:
        style = {"cmap": "viridis", "norm": LogNorm() if (means > 0).any() else None}
    mesh = panel.pcolormesh(_edges(x), _edges(y), means.T, **style)
    panel.figure.colorbar(mesh, ax=panel, label=series.title)
    scales = ["log" if _is_geometric(values) else "linear" for values in (x, y)]
    panel.set(xlabel=x_name, ylabel=y_name, xscale=scales[0], yscale=scales[1])
