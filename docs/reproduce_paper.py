"""Regenerates the results of Campbell, White, Alexander and Ott (arXiv:2512.21455).

    python docs/reproduce_paper.py --quick    # the shortest delays, roughly
    python docs/reproduce_paper.py            # everything
    python docs/reproduce_paper.py cv size    # these parts only

Figures and tables go to --output. Work is checkpointed there, so the command can be stopped and
repeated.
"""

import argparse
import math
import time
import zlib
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
# A ratio of residence times may err by this much.
RATIO_ERROR = 0.03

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
# Every point of a curve is divided by its value at a fixed delay, so that is measured best.
FIXED_ERRORS = {"toggle": 0.01, "feedback": 0.012, "phage": 0.015}


@dataclass(frozen=True)
class Curves:
    model: str
    reference: str
    title: str
    cvs: tuple[float, ...]


GAMMA_CVS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.25, 1.5)
CURVES = (
    Curves("toggle", "toggle", "toggle, gamma", GAMMA_CVS),
    Curves("toggle_bernoulli", "toggle", "toggle, Bernoulli", tuple(i / 10 for i in range(1, 11))),
    Curves("feedback", "feedback", "feedback", GAMMA_CVS),
    Curves("phage", "phage", "phage", GAMMA_CVS),
)
SIZE_TAU, SIZE_CVS = 3, (0, 0.2, 0.4, 0.65, 1, 1.5)
SIZE_ERRORS = {cv: 0.1 if cv else 0.035 for cv in SIZE_CVS}


class Study:
    def __init__(self, output: Path, is_quick: bool, scheduler: str | None) -> None:
        self.output, self.is_quick, self.scheduler = output, is_quick, scheduler
        self.seconds: dict[str, float] = {}

    def delays(self, model: str) -> list[int]:
        return list(PRINTED[model])[: 1 if self.is_quick else None]

    def measure(self, name: str, model: str, **options: Any) -> Any:
        folder = self.output / ("quick" if self.is_quick else "full") / name.replace(" ", "_")
        began = time.process_time()
        result = grnlang.load(MODELS / f"{model}.grn").residence_times(
            checkpoint=folder, scheduler=self.scheduler, **options
        )
        cost = folder / "cpu-seconds.txt"
        if not cost.exists():
            cost.write_text(f"{time.process_time() - began:.1f}")
        self.seconds[name] = float(cost.read_text())
        print(f"{name}: {self.seconds[name]:.0f} s", flush=True)
        return result

    def plainly(self, name: str, model: str, size: int, **options: Any) -> Any:
        transitions = size // QUICK_SHARE if self.is_quick else size
        return self.measure(name, model, transitions=transitions, **options)

    def split(self, model: str, error: float, **params: float) -> Any:
        """Each point has a seed of its own, so that all are independent."""
        error *= QUICK_SHARE if self.is_quick else 1
        # `rel_error` bounds the pooled mean, and one region's is less sure.
        regions, asked = (["low", "high"], 0.65 * error) if model == "feedback" else ([None], error)
        while True:
            name = " ".join([model, *(f"{k}={v:g}" for k, v in params.items()), f"{asked:.4f}"])
            options = {"params": params, "rel_error": asked, "seed": zlib.crc32(name.encode())}
            result = self.measure(name, model, splitting=True, **options)
            worst = max(relative_error(estimate(result, each)) for each in regions)
            if worst <= error:
                return result
            asked = 0.9 * relative_error(result.pooled) * error / worst

    def fixed(self, model: str, tau: int) -> Any:
        return self.split(model, FIXED_ERRORS[model], tau=tau, cv=0)

    def save(self, figure: Figure, name: str) -> None:
        figure.savefig(self.output / f"{name}.png", dpi=110)

    def write(self, name: str, lines: list[str]) -> None:
        (self.output / f"{name}.md").write_text("\n".join([*lines, ""]), "utf-8")


def relative_error(found: Any) -> float:
    return float(found.se / found.mean)


def ratios(points: list[Any], unit: Any) -> tuple[Any, Any]:
    """With their errors, and the unit's own point first."""
    ratio = np.array([each.mean / unit.mean for each in points])
    errors = ratio * np.hypot([relative_error(each) for each in points], relative_error(unit))
    return np.r_[1, ratio], np.r_[0, errors]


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


def printed_values(study: Study) -> None:
    lines = [
        "| Model | Region | τ | grnlang | Paper | Difference | In our errors |",
        "|---|---|--:|--:|--:|--:|--:|",
    ]
    for model in PRINTED:
        for tau in study.delays(model):
            result = study.fixed(model, tau)
            for region, printed in PRINTED[model][tau].items():
                ours = estimate(result, region)
                digits = 1 - math.floor(math.log10(ours.se))
                lines.append(
                    f"| {model} | {region or 'pooled'} | {tau} "
                    f"| {round(ours.mean, digits):,.0f} ± {round(ours.se, digits):,.0f} "
                    f"| {printed:,.0f} | {ours.mean / printed - 1:+.1%} "
                    f"| {(ours.mean - printed) / ours.se:+.1f} |"
                )
    study.write("printed-values", lines)


