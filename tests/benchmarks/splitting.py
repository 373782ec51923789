"""What splitting gains over plain simulation, and how often its error bars cover the truth.

python tests/benchmarks/splitting.py gains
python tests/benchmarks/splitting.py coverage
"""

import argparse
import sys
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import grnlang

TESTS = Path(__file__).parent.parent


def bundled(name):
    return grnlang.load(TESTS.parent / "models" / f"{name}.grn")


def workloads():
    return {
        "Toggle, τ = 4, fixed": (bundled("toggle"), {"tau": 4, "cv": 0}, 20),
        "Toggle, τ = 4, CV 0.5": (bundled("toggle"), {"tau": 4, "cv": 0.5}, 100),
        "The same at twice the size": (bundled("toggle_large"), {}, 500_000),
        "Phage, τ = 25, fixed": (bundled("phage"), {"tau": 25, "cv": 0}, 5),
        "Feedback, τ = 4, fixed": (bundled("feedback"), {"tau": 4, "cv": 0}, 5),
    }


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def plain_seconds(model, params, residence):
    """For one residence: the cost of simulated time in either region, times the mean."""
    options = {"params": params, "runs": 32, "seed": 1, "workers": 1}
    model.simulate(times=[1], **options)
    return timed(lambda: model.simulate(times=[5000], **options))[1] / (32 * 5000) * residence


def plain_variance(name, model, params):
    """Relative, of one residence. Those of the toggle and the phage are near exponential."""
    if not name.startswith("Feedback"):
        return 1.0
    pooled = model.residence_times(params=params, transitions=1024, seed=1).pooled
    return pooled.n * (pooled.se / pooled.mean) ** 2


def gains(arguments):
    print("| Work | Mean residence | CPU seconds | Gain | Target |\n|---|--:|--:|--:|--:|")
    # Compiles the runtime.
    bundled("feedback").passage("Q > 12", by=10, splitting=True, rel_error=0.5, seed=1)
    for name, (model, params, target) in workloads().items():
        if arguments.only not in name:
            continue
        with suppress(grnlang.SimulationError):  # It only has to compile the model.
            model.residence_times(params=params, max_time=1e-3, seed=1)
        split = partial(model.residence_times, params=params, splitting=True, workers=1)
        # One study's own error is a seventh uncertain, and its variance twice that.
        studies = [
            timed(partial(split, rel_error=arguments.rel_error, seed=seed))
            for seed in range(1, arguments.seeds + 1)
        ]
        means, errors, seconds = np.transpose([(r.pooled.mean, r.pooled.se, s) for r, s in studies])
        mean, variances = means.mean(), (errors / means) ** 2
        plain = plain_seconds(model, params, mean) * plain_variance(name, model, params)
        gain = plain / (seconds * variances).mean()
        error = variances.sum() ** 0.5 / len(studies)
        row = f"{mean:.3g} ± {error:.1%} | {seconds.mean():.0f} | {gain:,.0f} | {target:,}"
        print(f"| {name} | {row} |", flush=True)


def coverage(arguments):
    sys.path.insert(0, str(TESTS))
    import rare_models as exact

    def residence(**params):
        def estimate(**options):
            pooled = exact.SWITCH.residence_times(params=params, **options).pooled
            return pooled.mean, pooled.se

        return estimate, sum(exact.switch_residences(**params)) / 2

    def passage(model, target, **asked):
        def estimate(**options):
            result = model.passage(target, **asked, **options)
            return result.probability or result.mean, result.se

        return estimate

    cases = {
        "Residence, one gene with feedback": residence(),
        "The same with an exponential delay": residence(tau=0.25),
        "Mean passage of a slow plus a fast count": (
            passage(exact.TWO_SPEEDS, "S + F >= 75"),
            exact.two_speeds_passage(75),
        ),
        "Mean passage, bursts after a fixed delay": (
            passage(exact.BURSTS, "X >= 19", params={"k": 3}),
            exact.burst_passage(19, k=3),
        ),
        "Probability, bursts after a fixed delay": (
            passage(exact.BURSTS, "X >= 15", by=6, params={"tau": 0.5}),
            exact.burst_probability(15, 6),
        ),
    }
    print("| Case | Exact | Covered | Warned | Mean error |\n|---|--:|--:|--:|--:|")
    for name, (estimate, truth) in cases.items():
        if arguments.only not in name:
            continue
        found, warned = [], 0
        for seed in range(arguments.seeds):
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always", grnlang.GrnWarning)
                options = {"rel_error": arguments.rel_error, "seed": seed, "workers": 1}
                found.append(estimate(splitting=True, **options))
            warned += bool(said)
        values, errors = np.transpose(found)
        covered = (abs(values - truth) <= 1.96 * errors).sum()
        bias = f"{values.mean() / truth - 1:+.1%} ± {values.std() / truth / len(values) ** 0.5:.1%}"
        print(
            f"| {name} | {truth:.4g} | {covered} of {len(values)} | {warned} | {bias} |", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["gains", "coverage"])
    parser.add_argument("--only", default="", help="rows whose name holds this text")
    parser.add_argument("--rel-error", type=float)
    parser.add_argument("--seeds", type=int, help="4 for gains, 100 for coverage")
    arguments = parser.parse_args()
    is_gains = arguments.measure == "gains"
    arguments.rel_error = arguments.rel_error or (0.02 if is_gains else 0.1)
    arguments.seeds = arguments.seeds or (4 if is_gains else 100)
    (gains if is_gains else coverage)(arguments)


if __name__ == "__main__":
    main()
