"""The dRRE beside jitcdde, at equal accuracy: python tests/benchmarks/drre_speed.py

Each tool runs at the cheapest of its settings that meets the target against an independent
solution, or else at its best. Times are for a whole Python process, imports and compiling included,
and are the best of three if short. "New model" has no compiled code for the model; "again" keeps
whatever the tool can keep. "Solving" is one more solution within such a process, with its set-up
but without imports or compiling. It takes about five minutes, mostly jitcdde's compiling.
"""

import importlib.util
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

TARGET = 1e-6
T_END = {"mackey-glass": 700, "gamma-toggle": 100}
POINTS = 100
BETA, KAPPA, GAMMA = 31.6404 * math.log(2), 1000 / 21.6404, math.log(2)
TOGGLE_START = [12.0, 9.0]
# The toggle's kernel has mean 3 and CV 0.5; less than 1e-8 of it lies beyond the cut-off.
SHAPE, RATE, CUT_OFF = 4, 4 / 3, 21

MODELS = {
    "mackey-glass": """
        species X = 0.5
        0 -> X, propensity 0.2 * X / (1 + X^10), delay 14
        X -> 0, rate 0.1
    """,
    "gamma-toggle": f"""
        species Q1 = {TOGGLE_START[0]}, Q2 = {TOGGLE_START[1]}
        kernel synthesis = gamma(shape = {SHAPE}, rate = {RATE})
        0 -> Q1, propensity {BETA * KAPPA} / ({KAPPA} + Q2^2), delay synthesis
        0 -> Q2, propensity {BETA * KAPPA} / ({KAPPA} + Q1^2), delay synthesis
        Q1 -> 0, rate {GAMMA}
        Q2 -> 0, rate {GAMMA}
    """,
}


def times_of(problem):
    return [T_END[problem] * (point + 1) / POINTS for point in range(POINTS)]


def made(other):
    return BETA * KAPPA / (KAPPA + other**2)


def with_grnlang(problem, rtol):
    import grnlang

    model, t_end = grnlang.parse(MODELS[problem]), T_END[problem]
    result = model.simulate(
        method="drre", t_end=t_end, dt=t_end / POINTS, history="constant", rtol=rtol
    )
    return result["X" if problem == "mackey-glass" else "Q1"][0, 1:].tolist()


def with_jitcdde(problem, rtol, nodes, module):
    """It has no kernels, so the toggle's integral is its Gauss quadrature over fixed delays."""
    import symengine
    from jitcdde import jitcdde, quadrature, t, y

    start, longest = ([0.5], 14) if problem == "mackey-glass" else (TOGGLE_START, CUT_OFF)
    if Path(module).exists():
        solver = jitcdde(n=len(start), module_location=module, max_delay=longest, verbose=False)
    else:
        if problem == "mackey-glass":
            slopes = [0.2 * y(0, t - 14) / (1 + y(0, t - 14) ** 10) - 0.1 * y(0)]
        else:
            age = symengine.Symbol("age")
            density = RATE**SHAPE * age ** (SHAPE - 1) * symengine.exp(-RATE * age) / 6
            slopes = [
                quadrature(density * made(y(1 - i, t - age)), age, 0, CUT_OFF, nodes) - GAMMA * y(i)
                for i in range(2)
            ]
        solver = jitcdde(slopes, max_delay=longest, verbose=False)
        solver.compile_C(simplify=False, modulename=Path(module).stem)
        # Its save_compiled would compile a second time.
        shutil.copy(solver.jitced.__file__, module)
    solver.constant_past(start)
    solver.set_integration_parameters(rtol=rtol, atol=1e-12)
    solver.adjust_diff(1e-8)
    return [float(solver.integrate(when)[0]) for when in times_of(problem)]


