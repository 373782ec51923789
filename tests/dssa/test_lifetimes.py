import math

import numpy as np
import pytest
from checks import assert_follows, simulate
from scipy import integrate, stats

pytestmark = pytest.mark.usefixtures("either_dssa")


def test_clocks_cascade_and_initial_molecules_start_at_zero():
    text = "species E = 4, I, R\nE -> I, after 2\nI -> R, after 1"
    for history in ("empty", "constant"):
        result = simulate(text, t_end=4, dt=1, runs=2, history=history)
        assert result["I"][0].tolist() == [0, 0, 4, 0, 0]
        assert result["R"][0].tolist() == [0, 0, 0, 4, 4]


def test_a_loss_takes_molecules_at_random_with_their_clocks():
    text = "species X, Y\n0 -> X, rate 30\nX -> 0, rate 0.5\nX -> Y, after 2"
    result = simulate(text, t_end=5, dt=5, runs=5000)
    assert_follows(result["X"][:, -1], stats.poisson(60 * (1 - math.exp(-1))))
    assert_follows(result["Y"][:, -1], stats.poisson(90 * math.exp(-1)))


def test_clocks_compete():
    text = """
        species E = 40, A, B
        E -> A, after gamma(mean = 2, cv = 0.5)
        E -> B, after bernoulli(mean = 2, cv = 0.5)
        E -> 0, rate 0.1
    """
    result = simulate(text, t_end=9, dt=9, runs=5000)
    first = stats.gamma(4, scale=0.5)
    second_wins = sum(0.5 * first.sf(age) * math.exp(-0.1 * age) for age in (1, 3))
    first_wins = sum(
        0.5 * integrate.quad(lambda age: first.pdf(age) * math.exp(-0.1 * age), 0, end)[0]
        for end in (1, 3)
    )
    assert_follows(result["A"][:, -1], stats.binom(40, first_wins))
    assert_follows(result["B"][:, -1], stats.binom(40, second_wins))


def test_a_molecule_that_survives_its_clock_starts_another():
    text = "species C = 1, G = 2, P, Q\nC -> 2 C, after 1\nG -> G + P, after 2\nC -> C + Q, rate 1"
    result = simulate(text, t_end=5, dt=1, runs=2)
    assert result["C"][1].tolist() == [1, 2, 4, 8, 16, 32]
    assert result["P"][1].tolist() == [0, 0, 2, 2, 4, 4]


def test_events_add_and_remove_clocks():
    text = "species X = 6, Y\nX -> Y, after 3\nat 1: X = 10\nat 2: X = 5"
    result = simulate(text, t_end=4, dt=1, runs=5000)
    assert_follows(result["Y"][:, 3], stats.hypergeom(10, 6, 5))
    assert np.array_equal(result["Y"][:, 4], np.full(5000, 5))
