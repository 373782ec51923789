"""The Discrete Stochastic Models Test Suite, whose means and standard deviations are exact.

DSMTS_RUNS=10000 gives the size that the suite recommends.
"""

import os
from pathlib import Path

import numpy as np
import pytest

import grnlang

SUITE = Path(__file__).parents[3] / "shared" / "sbml" / "dsmts"
RUNS = int(os.environ.get("DSMTS_RUNS", 1000))
# The suite's range for Z is ±3 at each point. Here it must hold at all of its 1,500 points at once.
LARGEST_Z, LARGEST_Y = 4.2, 5
HEAVY_TAILED = "00003"


def scores(path, runs, seed):
    """Z for the means and Y for the variances, at each point where the model is random."""
    (table,) = path.parent.glob("*-results.csv")
    header, *rows = (line.split(",") for line in table.read_text().split())
    exact = dict(zip(header, np.array(rows, dtype=float).T, strict=True))
    result = grnlang.load(path).simulate(t_end=50, dt=1, runs=runs, seed=seed)
    z, y = [], []
    for name in (column.removesuffix("-mean") for column in header if column.endswith("-mean")):
        counts, mean, sd = result[name], exact[f"{name}-mean"], exact[f"{name}-sd"]
        random = sd > 0
        assert (counts[:, ~random] == mean[~random]).all()
        errors = (counts[:, random] - mean[random]) / sd[random]
        z += list(np.sqrt(runs) * errors.mean(axis=0))
        # The suite divides by sqrt(2), as for normal counts. The first resets of case 00033 make
        # the true spread three times that, so it is measured.
        y += list(np.sqrt(runs) * ((errors**2).mean(axis=0) - 1) / (errors**2).std(axis=0))
    return np.abs(z), np.abs(y)


@pytest.mark.filterwarnings("ignore::grnlang.GrnWarning")
@pytest.mark.parametrize("path", sorted(SUITE.glob("*/*.xml")), ids=lambda path: path.stem)
def test_case(path):
    z, y = scores(path, RUNS, seed=int(path.parent.name))
    assert z.max() < LARGEST_Z
    assert y.max() < LARGEST_Y or path.parent.name == HEAVY_TAILED
