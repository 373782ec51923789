"""The bundled models that show bursts, lifetimes and events do what their comments say."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import grnlang


def load(name):
    return grnlang.load(Path(__file__).parents[2] / "models" / f"{name}.grn")


def test_nascent_rna_has_the_stated_mean_and_fano_factor():
    nascent = load("bursty").simulate(t_end=20, dt=20, runs=20_000, seed=1)["N"][:, -1]
    assert nascent.mean() == pytest.approx(10, abs=0.3)
    assert nascent.var() / nascent.mean() == pytest.approx(11, abs=0.6)


@pytest.mark.parametrize("cv", [0.4, 1])
def test_the_latent_period_leaves_the_final_size_alone(cv):
    result = load("seir").simulate(t_end=400, dt=400, runs=400, seed=1, params={"cv": cv})
    sizes = result["R"][:, -1] / 1000
    exact = brentq(lambda z: 1 - 0.995 * np.exp(-2.5 * z) - z, 0.5, 1)
    assert sizes[sizes > 0.5].mean() == pytest.approx(exact, abs=0.004)


def test_the_repressilator_needs_its_delay():
    model = load("repressilator")
    assert list(model.steady_states(params={"tau": 0}).to_pandas()["stable"]) == [True]
    assert list(model.steady_states().to_pandas()["stable"]) == [False]


def test_the_induced_switch_remembers_each_pulse():
    result = load("induced_switch").simulate(dt=1, runs=200, seed=1)
    tetr_leads = (result["TetR"] > result["LacI"]).mean(axis=0)
    assert tetr_leads[[19, 59, 100]] == pytest.approx([0, 1, 0], abs=0.02)