def against_cv(study: Study) -> None:
    figure = Figure((11, 6.4))
    free = list(figure.subplots(2, 3).ravel())
    lines = ["| Curve | τ | CV | E[R] / E[R₀] |", "|---|--:|--:|--:|"]
    for each in CURVES:
        delays = study.delays(each.reference)
        error = math.sqrt(RATIO_ERROR**2 - FIXED_ERRORS[each.reference] ** 2)
        regions = PRINTED[each.reference][delays[0]]
        titles = {region: f"{each.title}, {region}" if region else each.title for region in regions}
        panels = {region: free.pop(0) for region in regions}
        for tau, colour in zip(delays, COLOURS, strict=False):
            unit = study.fixed(each.reference, tau)
            points = [study.split(each.model, error, tau=tau, cv=cv) for cv in each.cvs]
            for region, axes in panels.items():
                own = [estimate(point, region) for point in points]
                curve = [0, *each.cvs], *ratios(own, estimate(unit, region))
                axes.errorbar(*curve, fmt="o-", color=colour, label=f"τ = {tau}")
                lines += [
                    f"| {titles[region]} | {tau} | {cv:g} | {ratio:.3f} ± {se:.3f} |"
                    for cv, ratio, se in zip(*curve, strict=True)
                ]
        for region, axes in panels.items():
            axes.set(title=titles[region], xlabel="CV of the delay", ylabel="E[R] / E[R₀]")
            axes.axhline(1, color="0.7", linewidth=0.8)
            axes.legend()
    for axes in free:
        axes.remove()
    study.save(figure, "residence-against-cv")
    study.write("residence-against-cv", lines)


def against_size(study: Study) -> None:
    figure = Figure((9, 3.4))
    absolute, relative = figure.subplots(1, 2)
    lines = ["| Size | CV | E[R] | E[R] / E[R₀] |", "|--:|--:|--:|--:|"]
    for size, colour in zip((1, 2) if study.is_quick else (1, 2, 3), COLOURS, strict=False):
        points = [
            study.split("toggle_large", error, size=size, tau=SIZE_TAU, cv=cv).pooled
            for cv, error in SIZE_ERRORS.items()
        ]
        style = {"fmt": "o-", "color": colour, "label": f"size {size}"}
        absolute.errorbar(SIZE_CVS, [p.mean for p in points], [p.se for p in points], **style)
        curve = SIZE_CVS, *ratios(points[1:], points[0])
        relative.errorbar(*curve, **style)
        lines += [
            f"| {size} | {cv:g} | {point.mean:.3g} ± {point.se:.2g} | {ratio:.3g} ± {se:.2g} |"
            for point, cv, ratio, se in zip(points, *curve, strict=True)
        ]
    absolute.set(xlabel="CV of the delay", ylabel="E[R]", yscale="log")
    relative.set(xlabel="CV of the delay", ylabel="E[R] / E[R₀]")
    relative.axhline(1, color="0.7", linewidth=0.8)
    relative.legend()
    study.save(figure, "size")
    study.write("size", lines)


def switching(study: Study) -> None:
    cvs, rates = [0, 0.2, 0.4, 0.6, 0.8, 1], [1, 4, 16, 64, 256]
    attempts = {"between": ["H", "L"], "via": "I", "params": {"tau": 2 if study.is_quick else 3}}
    sweep = {"vary": {"cv": cvs, "r": rates}, "relative_to": {"cv": 0}}
    result = study.plainly("switching", "toggle_switching", 192, seed=23, **sweep, **attempts)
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

    options = {"vary": {"cv": [0, 0.3, 0.6, 0.9]}, "seed": 24, **attempts}
    bernoulli = study.plainly("attempt times", "toggle_bernoulli", 128, **options)
    for cv, rows in bernoulli.attempts.groupby("cv"):
        bins = np.linspace(-0.5, 4.5, 41)
        histograms.hist(
            np.log10(rows.duration), bins, density=True, histtype="step", label=f"CV {cv:g}"
        )
    histograms.set(title="Bernoulli delay", xlabel="log₁₀ attempt time", ylabel="density")
    histograms.legend(fontsize="small", loc="upper left")
    study.save(figure, "attempts")


PARTS = {
    "trajectories": trajectories,
    "values": printed_values,
    "cv": against_cv,
    "size": against_size,
    "switching": switching,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--output", type=Path, default=Path("paper-results"))
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part '{min(unknown)}'")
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
    for part in arguments.parts or PARTS:
        spent = sum(study.seconds.values())
        PARTS[part](study)
        print(f"{part} took {(sum(study.seconds.values()) - spent) / 60:.1f} CPU minutes")
    print(f"wrote the figures and tables to {arguments.output}")


if __name__ == "__main__":
    main()
