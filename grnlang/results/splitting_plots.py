"""How the probability falls level by level, and typical transition paths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grnlang.results.sketches import Line, sketch
from grnlang.results.splitting import Climb

_MOST_NAMES = 4
_CHANCE = "share of the time at or above"


@dataclass(frozen=True)
class Climbs:
    """A row of panels for each, by its title. `curve` is that of a `SplitOutcome`."""

    climbs: Mapping[str, Climb]
    curve: tuple[NDArray[np.float64], ...] | None = None

    def sketch(self) -> str:
        lines = [
            Line(title, np.arange(len(each.probabilities)), each.probabilities)
            for title, each in self.climbs.items()
        ]
        return sketch(lines, "level", _CHANCE, log_y=True, from_zero=False) if lines else ""

    def draw(self, figure: Any) -> None:
        columns, rows = 2 + any(each.in_flight for each in self.climbs.values()), len(self.climbs)
        columns += self.curve is not None
        figure.set_size_inches(3.6 * columns, 3 * max(1, rows))
        grid = figure.subplots(max(1, rows), columns, squeeze=False)
        if self.curve is not None:
            times, chances, errors = (each[self.curve[1] > 0] for each in self.curve)
            # On a logarithmic axis, a bar down to 0 would dwarf the curve.
            bars = np.minimum(errors, 0.9 * chances), errors
            grid[0, 0].errorbar(times, chances, bars, fmt="o-", color="0.2", markersize=2)
            grid[0, 0].set(xlabel="time", ylabel="probability of having arrived", yscale="log")
            for spare in grid[1:, 0]:
                spare.remove()
            grid = grid[:, 1:]
        for panels, (title, climb) in zip(grid, self.climbs.items(), strict=False):
            seen = climb.probabilities[climb.probabilities > 0]
            panels[0].semilogy(seen, "o-", color="0.2", markersize=3, linewidth=1)
            panels[0].set(title=title, xlabel="level on the way there", ylabel=_CHANCE)
            panels[0].xaxis.get_major_locator().set_params(integer=True)
            names = list(dict.fromkeys([*list(climb.counts)[:_MOST_NAMES], *climb.in_flight]))
            series = {"count": climb.counts, "in flight": climb.in_flight}
            for panel, (what, values) in zip(panels[1:], series.items(), strict=False):
                _draw_paths(panel, climb, values, names)
                panel.set(xlabel="time before arrival", ylabel=what)


def _draw_paths(
    panel: Any, climb: Climb, series: Mapping[str, NDArray[np.float64]], names: list[str]
) -> None:
    """The path of middling length stands out."""
    numbers, lengths = np.unique(climb.numbers, return_counts=True)
    shown = list(series)[:_MOST_NAMES]
    for rank, number in enumerate(numbers[np.argsort(lengths)]):
        own, is_typical = climb.numbers == number, rank == len(numbers) // 2
        style = {"linewidth": 1.5} if is_typical else {"linewidth": 0.6, "alpha": 0.3}
        for name in shown:
            label, colour = f" {name}" if is_typical else None, f"C{names.index(name)}"
            panel.plot(climb.times[own], series[name][own], color=colour, label=label, **style)
    omitted = f" ({len(shown)} of {len(series)} names)" * (len(shown) < len(series))
    panel.set_title(
        f"{len(numbers)} typical path{'s, one in bold' * (len(numbers) != 1)}{omitted}",
        size="medium",
    )
    if len(numbers) and shown:
        panel.margins(y=0.15)
        panel.legend(fontsize="small", loc="upper center", ncols=len(shown), handlelength=1)
