import json
import math

import numpy as np
import pytest
import sympy
from click.testing import CliRunner
from scipy import integrate, sparse
from scipy.sparse.linalg import spsolve

from grnlang.analysis.three_state import three_state
from grnlang.analysis.three_state_formulas import three_state_formulas
from grnlang.cli.main import grnc
from grnlang.errors import UsageError

RATES = {"hi_given_h": 0.02, "ih_given_h": 4, "il_given_h": 1, "ih_given_i": 1.5, "il_given_i": 1.5}
OPTIONS = [f"--{name.replace('_', '-')}={value}" for name, value in RATES.items()]


def test_reference_values():
    result = three_state(**RATES, tau=0.4)
    expected = [0.759399415, 0.190495276, 0.304998025, 208.719545]
    assert [result[name] for name in "fFSR"] == pytest.approx(expected, rel=5e-9)


def moment(order, early, late, tau):
    """Of the attempt time, over attempts that leave by a jump with these two rates."""

    def density(t):
        return early * math.exp(-5 * t) if t < tau else late * math.exp(-5 * tau - 3 * (t - tau))

    pieces = [(0, tau), (tau, np.inf)]
    return sum(integrate.quad(lambda t: t**order * density(t), *piece)[0] for piece in pieces)


@pytest.mark.parametrize(("tau", "sigma"), [(0, 0), (1e-9, 0), (2, 0), (0.4, 0.3), (0.4, 0.4)])
def test_formulas_match_quadrature(tau, sigma):
    def mean(*arguments):
        return (moment(*arguments, tau - sigma) + moment(*arguments, tau + sigma)) / 2

    f = mean(0, 4, 1.5)
    failure, success = mean(1, 4, 1.5) / f, mean(1, 1, 1.5) / (1 - f)
    expected = [f, failure, success, f / (1 - f) * (failure + 50) + success + 50]
    result = three_state(**RATES, tau=tau, sigma=sigma)
    assert [result[name] for name in "fFSR"] == pytest.approx(expected, rel=1e-8)
    formulas = three_state_formulas(switching=sigma > 0)
    values = RATES | {"tau": tau, "sigma": sigma}
    assert [float(formulas[name].subs(values)) for name in "fFSR"] == pytest.approx(expected)


def test_slow_switching_lowers_the_failure_probability():
    slope = three_state_formulas(switching=True)["f"].diff(sympy.Symbol("sigma"))
    assert slope.subs(RATES | {"tau": 0.4, "sigma": 0.2}) < 0
    result = three_state(**RATES, tau=0.4, vary={"sigma": [0, 0.1, 0.2, 0.4]})
    assert (np.diff(result["f"]) < 0).all()


def test_extreme_rates_keep_their_digits():
    rates = RATES | {"il_given_h": 0}
    assert three_state(**rates, tau=50)["R"] == pytest.approx(50.25 * 2 * math.exp(200))
    never_fails = three_state(**RATES | {"ih_given_h": 0, "ih_given_i": 0}, tau=0)
    assert math.isnan(never_fails["F"])
    assert never_fails["R"] == pytest.approx(50 + 1 / 1.5)


@pytest.mark.parametrize("sigma", [0, 0.4])
def test_simulation_matches_formulas_when_attempts_are_rare(sigma):
    rare = RATES | {"hi_given_h": 1e-3}
    result = three_state(**rare, tau=0.4, sigma=sigma, residences=20_000, seed=1)
    for name in "fFSR":
        assert abs(result[f"{name}_simulated"] - result[name]) < 4 * result[f"{name}_se"]
        assert result[f"{name}_se"] < 0.01 * result[name]


def discretised_residence(rates, tau, steps):
    """E[R] of the chain whose state is its last `steps` + 1 positions, a bit each (I is 1)."""
    step, states = tau / steps, np.arange(2 ** (steps + 1))
    in_i, remembers_i = states & 1, states >> steps

    def chance(jump):
        return step * np.where(remembers_i, rates[f"{jump}_given_i"], rates[f"{jump}_given_h"])

    to_i = np.where(in_i, 1 - chance("ih") - chance("il"), chance("hi"))
    to_h = np.where(in_i, chance("ih"), 1 - chance("hi"))
    shifted = (states << 1) % len(states)
    moves = sparse.csc_array(
        (np.r_[to_h, to_i], (np.r_[states, states], np.r_[shifted, shifted + 1]))
    )
    system = sparse.identity(len(states), format="csc") - moves
    return spsolve(system, np.full(len(states), step))[0]