def reference(problem):
    """By scipy: the method of steps, and the chain of stages that a whole shape equals."""
    import numpy as np
    from scipy.integrate import solve_ivp

    times, tight = np.array(times_of(problem)), {"method": "DOP853", "rtol": 1e-13, "atol": 1e-14}
    if problem == "gamma-toggle":

        def slopes(_, state):
            counts, stages = state[:2], state[2:].reshape(SHAPE, 2)
            inflows = np.vstack([made(counts[::-1]), stages[:-1]])
            return np.append(stages[-1] - GAMMA * counts, RATE * (inflows - stages))

        start = np.append(TOGGLE_START, np.tile(made(np.array(TOGGLE_START[::-1])), SHAPE))
        return solve_ivp(slopes, (0, times[-1]), start, t_eval=times, **tight).y[0]
    pieces = [lambda _: np.array([0.5])]
    while 14 * (len(pieces) - 1) <= times[-1]:

        def slope(when, x, past=pieces[-1]):
            return 0.2 * past(when) / (1 + past(when) ** 10) - 0.1 * x

        pieces.append(solve_ivp(slope, (0, 14), pieces[-1](14), dense_output=True, **tight).sol)
    return np.array([pieces[1 + int(when // 14)](when % 14)[0] for when in times])


def in_new_process(call, cache, repeats=1):
    """The seconds of the process and of its last solution, and the values."""
    command = [sys.executable, "-W", "ignore", __file__, json.dumps([*call, repeats])]
    # Both tools get Python's bytecode cache, which a bare checkout may lack.
    bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(cache.parent / "pyc")}
    environment = os.environ | bytecode | {"GRNLANG_CACHE_DIR": str(cache)}
    began = time.perf_counter()
    done = subprocess.run(
        command, env=environment, cwd=cache.parent, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{call[0]} failed:\n{done.stderr}")
    return time.perf_counter() - began, *json.loads(done.stdout.splitlines()[-1])


def compare(problem, folder):
    exact, cache = reference(problem), folder / "cache"

    def cheapest(calls):
        for call in calls:
            error = max(abs(in_new_process(call, cache)[2] / exact - 1))
            if error <= TARGET:
                break
        return call, error

    def best(calls):
        first, *others = calls
        seconds = in_new_process(first, cache)[0]
        return min([seconds, *(in_new_process(call, cache)[0] for call in others if seconds < 10)])

    def row(tool, call, error, *seconds):
        seconds += (in_new_process(call, cache, repeats=2)[1],)
        cells = "".join(f"{each:>11.3f} s" for each in seconds)
        print(f"{problem:14}{tool:32}{error:8.0e}{cells}", flush=True)

    call, error = cheapest(["grnlang", problem, 10.0**-digits] for digits in range(3, 13))
    first = in_new_process(call, folder / f"empty-{problem}")[0]
    # The model is not compiled, so a new one costs what an old one does.
    row(f"grnlang, rtol {call[2]:.0e}", call, error, first, best([call] * 3), best([call] * 3))
    if not importlib.util.find_spec("jitcdde"):
        print(f"{problem:14}jitcdde: skipped, not installed")
        return
    rules = [0] if problem == "mackey-glass" else [40, 80, 120]
    call, error = cheapest(
        ["jitcdde", problem, 10.0**-digits, nodes, str(folder / f"rule_{nodes}.so")]
        for nodes, digits in product(rules, range(6, 11))
    )
    fresh = best([*call[:-1], str(folder / f"fresh_{call[3]}_{n}.so")] for n in range(3))
    label = f"jitcdde, rtol {call[2]:.0e}" + (f", {call[3]} nodes" if call[3] else "")
    row(label, call, error, fresh, fresh, best([call] * 3))


def main():
    if len(sys.argv) > 1:
        tool, *arguments = json.loads(sys.argv[1])
        solve, repeats = {"grnlang": with_grnlang, "jitcdde": with_jitcdde}[tool], arguments.pop()
        for _ in range(repeats):
            began = time.perf_counter()
            values = solve(*arguments)
        print(json.dumps([time.perf_counter() - began, values]))
        return
    timings = "".join(f"{each:>13}" for each in ("first ever", "new model", "again", "solving"))
    print(f"{'problem':14}{'tool':32}{'error':>8}{timings}")
    with tempfile.TemporaryDirectory() as folder:
        for problem in MODELS:
            compare(problem, Path(folder))


if __name__ == "__main__":
    main()
