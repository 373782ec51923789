"""Regenerates the results of Campbell, White, Alexander and Ott (arXiv:2512.21455).

    python docs/reproduce_paper.py --quick    # the shortest delays only; a few minutes
    python docs/reproduce_paper.py            # everything; about an hour of CPU time

Figures and tables.md go to --output. Work is checkpointed there, so the command can be stopped
and repeated.
"""

import argparse
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import grnlang

MODELS = Path(__file__).parent.parent / "models"
COLOURS = ("tab:red", "tab:blue", "tab:green")
QUICK_SHARE = 4

# The paper's mean residence times at a fixed delay, by model and delay. None means pooled.
PRINTED: dict[str, dict[int, dict[str | None, float]]] = {
    "toggle": {2: {None: 1.93e4}, 3: {None: 7.21e4}, 4: {None: 2.15e5}},
    "feedback": {
        3: {"low": 1.82e4, "high": 6.69e4},
        4: {"low": 1.50e4, "high": 1.61e5},
        5: {"low": 7.16e3, "high": 2.48e5},
    },
    "phage": {15: {None: 7.38e4}, 20: {None: 1.41e5}, 25: {None: 2.60e5}},
}
# Residences to collect at each of those delays.
FIXED_SIZES = {
    "toggle": (4096, 2048, 1024),
    "feedback": (2048, 2048, 2048),
    "phage": (1024, 1024, 768),
}


@dataclass(frozen=True)
class Curves:
    model: str
    reference: str
    title: str
    cvs: tuple[float, ...]
    sizes: tuple[int, ...]


CURVES = (
    Curves("toggle", "toggle", "toggle, gamma", (0.2, 0.4, 0.6, 0.8, 1.1, 1.5), (768, 320, 128)),
    Curves(
        "toggle_bernoulli", "toggle", "toggle, Bernoulli", (0.2, 0.4, 0.6, 0.8, 1), (768, 320, 128)
    ),
    Curves("feedback", "feedback", "feedback", (0.1, 0.3, 0.6, 1, 1.5), (384, 192, 128)),
    Curves("phage", "phage", "phage", (0.25, 0.5, 0.75, 1, 1.5), (384, 192, 128)),
)


class Study:
    def __init__(self, output: Path, is_quick: bool, scheduler: str | None) -> None:
        self.output, self.is_quick, self.scheduler = output, is_quick, scheduler
        self.costs = ["| Experiment | Points | Residences | CPU seconds |", "|---|--:|--:|--:|"]

    def delays(self, model: str) -> list[int]:
        return list(PRINTED[model])[: 1 if self.is_quick else None]

    def measure(self, name: str, model: str, size: int, **options: Any) -> Any:
        """Each experiment has a seed of its own, so that all are independent."""
        folder = self.output / ("quick" if self.is_quick else "full") / name.replace(" ", "_")
        print(f"{name} ...", flush=True)
        began = time.process_time()
        result = grnlang.load(MODELS / f"{model}.grn").residence_times(
            transitions=size // QUICK_SHARE if self.is_quick else size,
            seed=len(self.costs),
            checkpoint=folder,
            scheduler=self.scheduler,
            **options,
        )
        cost = folder / "cpu-seconds.txt"
        if not cost.exists():
            cost.write_text(f"{time.process_time() - began:.0f}")
        counts = np.ravel(result.pooled.n)
        self.costs.append(f"| {name} | {len(counts)} | {counts.sum():,} | {cost.read_text()} |")
        return result

    def save(self, figure: Figure, name: str) -> None:
        figure.savefig(self.output / f"{name}.png", dpi=110)


def estimate(result: Any, region: str | None) -> Any:
    return result.regions[region] if region else result.pooled


def trajectories(study: Study) -> None:
    delays = [0, 1, 2]
    model = grnlang.load(MODELS / "feedback.grn")
    result = model.simulate(t_end=20_000, dt=5, params={"cv": 0}, vary={"tau": delays}, seed=1)
    figure = Figure((8, 4.2))
    for axes, tau, counts in zip(figure.subplots(3, sharex=True), delays, result["Q"], strict=True):
        axes.plot(result.time, counts[0], linewidth=0.4)
        axes.set(ylabel=f"Q, τ = {tau}", xlim=(0, 20_000))
    figure.axes[-1].set_xlabel("time")
    study.save(figure, "trajectories")


def fixed_delays(study: Study) -> dict[tuple[str, int], Any]:
    return {
        (model, tau): study.measure(
            f"{model} fixed {tau}", model, size, params={"tau": tau, "cv": 0}
        )
        for model, sizes in FIXED_SIZES.items()
        for tau, size in zip(study.delays(model), sizes, strict=False)
    }