def test_simulation_is_exact_where_the_formula_is_not():
    rates = RATES | {"hi_given_h": 2, "hi_given_i": 8}
    steps = np.array([6, 8, 10])
    chain = [discretised_residence(rates, 0.4, count) for count in steps]
    exact = np.polyfit(1 / steps, chain, 2)[-1]
    result = three_state(**rates, tau=0.4, residences=50_000, seed=2)
    assert abs(result["R_simulated"] - exact) < 4 * result["R_se"]
    assert abs(result["R"] - exact) > 20 * result["R_se"]


def test_standard_errors_match_the_scatter():
    rare = RATES | {"hi_given_h": 1e-3}
    results = [three_state(**rare, tau=0.4, residences=200, seed=seed) for seed in range(200)]
    for name in "fFSR":
        scores = [(each[f"{name}_simulated"] - each[name]) / each[f"{name}_se"] for each in results]
        assert 0.83 < np.std(scores) < 1.2


def test_a_seed_repeats():
    first, again, other = (
        three_state(**RATES, tau=0.4, residences=50, seed=seed)["R_simulated"] for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tau": None}, "needs a value for tau"),
        ({"tau": -1}, "tau must be a finite number and not negative"),
        ({"ih_given_h": math.nan}, "ih_given_h must be a finite number"),
        ({"sigma": 0.5}, "must not exceed tau"),
        ({"hi_given_h": 0}, "hi_given_h must be positive"),
        ({"il_given_h": 0, "il_given_i": 0}, "no attempt can reach L"),
        ({"hi_given_i": 1}, "only the simulation reads hi_given_i"),
        ({"residences": 1}, "residences must be a whole number from 2 "),
        ({"residences": 10, "seed": True}, "the seed must be"),
        ({"residences": 10, "seed": -1}, "the seed must be"),
        ({"il_given_h": 0, "tau": 9, "residences": 10}, "attempts; the limit"),
        ({"vary": {"sigm": [0, 0.1]}}, "did you mean 'sigma'"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(UsageError, match=message):
        three_state(**RATES | {"tau": 0.4} | changes)


def run(*arguments):
    return CliRunner().invoke(grnc, ["three-state", *map(str, arguments)])


def test_command_prints_numbers():
    assert "208.719545" in run(*OPTIONS, "--tau=0.4").stdout
    content = json.loads(run(*OPTIONS, "--tau=0.4", "--residences=99", "--seed=1", "--json").stdout)
    assert content["f"] == pytest.approx(0.759399415)
    assert content["simulated"]["n"] == 99
    assert content["simulated"]["R"].keys() == {"mean", "se"}


def test_command_sweeps_saves_and_plots(tmp_path):
    sweep = ["--vary=tau=0.4,0.8", "--vary=sigma=0:0.4:3", "--residences=20", "--seed=1"]
    done = run(*OPTIONS, *sweep, "--json", "-o", tmp_path / "r.csv", "--plot", tmp_path / "r.svg")
    first, *others = json.loads(done.stdout)
    assert (first["params"], len(others)) == ({"tau": 0.4, "sigma": 0}, 5)
    assert (tmp_path / "r.csv").read_text().startswith("tau,sigma,f,F,S,R,f_simulated,f_se,")
    assert "mean residence time" in (tmp_path / "r.svg").read_text()
    dataset = three_state(**RATES, vary={"tau": [0.4, 0.8]}).to_xarray()
    assert float(dataset["R"].sel(tau=0.4)) == first["R"]


def test_command_prints_formulas():
    assert "Z = exp(-Lambda_H*tau)" in run().stdout
    assert r"\sigma" in run("--formulas=latex", "--sigma=1").stdout
    assert run("--formulas=text", "--tau=1").exit_code == 2
    assert run("--tau=1").exit_code == 2
