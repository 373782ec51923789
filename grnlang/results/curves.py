"""Time courses as figures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_PANELS = 12


@dataclass(frozen=True)
class Curve:
    """With `spread`, the values are an ensemble's mean and the spread its standard deviation."""

    name: str
    time: NDArray[np.float64]
    values: NDArray[np.float64]
    spread: NDArray[np.float64] | None = None
    is_stepped: bool = False


@dataclass(frozen=True)
class Panel:
    """The curves of one sweep point."""

    title: str
    point: Mapping[str, float]
    curves: list[Curve]


def draw_panels(figure: Any, panels: list[Panel]) -> None:
    if len(panels) > _MOST_PANELS:
        _draw_families(figure, panels)
        return
    for panel, axes in zip(panels, _axes(figure, len(panels), share_y=True), strict=True):
        for index, curve in enumerate(panel.curves):
            _draw_curve(axes, curve, f"C{index}", curve.name)
        axes.set_title(panel.title, fontsize="medium")
    curves = panels[0].curves
    what = curves[0].name if len(curves) == 1 else "amount"
    has_band = any(curve.spread is not None for curve in curves)
    label = f"{what} (mean ± sd)" if has_band else what
    if len(panels) == 1:
        figure.axes[0].set(xlabel="time", ylabel=label)
    else:
        figure.supxlabel("time", fontsize="medium")
        figure.supylabel(label, fontsize="medium")
    if len(curves) > 1:
        # Named outright, since matplotlib would skip a name that begins with an underscore.
        lines = figure.axes[0].get_lines()
        legend = figure.legend(lines, [curve.name for curve in curves], loc="outside right upper")
        for line in legend.get_lines():
            line.set_linewidth(2)


def _axes(figure: Any, count: int, *, share_y: bool) -> list[Any]:
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    if count > 1:
        figure.set_size_inches(3.0 * columns + 1, 2.2 * rows + 0.8)
    grid = figure.subplots(rows, columns, sharey=share_y, squeeze=False).ravel()
    for unused in grid[count:]:
        unused.remove()
    return list(grid[:count])


def _draw_curve(axes: Any, curve: Curve, colour: Any, label: str | None) -> None:
    style = "steps-post" if curve.is_stepped else "default"
    axes.plot(curve.time, curve.values, color=colour, label=label, linewidth=1, drawstyle=style)
    if curve.spread is not None:
        low, high = curve.values - curve.spread, curve.values + curve.spread
        axes.fill_between(curve.time, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.margins(x=0)


def _draw_families(figure: Any, panels: list[Panel]) -> None:
    """Too many points for a panel each: one panel a name, coloured by the first varied value."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    varied = next(iter(panels[0].point))
    values = [panel.point[varied] for panel in panels]
    colours = ScalarMappable(Normalize(min(values), max(values)), "viridis")
    all_axes = _axes(figure, len(panels[0].curves), share_y=False)
    for index, axes in enumerate(all_axes):
        for panel, value in zip(panels, values, strict=True):
            curve = panel.curves[index]
            plain = Curve(curve.name, curve.time, curve.values, None, curve.is_stepped)
            _draw_curve(axes, plain, colours.to_rgba(np.array(value)), None)
        axes.set(xlabel="time", ylabel=curve.name if curve.spread is None else f"mean {curve.name}")
    figure.colorbar(colours, ax=all_axes, label=varied)
