"""Runs grnlang beside other stochastic simulators on one core, and prints a Markdown table.

    pip install --group peers
    python tests/benchmarks/peers.py [--quick] [--baseline baseline.c] [--only WORD]

The exit status is 1 if a simulator fails, or disagrees with grnlang.
"""

import argparse
import multiprocessing
import os
import platform
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import metadata
from pathlib import Path

import simulators
import workloads
from measurement import largest_score, measure, measure_baseline

BASELINE = Path(__file__).resolve().parents[3] / "shared" / "speed" / "baseline.c"
# About sixty statistics are compared, so three standard errors would often be crossed by chance.
LARGEST_SCORE = 4.5
WORKLOADS = {
    "toggle, fixed delay": workloads.toggle(),
    "toggle, gamma delay": workloads.toggle(cv=0.5),
    "toggle, switching delay": workloads.toggle(cv=0.5, switching_rate=1),
    "phage, gamma delay": workloads.phage(),
    "phage, no delay": workloads.phage(tau=0),
    "Vilar oscillator": workloads.vilar(),
    "100,000 short runs": workloads.short_runs(),
    "2,000 reactions, delayed": workloads.large_network(),
    "100,000 in flight": workloads.in_flight(),
}
# Each peer's package, its driver, and whether it can run a model with this delay.
PEERS = {
    "bioscrape": (simulators.bioscrape, lambda delay: not (delay and delay.switching_rate)),
    "rebop": (simulators.rebop, lambda delay: not delay),
    "libRoadRunner": (simulators.roadrunner, lambda delay: not delay),
    "GillesPy2": (simulators.gillespy2, lambda delay: not delay),
}
# The grid on which bioscrape is timed flatters it: its rounding moves the toggle's noise by 3%.
FINE_BIOSCRAPE = partial(simulators.bioscrape, steps_per_delay=400)
COLUMNS = [
    "Workload",
    "Simulator",
    "Set-up (s)",
    "Runs",
    "ns per event",
    "grnlang's speed-up",
    "Agreement",
]


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def version(package):
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def missing(baseline):
    """Why each simulator that cannot run here is skipped."""
    reasons = {name: "not installed" for name in PEERS if not version(name)}
    if not shutil.which("g++"):
        reasons.setdefault("GillesPy2", "no g++")
    if not baseline.is_file():
        reasons["C baseline"] = f"no file {baseline}; give its path with --baseline"
    elif not shutil.which("gcc"):
        reasons["C baseline"] = "no gcc"
    return reasons


def rivals(workload, baseline):
    if workload.baseline_model:
        yield "C baseline", measure_baseline, baseline
    for name, (driver, can_run) in PEERS.items():
        if can_run(workload.delay):
            yield name, measure, driver


def print_row(*cells):
    print("|", " | ".join([*cells, *[""] * (len(COLUMNS) - len(cells))]), "|", flush=True)


def compare(title, workload, baseline, skipped, seconds):
    """Prints the rows of one workload, and returns whether all went well."""
    ours = in_new_process(measure, simulators.grnlang, workload, seconds)
    events = ours.statistics["events"].mean()

    def figures(result):
        return f"{result.setup:.2f}", f"{result.runs:,}", f"{result.per_run / events * 1e9:,.1f}"

    print_row(title, "grnlang", *figures(ours))
    well = True
    for name, method, tool in rivals(workload, baseline):
        if name in skipped:
            print_row("", name, "skipped")
            continue
        try:
            theirs = checked = in_new_process(method, tool, workload, seconds)
            if name == "bioscrape" and workload.delay:
                checked = in_new_process(measure, FINE_BIOSCRAPE, workload, seconds)
        except Exception as error:
            print(f"{name} failed on '{title}': {error!r}", file=sys.stderr)
            print_row("", name, "failed")
            well = False
            continue
        score = largest_score(checked, ours)
        verdict = "agrees" if score <= LARGEST_SCORE else "**differs**"
        agreement = "too few runs" if score != score else f"{verdict} (z = {score:.1f})"
        print_row("", name, *figures(theirs), f"{theirs.per_run / ours.per_run:,.2f} ×", agreement)
        well &= not score > LARGEST_SCORE
    return well


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="short timings, to try the set-up")
    parser.add_argument("--baseline", type=Path, default=BASELINE, help="the C baseline's source")
    parser.add_argument("--only", default="", help="only workloads whose title holds this")
    options = parser.parse_args()
    chosen = {title: each for title, each in WORKLOADS.items() if options.only in title}
    if not chosen:
        parser.error(f"no workload matches; they are: {'; '.join(WORKLOADS)}")
    skipped = missing(options.baseline)
    seconds = 0.3 if options.quick else 2.5

    with tempfile.TemporaryDirectory() as cache:
        # From an empty cache, each workload's set-up includes compiling its model.
        os.environ["GRNLANG_CACHE_DIR"] = cache
        first = in_new_process(measure, simulators.grnlang, workloads.in_flight(10, cv=0), 0)
        print_row(*COLUMNS)
        print_row("---", "---", *["---:"] * 4, "---")
        results = [compare(*item, options.baseline, skipped, seconds) for item in chosen.items()]

    versions = [f"{name} {version(name)}" for name in ("grnlang", *PEERS) if name not in skipped]
    print(f"\n{', '.join(versions)}; Python {platform.python_version()} on {platform.machine()}.")
    print(f"grnlang's first model on an empty cache took {first.setup:.1f} s.")
    print("Set-up is the import, the build and any compiling of a new model, in a new process.")
    print("Starts and completions of delayed reactions count as events.")
    print("z is the largest difference from grnlang, in standard errors, over three statistics.")
    print("The C baseline records no trajectory, so only its event count is compared.")
    print("bioscrape rounds delays to a grid: timed at 24 or more steps a delay, checked at 400.")
    print("A simulator without a row cannot express that workload's delay.")
    for name, reason in skipped.items():
        print(f"{name} was skipped: {reason}.")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