def comparison(fixed: dict[tuple[str, int], Any]) -> list[str]:
    lines = [
        "| Model | Region | τ | grnlang | n | Paper | Difference | In our errors |",
        "|---|---|--:|--:|--:|--:|--:|--:|",
    ]
    for (model, tau), result in fixed.items():
        for region, printed in PRINTED[model][tau].items():
            ours = estimate(result, region)
            digits = 1 - math.floor(math.log10(ours.se))
            lines.append(
                f"| {model} | {region or 'pooled'} | {tau} "
                f"| {round(ours.mean, digits):,.0f} ± {round(ours.se, digits):,.0f} | {ours.n:,} "
                f"| {printed:,.0f} | {ours.mean / printed - 1:+.1%} "
                f"| {(ours.mean - printed) / ours.se:+.1f} |"
            )
    return lines


def against_cv(study: Study, fixed: dict[tuple[str, int], Any]) -> None:
    figure = Figure((11, 6.4))
    free = list(figure.subplots(2, 3).ravel())
    for each in CURVES:
        delays = study.delays(each.reference)
        panels = {region: free.pop(0) for region in PRINTED[each.reference][delays[0]]}
        for tau, size, colour in zip(delays, each.sizes, COLOURS, strict=False):
            options = {"params": {"tau": tau}, "vary": {"cv": each.cvs}}
            result = study.measure(f"{each.model} against CV {tau}", each.model, size, **options)
            for region, axes in panels.items():
                own, unit = estimate(result, region), estimate(fixed[each.reference, tau], region)
                ratio = own.mean / unit.mean
                error = ratio * np.hypot(own.se / own.mean, unit.se / unit.mean)
                points = [0, *each.cvs], [1, *ratio], [0, *error]
                axes.errorbar(*points, fmt="o-", color=colour, label=f"τ = {tau}")
        for region, axes in panels.items():
            title = f"{each.title}, {region}" if region else each.title
            axes.set(title=title, xlabel="CV of the delay", ylabel="E[R] / E[R₀]")
            axes.axhline(1, color="0.7", linewidth=0.8)
            axes.legend()
    for axes in free:
        axes.remove()
    study.save(figure, "residence-against-cv")


def switching(study: Study) -> None:
    cvs, rates = [0, 0.2, 0.4, 0.6, 0.8, 1], [1, 4, 16, 64, 256]
    attempts = {"between": ["H", "L"], "via": "I", "params": {"tau": 2 if study.is_quick else 3}}
    sweep = {"vary": {"cv": cvs, "r": rates}, "relative_to": {"cv": 0}}
    result = study.measure("switching", "toggle_switching", 192, **sweep, **attempts)
    result.plot().savefig(study.output / "switching.png", dpi=90)

    figure = Figure((12, 3.3))
    *panels, histograms = figure.subplots(1, 4)
    quantities = {
        "residence time": result.pooled,
        "failed attempts per residence": result.failed_attempts,
        "attempt time": result.attempt_time,
    }
    for axes, (name, found) in zip(panels, quantities.items(), strict=True):
        for rate, colour in ((1, "tab:blue"), (16, "black"), (256, "tab:red")):
            column = rates.index(rate)
            points = cvs, found.mean[:, column], found.se[:, column]
            axes.errorbar(*points, fmt="o-", color=colour, label=f"r = {rate}")
        axes.set(title=name, xlabel="CV of the delay", ylabel="relative to CV = 0")
    panels[2].legend(loc="center right", bbox_to_anchor=(1, 0.25))

    vary = {"cv": [0, 0.3, 0.6, 0.9]}
    bernoulli = study.measure("attempt times", "toggle_bernoulli", 128, vary=vary, **attempts)
    for cv, rows in bernoulli.attempts.groupby("cv"):
        bins = np.linspace(-0.5, 4.5, 41)
        histograms.hist(
            np.log10(rows.duration), bins, density=True, histtype="step", label=f"CV {cv:g}"
        )
    histograms.set(title="Bernoulli delay", xlabel="log₁₀ attempt time", ylabel="density")
    histograms.legend(fontsize="small", loc="upper left")
    study.save(figure, "attempts")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--output", type=Path, default=Path("paper-results"))
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    matplotlib.use("agg")
    matplotlib.rcParams.update(
        {
            "figure.constrained_layout.use": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "legend.frameon": False,
            "lines.markersize": 3.5,
            "errorbar.capsize": 2,
        }
    )
    study = Study(arguments.output, arguments.quick, arguments.scheduler)
    trajectories(study)
    fixed = fixed_delays(study)
    against_cv(study, fixed)
    switching(study)
    tables = "\n".join([*comparison(fixed), "", *study.costs, ""])
    (arguments.output / "tables.md").write_text(tables, "utf-8")
    print(f"wrote the figures and tables.md to {arguments.output}")


if __name__ == "__main__":
    main()
