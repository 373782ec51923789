"""Each pair of language features, through every back end: one answer, or a clear refusal.

All rates are linear, so the dSSA's and the dCLE's means are the dRRE's, and their variances agree.
"""

import itertools
import warnings

import numpy as np
import pytest

import grnlang
from grnlang import GrnError

MODEL = """
    param k = 150
    species X = 200, Y = 200, Z = 200
    0 -> {product}, rate k{pace}{clock}{delay}
    X -> Y, {conversion}
    X -> 0, rate 0.3
    Y -> {second}
    Z -> 0, rate 1
    0 -> Z, rate 100
    0 -> X, rate 60
"""
PLAIN = {
    "product": "X",
    "pace": "",
    "clock": "",
    "delay": "",
    "conversion": "rate 0.8",
    "second": "Z, rate 0.7",
}
FEATURES = {
    "kernel": (
        {"delay": ", delay 0.2 + mixture(0.5: gamma(mean = 1, cv = 0.7), 0.5: fixed(0.5))"},
        "",
    ),
    "burst": ({"product": "geometric(mean = 1.5) * X"}, ""),
    "time": ({"clock": " * (1 + 0.5 * sin(3 * t))"}, ""),
    "regime": (
        {"pace": " * switch r { a: 0.5, b: 1.5 }"},
        "regime r { a <-> b, rate 2, reverse 3 }",
    ),
    "lifetime": ({"conversion": "after uniform(low = 0.5, high = 2)"}, ""),
    "consuming": ({"second": "Z, rate 0.7, delay lognormal(mean = 0.6, cv = 0.5), consuming"}, ""),
    "then": ({}, "X -> Z, rate 0.2, delay 0.5, then 0 -> 2 Y"),
    "moving kernel": ({}, "0 -> X, rate 50, delay fixed(0.1 + t / 2)"),
    "at": ({}, "at 1.25: k = 300, X = 120"),
    "when": ({}, "when t >= 0.75: k = 80, Y = Y + 50"),
    "history": ({}, "option history = constant"),
}
GRID = {"t_end": 3, "dt": 1, "workers": 1}


def attempt(work):
    """The result, or None after a refusal that points into the model."""
    try:
        return work()
    except GrnError as refusal:
        assert refusal.diagnostics[0].span, refusal
        return None


@pytest.mark.parametrize("pair", list(itertools.combinations(FEATURES, 2)), ids=" + ".join)
def test_the_methods_agree_or_refuse(pair):
    (first, more), (second, most) = (FEATURES[name] for name in pair)
    model = grnlang.parse("\n".join([MODEL.format(**PLAIN | first | second), more, most]))
    exact = model.simulate(runs=1500, stats=True, seed=1, **GRID)
    paths = {"regimes": "sample", "runs": 60, "seed": 3} if "regime" in pair else {}
    mean_field = attempt(lambda: model.simulate(method="drre", stats=True, **paths, **GRID))
    langevin = attempt(
        lambda: model.simulate(method="dcle", runs=600, step=0.025, stats=True, seed=2, **GRID)
    )
    if "moving kernel" not in pair:
        assert mean_field
        assert langevin or {"lifetime", "at"} == set(pair)
    for name in "XYZ":
        mean, spread = exact[f"{name}_mean"], exact[f"{name}_sd"]
        for other, runs in ((mean_field, 60), (langevin, 600)):
            if other:
                error = np.sqrt(spread**2 / 1500 + other[f"{name}_sd"] ** 2 / runs)
                assert (np.abs(other[f"{name}_mean"] - mean) <= 4.5 * error + 1e-9).all()
        if langevin:
            assert langevin[f"{name}_sd"] == pytest.approx(spread, rel=0.16)

    for level in ("drre", "dcle"):
        equations = attempt(lambda level=level: model.equations(level=level))
        assert equations is None or "X" in equations.latex()
    steady = attempt(model.steady_states)
    if steady and mean_field:
        late = model.simulate(method="drre", t_end=80, dt=80)
        (state,) = steady
        assert state.stable
        assert [state.values[name] for name in "XYZ"] == pytest.approx(
            [late[name][0, -1] for name in "XYZ"]
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", grnlang.GrnWarning)
        assert grnlang.parse(model.to_sbml())._network == model._network
