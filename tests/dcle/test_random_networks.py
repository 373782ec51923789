"""Random mixtures of the language's features. With linear rates all three methods share a mean."""

import random

import numpy as np
import pytest
from continuous_support import sample, solve

SPECIES = "ABCD"
KERNELS = [
    "0.37",
    "1",
    "gamma(mean = 0.8, cv = 0.3)",
    "gamma(mean = 0.8, cv = 1.5)",
    "0.2 + exponential(mean = 0.5)",
    "uniform(low = 0.1, high = 1.3)",
    "bernoulli(mean = 0.7, cv = 0.3)",
    "mixture(0.25: 0.13, 0.75: lognormal(mean = 1, cv = 1))",
    "mixture(t / 4: 0.61, 1 - t / 4: weibull(shape = 2, scale = 1))",
    "d",
]
FORCINGS = ["1", "k", "(1 + sin(3 * t))", "if(mod(t, 1) < 0.01, 50, 0)"]


def network(seed):
    """A and B have lifetimes."""
    pick = random.Random(seed).choice

    def products():
        return pick(["{}", "2 {}", "geometric(mean = 1.5) * {}", "{} + {}"]).format(
            pick(SPECIES), pick(SPECIES)
        )

    lines = [
        "param size = 1, k = 1, d = 0.45",
        "species " + ", ".join(f"{name} = {pick([0, 1, 2])} * size" for name in SPECIES),
        f"option history = {pick(['empty', 'constant'])}",
        f"at {pick([0, 0.5, 1.234])}: k = 2, d = 0.83",
        "0 -> A + B + C + D, rate size * k, delay d",
        f"A -> {products()}, after {pick(KERNELS)}",
        f"B -> {pick('CD')}, after {pick(KERNELS)}",
    ]
    for _ in range(5):
        aging, plain, kernel, forcing = pick("AB"), pick("CD"), pick(KERNELS), pick(FORCINGS)
        choices = [
            f"0 -> {products()}, rate size * {forcing}, delay {kernel}",
            f"0 -> {products()}, rate size, delay {kernel}, then 0 -> {products()}",
            f"{plain} -> {products()}, rate 0.5 * {forcing}, delay {kernel}, consuming",
            f"{aging} -> {products()}, rate 0.5, delay {kernel}, consuming",
            f"{aging} -> {plain}, rate 0.7",
            f"{aging} -> {aging} + {plain}, rate {forcing}, delay {kernel}",
            f"{aging} -> {plain}, after {kernel}",
            f"at {pick([0.3, 1.7771])}: {aging} = {aging} + size, {plain} = 0",
        ]
        lines.append(pick(choices))
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(40))
def test_a_huge_dcle_is_the_drre(seed):
    text, huge = network(seed), {"size": 1e12}
    exact, found = solve(text, 2.9753, 2.9753), sample(text, 2.9753, 2.9753, 1, params=huge)
    for name in SPECIES:
        assert found[name][0, -1] / 1e12 == pytest.approx(exact[name][-1], rel=2e-3)


@pytest.mark.parametrize("seed", [0, 17])
def test_the_dssa_has_the_same_mean_and_variance(seed):
    text, runs = network(seed), 600
    exact = solve(text, 2.9753, 2.9753, params={"size": 200})
    jumps, noise = (
        sample(text, 2.9753, 2.9753, runs, method, params={"size": 200}, **options)
        for method, options in (("dssa", {}), ("dcle", {"step": 0.01}))
    )
    for name in SPECIES:
        counts = jumps[name][:, -1]
        assert abs(counts.mean() - exact[name][-1]) < 4 * counts.std() / np.sqrt(runs)
        assert noise[name][:, -1].var() == pytest.approx(counts.var(), rel=4 * np.sqrt(4 / runs))
