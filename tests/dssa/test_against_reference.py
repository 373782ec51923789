import random
from functools import cache

import numpy as np
import pytest
from checks import assert_same_law, simulate
from reference_dssa import SPECIES, STATES, final_state, random_network


@cache
def reference(seed):
    network, stream = random_network(random.Random(seed)), random.Random(seed)
    return network, np.array([final_state(network, 3, stream) for _ in range(3000)])


@pytest.mark.filterwarnings("ignore::grnlang.GrnWarning")
@pytest.mark.parametrize("seed", range(6))
def test_random_networks_match_the_papers_algorithms(seed, either_dssa):
    network, expected = reference(seed)
    result = simulate(network.text, t_end=3, dt=1, runs=20_000, seed=seed)
    regime = np.array([STATES.index(state) for state in result["Y"][:, -1]])
    found = np.column_stack([*(result[name][:, -1] for name in SPECIES), regime])
    # Each count, and two mixtures of them that would show a wrong correlation.
    for weights in [*np.eye(4), [1, -1, 0, 3], [0, 1, 1, -3]]:
        assert_same_law(found @ weights, expected @ weights)
