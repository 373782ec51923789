"""Finds the non-negative steady states: exactly where that is possible, else from many starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from grnlang.analysis.steady.balance import Balance
from grnlang.analysis.steady.derivative import derivative
from grnlang.analysis.steady.elimination import nonnegative_solutions
from grnlang.analysis.steady.newton import Newton, distinct
from grnlang.analysis.steady.polynomials import Algebra, NotExact, numerators
from grnlang.analysis.steady.transforms import Array
from grnlang.ir.expressions import Builtin

_STARTS = 400


@dataclass(frozen=True)
class Found:
    """States that stand alone, and samples of any continuum of them."""

    isolated: Array
    samples: Array
    method: str
    complete: bool


def search(balance: Balance) -> Found:
    size = len(balance.rows)
    nothing = np.zeros((0, size))
    if not size:
        return Found(np.zeros((1, 0)), nothing, "the model has no species", True)
    try:
        algebra = Algebra(size)
        solutions = nonnegative_solutions(numerators(balance, algebra), algebra)
    except NotExact as obstacle:
        return _linear(balance) or _from_many_starts(balance, str(obstacle))
    states = np.array(solutions).reshape(-1, size)
    # Clearing denominators can add points at which a rate is not defined.
    left, gross = balance.residual(states)
    states = states[(np.isfinite(left) & (abs(left) <= 1e-6 * gross)).all(axis=1)]
    return Found(distinct(states, 1e-12), nothing, "exact elimination", True)


def _linear(balance: Balance) -> Found | None:
    reads = balance.problem.reads
    if balance.hidden or any(
        reads(derivative(t, name)) for t in balance.terms for name in reads(t)
    ):
        return None
    zero = np.zeros((1, len(balance.rows)))
    matrix, offset = balance.jacobian(zero)[0], balance.residual(zero)[0][0]
    # Steps such as floor() have a constant slope too.
    if any(reads(*term.atoms(Builtin)) for term in balance.terms):
        return None
    if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix) < len(matrix):
        return None
    state = np.linalg.solve(matrix, -offset)
    states = np.maximum(state, 0)[None] if state.min() >= -1e-10 * abs(state).max() else zero[:0]
    return Found(states, zero[:0], "solving the linear equations", True)


def _from_many_starts(balance: Balance, reason: str) -> Found:
    size, newton = len(balance.rows), Newton(balance)
    count = max(6, int(_STARTS * min(1, 12 / size) ** 1.5) // (10 if balance.hidden else 1))
    random = np.random.default_rng(0)
    # Half of the starts have all counts of one order of magnitude.
    shares = random.random((count, size))
    shares[::2] = 0.85 * np.linspace(0, 1, len(shares[::2]))[:, None] + 0.15 * shares[::2]
    starts = np.vstack(
        [balance.initial, np.zeros(size), newton.low * (newton.high / newton.low) ** shares]
    )
    starts[2::5] *= random.random(starts[2::5].shape) < 0.6
    flowing = np.vstack([balance.initial, starts[3::4]])
    states = distinct(np.vstack([newton.run(flowing, follow_flow=True), newton.run(starts)]))
    tried = len(starts) + len(flowing)
    for _ in range(4 if len(states) > 1 else 0):
        # A saddle lies between stable states, and its basin can be thin.
        one, other = states[random.integers(len(states), size=(2, count // 2))]
        share = random.random((len(one), 1))
        between = np.vstack([one * share + other * (1 - share), one**share * other ** (1 - share)])
        known, tried = len(states), tried + len(between)
        states = distinct(np.vstack([states, newton.run(between)]))
        if len(states) == known or len(states) > count / 2:
            break
    is_sample = newton.on_continuum(states)
    samples = states[is_sample]
    if len(samples) > 3:
        order = np.argsort(np.linalg.norm(samples - balance.initial, axis=1))
        samples = samples[order[[0, len(order) // 2, -1]]]
    method = f"Newton's method from {tried} starts, because {reason}"
    return Found(states[~is_sample], samples, method, False)
