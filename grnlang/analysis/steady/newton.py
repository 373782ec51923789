"""Newton's method on many non-negative starts at once."""

from __future__ import annotations

import numpy as np

from grnlang.analysis.steady.balance import Balance
from grnlang.analysis.steady.transforms import Array

_STEPS = 120


def distinct(states: Array, tolerance: float = 1e-6) -> Array:
    kept = states[:0]
    for state in states:
        if not (abs(kept - state) <= tolerance * np.maximum(kept, state)).all(axis=1).any():
            kept = np.vstack([kept, state])
    return kept


class Newton:
    """`low` and `high` bracket the counts that the model's own numbers suggest."""

    def __init__(self, balance: Balance) -> None:
        self.balance = balance
        numbers = [abs(value) for value in balance.values.values()] + list(balance.initial)
        numbers += [abs(float(a)) for term in balance.terms for a in term.atoms() if a.is_Number]
        sizes = np.array([1.0, *(each for each in numbers if 1e-30 < each < 1e30)])
        self.low, self.high = sizes.min() / 30, sizes.max() * 30

    def run(self, starts: Array, *, follow_flow: bool = False, shortest: bool = False) -> Array:
        """The steady states that the starts lead to."""
        ends = self._iterate(starts, follow_flow, shortest)
        return ends[np.isfinite(ends).all(axis=1)]

    def _iterate(self, starts: Array, follow_flow: bool, shortest: bool) -> Array:
        """Where each start ends, or NaN. To follow the flow is to take growing implicit steps."""
        counts, active = starts.astype(float), np.arange(len(starts))
        ends = np.full(starts.shape, np.nan)
        inertia = np.eye(counts.shape[1]) * follow_flow
        for law in self.balance.laws:
            inertia[law.pivot] = 0
        for number in range(_STEPS):
            left, gross = self.balance.residual(counts)
            is_exact = (abs(left) <= 2e-15 * gross).all(axis=1) & np.isfinite(gross).all(axis=1)
            if is_exact.any():
                ends[active[is_exact]] = self._cleaned(counts[is_exact])
            going = (
                ~is_exact & np.isfinite(left).all(axis=1) & (counts < 1e9 * self.high).all(axis=1)
            )
            counts, active, left = counts[going], active[going], left[going]
            if not len(active):
                break
            matrix = self.balance.jacobian(counts) - inertia * (self.high / 1.6**number)
            step = _solve(np.nan_to_num(matrix, posinf=1e100, neginf=-1e100), -left, shortest)
            is_still = (abs(step) <= 1e-11 * counts + 1e-18 * self.low).all(axis=1)
            moved = np.clip(counts + step, counts / 10, 10 * counts + self.high)
            counts = np.where((moved < 1e-13 * self.low) & (moved < 0.95 * counts), 0, moved)
            if is_still.any() and (number > _STEPS // 2 or not follow_flow):
                ends[active[is_still]] = self._cleaned(counts[is_still])
                going = ~is_still | ((counts > 0) & (counts < 1e-6 * self.low)).any(axis=1)
                going &= np.isnan(ends[active, 0])
                counts, active = counts[going], active[going]
        return ends

    def _cleaned(self, counts: Array) -> Array:
        """Zero for counts that are only rounding error; NaN for points that are not at rest."""
        is_tiny = counts < 1e-12 * np.maximum(self.low, counts.max(axis=1, keepdims=True))
        result = np.full(counts.shape, np.nan)
        for attempt in (counts, np.where(is_tiny, 0, counts)):
            left, gross = self.balance.residual(attempt)
            rests = (np.isfinite(left) & (abs(left) <= 1e-9 * gross)).all(axis=1)
            result[rests] = attempt[rests]
        return result

    def on_continuum(self, states: Array) -> Array:
        """Whether a small push along the flattest direction ends at another steady state."""
        found = np.zeros(len(states), dtype=bool)
        if not len(states):
            return found
        largest = states.max(axis=1, keepdims=True)
        scale = np.maximum(states, np.where(largest > 0, largest / 100, self.low))
        matrix = np.nan_to_num(self.balance.jacobian(states), posinf=0, neginf=0) * scale[:, None]
        _, singular, directions = np.linalg.svd(_by_rows(matrix)[0])
        flat = np.flatnonzero(singular[:, -1] < 1e-6)
        for which in range(1, min(3, states.shape[1]) + 1):
            for sign in (1e-3, -1e-3) if len(flat) else ():
                pushed = np.maximum(states[flat] + sign * directions[flat, -which] * scale[flat], 0)
                ends = self._iterate(pushed, follow_flow=False, shortest=True)
                distance = (abs(ends - states[flat]) / scale[flat]).max(axis=1)
                found[flat] |= (distance > 1e-5) & (distance < 1e-2)
        return found


def _by_rows(matrix: Array) -> tuple[Array, Array]:
    """The matrices with each row scaled to a largest entry of 1, and the scales."""
    largest = abs(matrix).max(axis=2, keepdims=True)
    largest[largest == 0] = 1
    return matrix / largest, largest


def _solve(matrix: Array, right: Array, shortest: bool) -> Array:
    matrix, scale = _by_rows(matrix)
    column = right[..., None] / scale
    is_singular = shortest | (np.linalg.slogdet(matrix)[0] == 0)
    step = np.empty_like(column)
    step[~is_singular] = np.linalg.solve(matrix[~is_singular], column[~is_singular])
    step[is_singular] = np.linalg.pinv(matrix[is_singular], 1e-13) @ column[is_singular]
    return step[..., 0]
