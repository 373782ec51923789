import math

import pytest
from steady_helpers import bundled, steady


def kinds(result):
    return [each.kind for each in result.bifurcations]


def test_mackey_glass_hopf_between_two_values():
    (hopf,) = steady(bundled("mackey_glass"), vary={"tau": [1, 10]}).bifurcations
    assert hopf.kind == "hopf"
    assert hopf.params["tau"] == pytest.approx(math.acos(-1 / 4) / math.sqrt(0.15), abs=1e-7)
    assert hopf.period == pytest.approx(2 * math.pi / math.sqrt(0.15))


def test_hes1_hopf():
    result = steady(bundled("hes1"), vary={"tau": [0, 18, 30]})
    (hopf,) = result.bifurcations
    assert hopf.params["tau"] == pytest.approx(18.24672, abs=1e-5)
    assert hopf.period == pytest.approx(114.542, abs=1e-3)
    assert [state.stable for state in result] == [True, True, False]


def test_both_folds_of_a_cubic():
    model = """
        param k = 1
        species X
        0 -> X, propensity k + 6 * X^2, delay 0.01
        X -> 0, propensity X^3 + 10 * X"""
    result = steady(model, vary={"k": [1, 9]})
    turns = [2 + sign * math.sqrt(2 / 3) for sign in (1, -1)]
    assert kinds(result) == ["fold", "fold"]
    for fold, x in zip(result.bifurcations, turns, strict=True):
        assert fold.params["k"] == pytest.approx(x**3 - 6 * x**2 + 10 * x, abs=1e-8)
        assert fold.values["X"] == pytest.approx(x, abs=1e-6)


def test_the_toggle_has_a_pitchfork():
    (point,) = steady(bundled("toggle"), vary={"beta": [2, 30]}).bifurcations
    assert point.kind == "branch point"
    assert point.params["beta"] == pytest.approx(2 * math.log(2) * math.sqrt(1000 / 21.6404))


def test_an_epidemic_threshold_along_an_initial_count(tmp_path):
    model = """
        species S = 50, E, I
        S + I -> E + I, rate 0.01
        E -> I, after 2
        I -> S, rate 0.7"""
    result = steady(model, vary={"S": [20, 200]})
    assert kinds(result) == ["branch point"]
    assert result.bifurcations[0].params["S"] == pytest.approx(70)
    assert list(result.to_pandas())[:3] == ["S(0)", "state", "S"]
    assert result.to_xarray()["S"].dims == ("S(0)", "state")
    assert str(result).split()[:2] == ["S(0)", "S"]
    assert "branch point at S(0) = 70" in str(result)
    assert result.plot(tmp_path / "diagram.svg").axes[0].get_xlabel() == "S(0)"


def test_stability_lost_and_regained_between_two_values():
    model = """
        param tau = 1
        species X
        0 -> X, propensity 11 - 10 * X, delay gamma(shape = 2, scale = tau)
        X -> 0, rate 1"""
    result = steady(model, vary={"tau": [0.1, 10]})
    # Routh-Hurwitz for (z + 1) (1 + tau z)^2 + 10 gives tau^2 - 3 tau + 1 = 0.
    expected = [(3 - math.sqrt(5)) / 2, (3 + math.sqrt(5)) / 2]
    assert [each.params["tau"] for each in result.bifurcations] == pytest.approx(expected)
    assert all(state.stable for state in result)


def test_a_grid_is_followed_along_its_longest_axis():
    result = steady(bundled("mackey_glass"), vary={"gamma": [0.1, 0.05], "tau": [1, 5, 9]})
    for hopf, gamma in zip(result.bifurcations, (0.1, 0.05), strict=True):
        gain = gamma * (10 * (1 - gamma / 0.2) - 1)
        delay = math.acos(-gamma / gain) / math.sqrt(gain**2 - gamma**2)
        assert hopf.params == pytest.approx({"gamma": gamma, "tau": delay})
    assert [state.stable for state in result.at(gamma=0.05, tau=5)] == [False, True]
