"""Times one simulator on one workload, and reduces its runs to statistics that can be compared."""

import re
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

MOST_RUNS = 100_000


@dataclass(frozen=True)
class Measurement:
    """Seconds to a first result, seconds a run after that, and statistics with one value a run."""

    setup: float
    per_run: float
    statistics: dict[str, np.ndarray]
    # The relative error that the statistics may have for reasons other than chance.
    tolerance: float = 0

    @property
    def runs(self):
        return len(self.statistics["events"])


def measure(driver, workload, seconds):
    """Call it in a new process, so that set-up includes the tool's import."""
    start = time.perf_counter()
    simulate = driver(workload)
    # Two runs, because a simulator may build other code for an ensemble than for one run.
    simulate(2, seed=1)
    first_result = time.perf_counter() - start

    def timed(runs):
        start = time.perf_counter()
        counts = simulate(runs, seed=2)
        return time.perf_counter() - start, counts

    runs = 2
    elapsed, counts = timed(runs)
    setup = max(first_result - elapsed, 0)
    # The last call alone is reported. It lasts about `seconds`, so that its fixed costs vanish.
    while elapsed < seconds / 2 and runs < MOST_RUNS:
        growth = seconds / elapsed if elapsed > seconds / 16 else 4
        runs = min(int(runs * growth), MOST_RUNS)
        elapsed, counts = timed(runs)
    return Measurement(setup, elapsed / runs, statistics(workload, counts))


def statistics(workload, counts):
    """Three numbers a run, all from the total propensity, which every species enters.

    "events" tests the mean, "roughness" the noise, and "early" the delay: it is read while the
    first reactions complete.
    """
    counts = {name: np.asarray(values, dtype=float) for name, values in counts.items()}
    total, delayed = np.zeros((2, *next(iter(counts.values())).shape))
    for reaction in workload.reactions:
        propensity = reaction.propensity(counts)
        total += propensity
        delayed += propensity * reaction.delayed
    step = workload.t_end / workload.steps
    mean_delay = workload.delay.mean if workload.delay else 0
    # Starts and completions both count as events; what is in flight at the end never completes.
    events = np.trapezoid(total + delayed, dx=step) - mean_delay * delayed[:, -1]
    return {
        "events": events,
        "roughness": np.mean(np.abs(np.diff(total)), axis=1),
        "early": total[:, round(mean_delay / step) + 1],
    }


def measure_baseline(source, workload, seconds):
    """The C program records no trajectory. It reports its event count and its own loop's time."""
    delay = workload.delay
    kernel = ["g", 0, 0, 0]
    if delay:
        kernel = ["s" if delay.switching_rate else "g", delay.mean, delay.cv, delay.switching_rate]
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "baseline"
        flags = ["-O3", "-march=native", f"-DMODEL={workload.baseline_model}"]
        start = time.perf_counter()
        subprocess.run(["gcc", *flags, source, "-lm", "-o", program], check=True)
        setup = time.perf_counter() - start
        events, elapsed = [], 0.0
        while elapsed < seconds:
            arguments = [program, *kernel, 10**9, 1000 * len(events), workload.t_end]
            line = subprocess.check_output(list(map(str, arguments)), text=True)
            rate, speed = re.search(r"events/time (\S+) .* time/s (\S+)", line).groups()
            events.append(float(rate) * workload.t_end)
            elapsed += workload.t_end / float(speed)
    # It counts events and prints three digits; the others' counts are estimated on the grid.
    return Measurement(setup, elapsed / len(events), {"events": np.array(events)}, tolerance=1e-3)


def largest_score(peer, reference):
    """The largest difference of means, in standard errors, over the statistics of the peer."""
    scores = []
    for name, theirs in peer.statistics.items():
        ours = reference.statistics[name]
        squares = len(ours) * ours.var() + len(theirs) * theirs.var()
        if len(ours) + len(theirs) < 10:
            return np.nan
        variance = squares / (len(ours) + len(theirs) - 2) * (1 / len(ours) + 1 / len(theirs))
        difference = abs(theirs.mean() - ours.mean()) - peer.tolerance * abs(ours.mean())
        scores.append(max(difference, 0) / np.sqrt(variance))
    return max(scores)
