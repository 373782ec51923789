"""Measures grnlang against its speed and memory targets, and prints a Markdown table.

    python tests/benchmarks/targets.py [--only WORD] [--baseline PATH/TO/baseline.c]

Each time is the best of several. Rows that need the C program or rebop are skipped without them.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import workloads
from measurement import measure_baseline

import grnlang

ROOT = Path(__file__).parent.parent.parent
GRNC = [sys.executable, "-c", "from grnlang.cli.main import main; main()"]
REPEATS = 5
SWITCHES = {
    "toggle, τ = 3, CV 0": ("toggle", {"tau": 3, "cv": 0}, workloads.toggle(3, 0, t_end=1e5)),
    "toggle, τ = 3, CV 0.5": ("toggle", {"tau": 3, "cv": 0.5}, workloads.toggle(3, 0.5, t_end=1e5)),
    "phage, τ = 15, CV 0.5": ("phage", {"tau": 15, "cv": 0.5}, workloads.phage(15, 0.5, t_end=1e5)),
}


def bundled(name):
    return grnlang.load(ROOT / "models" / f"{name}.grn")


def best(work, repeats=REPEATS, clock=time.perf_counter):
    """The shortest time of the work, and its result."""
    times = []
    for _ in range(repeats):
        began = clock()
        result = work()
        times.append(clock() - began)
    return min(times), result


def per_event(model, t_end, runs, workers=1, **options):
    """Nanoseconds, through the public API, with 100 output times."""
    request = {"t_end": t_end, "dt": t_end / 100, "runs": runs, "workers": workers, "seed": 1}
    seconds, result = best(lambda: model.simulate(**request, **options))
    return 1e9 * seconds / result.events


def against_c(baseline):
    for title, (name, params, workload) in SWITCHES.items():
        if not baseline.exists():
            yield f"{title}, against C", "skipped", "", ""
            continue
        found = [measure_baseline(baseline, workload, 0.3) for _ in range(3)]
        (counts,) = found[0].statistics.values()
        c = 1e9 * min(each.per_run for each in found) / counts.mean()
        model = bundled(name)
        ensemble = per_event(model, 5000, 256, params=params)
        single = per_event(model, 2e5, 1, params=params)
        seconds, result = best(
            lambda m=model, p=params: m.residence_times(
                transitions=1000, params=p, seed=1, workers=1
            ),
            1,
        )
        # The events are estimated from the simulated time and the C program's rate.
        samples, rate = result.samples, counts.mean() / workload.t_end
        simulated = (samples.start + samples.duration).groupby(samples.run).max().sum()
        residence = 1e9 * seconds / (simulated * rate)
        for kind, ours, target in (
            ("Ensemble", ensemble, 8),
            ("Residence run", residence, 8),
            ("One trajectory", single, 1.2),
        ):
            yield (
                f"{kind}: {title}",
                f"{c / ours:.1f} × C",
                f"≥ {target}",
                f"{ours:.1f} and {c:.1f} ns an event",
            )


def against_rebop(baseline):
    if not find_spec("rebop"):
        yield "Undelayed phage ensemble", "skipped", "", ""
        return
    import rebop

    workload, theirs = workloads.phage(0, 0, t_end=2000), rebop.Gillespie()
    for each in workload.reactions:
        left, right = each.reactants.split(), each.products.split()
        theirs.add_reaction(float(each.ordered_rate), left, right)
    peer = (
        best(
            lambda: [
                theirs.run(workload.species, tmax=2000, nb_steps=100, rng=i) for i in range(20)
            ]
        )[0]
        / 20
    )
    model = grnlang.parse(workload.text)
    ours = best(lambda: model.simulate(t_end=2000, dt=20, runs=512, workers=1, seed=1))[0] / 512
    yield (
        "Undelayed phage ensemble",
        f"{peer / ours:.1f} × rebop",
        "≥ 15",
        f"{1e3 * ours:.2f} and {1e3 * peer:.1f} ms a run",
    )


def ratio(title, first, second, target):
    return title, f"{first / second:.2f}", target, f"{first:.1f} and {second:.1f} ns an event"


def scaling(baseline):
    phage, switching = bundled("phage"), bundled("toggle_switching")
    one, two = (per_event(phage, 5000, 512, workers) for workers in (1, 2))
    yield ratio("One worker's time against two's", one, two, "≥ 1.8")
    fast, slow = (per_event(switching, 2000, 256, params={"r": r}) for r in (1e6, 1))
    yield ratio("Switching at r = 1e6 against r = 1", fast, slow, "about 1")
    large, small = (
        per_event(grnlang.parse(workloads.large_network(n).text), 1e6 / n, 1) for n in (2000, 200)
    )
    yield ratio("2,000 reactions against 200", large, small, "≤ 2")
    for runs, title in ((1, "one run"), (32, "ensemble")):
        long, short = (
            per_event(grnlang.parse(workloads.in_flight(n).text), 1e6 / n, runs)
            for n in (100_000, 1000)
        )
        yield ratio(f"100,000 in flight against 1,000, {title}", long, short, "≤ 2")


def sweeps(baseline):
    toggle, request = bundled("toggle"), {"t_end": 100, "workers": 1, "seed": 1}
    # Around the model's own delay, so that both sides fire about as many events.
    delays = toggle.parameters["tau"] * np.linspace(0.5, 1.5, 2000)
    sides = ({"vary": {"tau": delays}}, {"runs": 2000})
    seconds = [
        [
            best(partial(toggle.simulate, **request, **side), 1, time.process_time)[0]
            for side in sides
        ]
        for _ in range(REPEATS)
    ]
    points, runs = np.min(seconds, axis=0)
    yield (
        "2,000 sweep points of the toggle against 2,000 runs",
        f"{points / runs:.2f}",
        "≤ 1.5",
        f"{points:.2f} and {runs:.2f} s of CPU",
    )


def process(*command, **environment):
    """The seconds and peak megabytes of a whole process."""
    began = time.perf_counter()
    quiet = {
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
        "env": os.environ | environment,
    }
    _, status, usage = os.wait4(subprocess.Popen(list(map(str, command)), **quiet).pid, 0)
    assert status == 0, command
    return time.perf_counter() - began, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def start_up(baseline):
    def row(title, seconds, target):
        # Measured beside each row, since a shared machine's speed drifts.
        unit = min(process(sys.executable, "-c", "import numba, sympy")[0] for _ in range(3))
        return title, f"{seconds / unit:.1f} × imports", target, f"{seconds:.2f} and {unit:.2f} s"

    with tempfile.TemporaryDirectory() as folder:
        path, text = Path(folder) / "model.grn", bundled("phage").text

        def simulate(model_text, *options):
            path.write_text(model_text, "utf-8")
            return process(*GRNC, "simulate", path, *options, GRNLANG_CACHE_DIR=folder)[0]

        yield row("First ever `grnc simulate` of the phage", simulate(text), "")
        yield row("The same, warm", min(simulate(text) for _ in range(REPEATS)), "≤ 1.5")
        edits = [
            text.replace("rate mu_A", f"propensity mu_A * A^2 / (A + {random.random()})")
            for _ in range(3)
        ]
        yield row("The same, after editing a propensity", min(map(simulate, edits)), "≤ 4")
        first = simulate(
            workloads.large_network(200).text.replace("^2", "^4"), "--t-end", 1, "--dt", 0.1
        )
        yield row("The first model that needs the whole runtime", first, "")
        for count, target, edit in ((2000, "≤ 12", "^2"), (20_000, "about linear", "^3")):
            seconds = simulate(
                workloads.large_network(count).text.replace("^2", edit), "--t-end", 1, "--dt", 0.1
            )
            yield row(f"A new model of {count:,} reactions", seconds, target)


def memory(baseline):
    def peak(*options):
        return process(*GRNC, "simulate", ROOT / "models" / "phage.grn", "--seed", 1, *options)[1]

    peak("--runs", 2), peak()
    for title, fixed, option, size in (
        ("events", [], "--t-end", 1e5),
        ("events, with `--every-event`", ["--every-event"], "--t-end", 1e4),
        ("runs, with `--stats`", ["--stats", "--t-end", 10], "--runs", 5000),
        ("runs, as CSV", ["--t-end", 10], "--runs", 2000),
    ):
        small, large = (peak(*fixed, option, int(size * factor)) for factor in (1, 10))
        yield (
            f"Peak memory at ten times the {title}",
            f"{large / small:.2f}",
            "1",
            f"{large:.0f} and {small:.0f} MB",
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--baseline", type=Path, default=ROOT.parent / "shared" / "speed" / "baseline.c"
    )
    parser.add_argument("--only", default="", help="part of a group's name, such as against_c")
    arguments = parser.parse_args()
    print("| Work | Ratio | Target | From |\n|---|--:|--:|---|")
    # Memory first: a child's peak starts from the size of the process that forked it.
    for group in (memory, start_up, against_c, against_rebop, scaling, sweeps):
        if arguments.only in group.__name__:
            for row in group(arguments.baseline):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
