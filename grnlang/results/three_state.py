"""The result of the three-state model: its formulas' values, and a simulation's estimates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from grnlang.errors import UsageError
from grnlang.results.report import Provenance, Report
from grnlang.results.sweep import Sweep, describe
from grnlang.results.tables import Table
from grnlang.results.terminal import aligned

QUANTITIES = {
    "f": "chance that an attempt fails",
    "F": "mean time of a failed attempt",
    "S": "mean time of a successful attempt",
    "R": "mean residence time in H",
}


class Estimate(NamedTuple):
    mean: float
    se: float


@dataclass(frozen=True, eq=False, repr=False)
class ThreeState(Report):
    """`result["R"]` is a formula's value; a simulation adds "R_simulated" and "R_se".

    Likewise for "f", "F" and "S". With a sweep, each is an array with one axis per varied name.
    """

    _sweep: Sweep
    _formulas: list[dict[str, float]]
    _simulated: list[dict[str, Estimate]] | None
    _provenance: Provenance

    def __getitem__(self, name: str) -> Any:
        values = self._columns()[name]
        return values.reshape(self._sweep.shape) if self._sweep.axes else float(values[0])

    def _columns(self) -> Table:
        columns = {name: np.array([each[name] for each in self._formulas]) for name in QUANTITIES}
        if self._simulated:
            for name in QUANTITIES:
                means, errors = np.array([each[name] for each in self._simulated]).T
                columns |= {f"{name}_simulated": means, f"{name}_se": errors}
        return columns

    def __str__(self) -> str:
        def simulated(index: int, name: str) -> list[str]:
            if not self._simulated:
                return []
            mean, error = self._simulated[index][name]
            return [f"{mean:.6g} ± {error:.2g}"]

        extra = ["simulated"] if self._simulated else []
        labels = {name: name if name == "f" else f"E[{name}]" for name in QUANTITIES}
        if self._sweep.axes:
            rows = [[*self._sweep.axes, *(x for each in labels.values() for x in [each, *extra])]]
            for index, point in enumerate(self._sweep.points):
                rows.append([f"{value:g}" for value in point.values()])
                for name in QUANTITIES:
                    rows[-1] += [f"{self._formulas[index][name]:.6g}", *simulated(index, name)]
        else:
            rows = [["", "formula", *extra, ""]] + [
                [labels[name], f"{self._formulas[0][name]:.9g}", *simulated(0, name), meaning]
                for name, meaning in QUANTITIES.items()
            ]
        return aligned(rows, left=len(rows[0]))

    def _tables(self) -> Iterator[Table]:
        points = self._sweep.points
        varied = {name: np.array([point[name] for point in points]) for name in self._sweep.axes}
        yield varied | self._columns()

    def _json(self) -> dict[str, Any] | list[dict[str, Any]]:
        objects: list[dict[str, Any]] = [dict(each) for each in self._formulas]
        for content, estimates in zip(objects, self._simulated or (), strict=False):
            content["simulated"] = {name: each._asdict() for name, each in estimates.items()}
            content["simulated"]["n"] = self._provenance.settings["residences"]
        if not self._sweep.axes:
            return objects[0]
        return [
            {"params": point} | content
            for point, content in zip(self._sweep.points, objects, strict=True)
        ]

    def _dataset(self) -> Any:
        import xarray

        axes = self._sweep.axes
        return xarray.Dataset(
            {name: (tuple(axes), self[name]) for name in self._columns()},
            {name: list(values) for name, values in axes.items()},
        )

    def _draw(self, figure: Any) -> None:
        if not self._sweep.axes:
            raise UsageError("a plot needs a sweep", hint="vary tau, sigma or a rate")
        (along, positions), *others = self._sweep.axes.items()
        order = np.argsort(positions)
        x = np.array(positions)[order]
        curves = {
            name: values.reshape(len(x), -1)[order] for name, values in self._columns().items()
        }
        for axes, name in zip(figure.subplots(1, 2), "fR", strict=True):
            for index, point in enumerate(Sweep(dict(others), {}).points):
                (line,) = axes.plot(x, curves[name][:, index], label=describe(point) or "formula")
                if self._simulated:
                    axes.errorbar(
                        x,
                        curves[f"{name}_simulated"][:, index],
                        curves[f"{name}_se"][:, index],
                        fmt="o",
                        markersize=3,
                        color=line.get_color(),
                        label=None if index else "simulated",
                    )
            axes.set(xlabel=along, ylabel=QUANTITIES[name])
        axes.legend()
