import numpy as np
import pytest
from steady_helpers import bundled, network

from grnlang.meanfield.conservation import conservation_laws
from grnlang.meanfield.nullspace import null_space, readable_basis


@pytest.mark.parametrize(
    ("text", "laws"),
    [
        (bundled("phage"), ["O + OA2 + OB2"]),
        (bundled("toggle"), []),
        (
            "species C, E, S, P\nE + S <-> C, rate 1, reverse 1\nC -> E + P, rate 1",
            ["C + E", "C + S + P"],
        ),
        (
            "species A, D\npair: 2 A -> D, rate 1, delay 1, consuming",
            ["A + 2 D + 2 (in flight: pair)"],
        ),
        ("species A, B\nA -> B, rate 1, delay 1, nonconsuming", ["A + B"]),
        ("species A, B\nA -> B, after 1", ["A + B"]),
        ("species A, B\nA + B -> 0, rate 1", ["A - B"]),
        ("species A, B\nA -> poisson(mean = 1) * B, rate 1", []),
    ],
)
def test_laws(text, laws):
    assert list(map(str, conservation_laws(network(text)))) == laws


def test_a_total_says_when_it_holds():
    (law,) = conservation_laws(network("species A, B\nA -> B, rate 1\nat 1: A = 3"))
    assert law.describe({"A": 2, "B": 5}) == "A + B = 7, until an event sets a count"


@pytest.mark.parametrize("seed", range(30))
def test_the_basis_spans_the_null_space(seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(-2, 3, (random.integers(1, 9), 10)) * (random.random(10) < 0.9)
    matrix *= random.random(matrix.shape) < 0.35
    rows = [{i: int(each) for i, each in enumerate(row) if each} for row in matrix]
    basis = np.array(
        [[v.get(i, 0) for i in range(10)] for v in readable_basis(null_space(rows, 10))]
    )
    assert not (matrix @ basis.T).any()
    assert len(basis) == np.linalg.matrix_rank(basis) == 10 - np.linalg.matrix_rank(matrix)


def test_a_long_chain_has_one_law():
    (law,) = readable_basis(null_space([{i: -1, i + 1: 1} for i in range(20_000)], 20_001))
    assert law == dict.fromkeys(range(20_001), 1)
