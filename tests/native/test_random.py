import mpmath
import numpy as np
from checks import SIGNIFICANCE
from scipy import stats

from grnlang.native.buffers import address_of, aligned_zeros
from grnlang.native.library import load_source

SOURCE = """
from grnlang.native.jit import exported
from grnlang.native.vectors import rows
from grnlang.runtime.random import normal_pair, quick_log, seed_generator, stream_key, uniform

@exported
def logs(address: int, count: int) -> int:
    values = rows(address, 8)
    for row in range(count):
        values[row] = quick_log(values[row])
    return 0

@exported
def seed(address: int, seed: int, run: int) -> int:
    seed_generator(rows(address, 8), stream_key(seed, run, 0))
    return 0

@exported
def uniforms(generator: int, address: int, count: int) -> int:
    for row in range(count):
        rows(address, 8)[row] = uniform(rows(generator, 8))
    return 0

@exported
def normals(generator: int, address: int, count: int) -> int:
    values = rows(address, 8)
    for row in range(0, count, 2):
        values[row], values[row + 1] = normal_pair(rows(generator, 8))
    return 0
"""


def generator(seed=1, run=0):
    state = aligned_zeros((4, 8), np.uint64)
    load_source(SOURCE)["seed"](address_of(state), seed, run)
    return state


def draw(kind, state, rows):
    values = aligned_zeros((rows, 8))
    load_source(SOURCE)[kind](address_of(state), address_of(values), rows)
    return values


def test_the_logarithm_is_good_to_two_units_in_the_last_place():
    random = np.random.default_rng(1)
    edges = [2.0**-53, 1 - 2.0**-53, 1, 1 + 2.0**-52, 0.5, 2, 2.3e-308, 1.7e308]
    near_breaks = np.outer([0.5**0.5, 1, 2**0.5], 1 + random.normal(0, 1e-3, 800)).ravel()
    points = np.concatenate(
        [edges, near_breaks, random.random(4000), 10 ** random.uniform(-300, 300, 800)]
    )
    found = points.copy()
    load_source(SOURCE)["logs"](address_of(found), len(found) // 8)
    with mpmath.workdps(40):
        errors = [float(abs(mpmath.log(x) - y)) for x, y in zip(points, found, strict=True)]
    assert (errors <= 2 * np.spacing(np.abs(np.log(points)))).all()


def test_the_generator_is_xoshiro256_plus_plus():
    def rotated(word, bits):
        return (word << bits | word >> 64 - bits) % 2**64

    state = generator()
    s = [int(word) for word in state[:, 5]]
    for found in draw("uniforms", state, 100)[:, 5]:
        assert found == (((rotated((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64 >> 12) + 0.5) / 2**52
        shifted = (s[1] << 17) % 2**64
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotated(s[3], 45)


def test_normals_are_normal_and_independent():
    values = draw("normals", generator(), 250_000)
    assert stats.kstest(values.ravel(), "norm").pvalue > SIGNIFICANCE
    far = int((np.abs(values) > 4).sum())
    assert stats.binomtest(far, values.size, 2 * stats.norm.sf(4)).pvalue > SIGNIFICANCE
    angles = np.arctan2(values[0::2], values[1::2]).ravel()
    assert stats.kstest(angles, stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > SIGNIFICANCE


def test_neighbouring_seeds_and_runs_are_unrelated():
    first = np.array(
        [[draw("uniforms", generator(s, r), 1)[0] for r in range(50)] for s in range(50)]
    )
    assert len(np.unique(first)) == first.size
    for axis in range(3):
        assert abs(np.corrcoef(first.ravel(), np.roll(first, 1, axis).ravel())[0, 1]) < 0.032
