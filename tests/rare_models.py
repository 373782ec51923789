"""Models with rare transitions, and their exact answers from finite Markov chains."""

import itertools
import math

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply, spsolve

import grnlang

# An exponential delay is one more species. In the state `busy`, basal production is boosted.
SWITCH = grnlang.parse("""
    param W = 1, tau = 0, boost = 1, r = 1, s = 1, lo = 8.4, hi = 30
    species Q = 7
    regime pace { calm -> busy, rate r; busy -> calm, rate s }
    let basal = 5 * switch pace { calm: 1, busy: boost }
    0 -> Q, propensity W * (basal + 20 * hill(Q, 19 * W, 10)), delay exponential(mean = tau)
    Q -> 0, rate log(2)
    region low = Q < lo * W
    region high = Q > hi * W
""")

# Bursts arrive as a Poisson process whatever the delay, and exponential lifetimes are decay.
BURSTS = grnlang.parse("""
    param k = 1, b = 1, tau = 2, cv = 0, spread = 1
    option history = constant
    species X = 1
    0 -> poisson(mean = b) * X, rate k, delay gamma(mean = tau, cv = cv)
    X -> 0, after gamma(mean = 1, cv = spread)
""")


def _generator(states, jumps):
    """Jumps out of the listed states are left out."""
    numbers = {state: index for index, state in enumerate(states)}
    entries = [
        (rate, index, numbers[target])
        for state, index in numbers.items()
        for target, rate in jumps(*state)
        if target in numbers and rate
    ]
    rates, *places = zip(*entries, strict=True)
    matrix = sparse.csr_array((rates, places), shape=(len(states),) * 2, dtype=float)
    return matrix - sparse.diags_array(matrix.sum(axis=1))


def _exit_times(states, jumps, inside):
    """The mean time from each state to one that is not inside."""
    times, rates = np.zeros(len(states)), _generator(states, jumps)[inside][:, inside].tocsc()
    times[inside] = spsolve(rates, -np.ones(inside.sum()))
    return times


def _switch_chain(p):
    most = int(36 * p["W"] + 9 * math.sqrt(36 * p["W"]))
    flying = 25 * p["W"] * p["tau"]
    waiting = range(int(flying + 8 * math.sqrt(flying) + 8) if flying else 1)
    states = list(itertools.product(range(most), waiting, (0, 1)))

    def jumps(q, n, busy):
        made = p["W"] * (5 * p["boost"] ** busy + 20 * q**10 / (q**10 + (19 * p["W"]) ** 10))
        yield (q, n + 1, busy) if flying else (q + 1, n, busy), made
        yield (q + 1, n - 1, busy), n and n / p["tau"]
        yield (q - 1, n, busy), q * math.log(2)
        yield (q, n, 1 - busy), p["s" if busy else "r"]

    return states, jumps


def switch_residences(**params):
    """The long run's mean in low and in high, from a chain that also knows the last region."""
    p = SWITCH.parameters | params
    states, jumps = _switch_chain(p)

    def label_at(q, label):
        return 0 if q < p["lo"] * p["W"] else 1 if q > p["hi"] * p["W"] else label

    def labelled_jumps(label, *state):
        return [((label_at(to[0], label), *to), rate) for to, rate in jumps(*state)]

    labelled = [(i, *each) for i in (0, 1) for each in states if label_at(each[0], i) == i]
    rates, labels = _generator(labelled, labelled_jumps), np.array([each[0] for each in labelled])
    known = labelled.index((0, int(5 * p["W"]), int(5 * p["W"] * p["tau"]), 0))
    others = np.arange(len(labelled)) != known
    law = np.ones(len(labelled))
    law[others] = spsolve(rates[others][:, others].T.tocsc(), -rates[[known]].toarray()[0, others])
    flux = law[labels == 0] @ rates[labels == 0][:, labels == 1].sum(axis=1)
    return law[labels == 0].sum() / flux, law[labels == 1].sum() / flux


def switch_passage(**params):
    """The mean time from the initial Q, with nothing in flight, to high."""
    p = SWITCH.parameters | params
    states, jumps = _switch_chain(p)
    inside = np.array([each[0] <= p["hi"] * p["W"] for each in states])
    times = _exit_times(states, jumps, inside)
    calm, busy = (times[states.index((p.get("Q", 7), 0, each))] for each in (0, 1))
    return (p["s"] * calm + p["r"] * busy) / (p["r"] + p["s"])


def _burst_chain(level, k=1, b=1):
    def jumps(x):
        if x < level:
            yield (x - 1,), x
            yield (level,), k * stats.poisson.sf(level - x - 1, b)
            yield from (((x + n,), k * stats.poisson.pmf(n, b)) for n in range(1, level - x))

    return _generator([(x,) for x in range(level + 1)], jumps)


def burst_probability(level, by, **params):
    """That X >= level by that time."""
    return expm_multiply(_burst_chain(level, **params) * by, np.eye(level + 1)[level])[1]


def burst_passage(level, **params):
    return spsolve(_burst_chain(level, **params)[:level, :level].tocsc(), -np.ones(level))[1]


# A Poisson count about k.
COUNT = grnlang.parse("""
    param k = 40
    species X = 40
    0 -> X, rate k
    X -> 0, rate 1
""")


def _count_chain(low, high, k):
    """Of the counts between `low` and `high`, which absorb."""
    return _generator(
        [(x,) for x in range(low, high + 1)],
        lambda x: [((x + 1,), k), ((x - 1,), x)] if low < x < high else [],
    )


def count_probability(low, high, by, k=40, start=40):
    ends = np.isin(np.arange(low, high + 1), (low, high)).astype(float)
    return expm_multiply(_count_chain(low, high, k) * by, ends)[start - low]


def count_passage(low, high, k=40, start=40):
    inside = _count_chain(low, high, k)[1:-1, 1:-1].tocsc()
    return spsolve(inside, -np.ones(high - low - 1))[start - low - 1]


# The slow count shows where the sum is heading, but a swing of the fast one can take it there.
TWO_SPEEDS = grnlang.parse("""
    param s = 20, f = 20, r = 30
    species S = s, F = f
    0 -> S, rate s
    S -> 0, rate 1
    0 -> F, rate r * f
    F -> 0, rate r
""")


def two_speeds_passage(level, s=20, f=20, r=30):
    """The mean time until S + F >= level."""
    states = [each for each in itertools.product(range(level + 1), repeat=2) if sum(each) <= level]
    inside = np.sum(states, axis=1) < level

    def jumps(x, y):
        return [((x + 1, y), s), ((x - 1, y), x), ((x, y + 1), r * f), ((x, y - 1), r * y)]

    return _exit_times(states, jumps, inside)[states.index((s, f))]
