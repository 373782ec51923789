"""Numerics for the Laplace transforms in `families`, accurate over the complex plane."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

_ON_CUT = 0.75 * np.pi


def log_bell(y: Any) -> Any:
    return -(y**2 + math.log(2 * math.pi)) / 2


def positive_normal(z: Any, score: float) -> Any:
    """For a standard deviation of 1. Each side of `score` has a form that cannot overflow."""
    from scipy import special

    gap = (z - score) / math.sqrt(2)
    is_left = gap.real < 0
    cut_off = math.exp(-(score**2) / 2) * special.erfcx(np.where(is_left, -gap, gap)) / 2
    whole = np.exp(np.where(is_left, z * (z / 2 - score), 0))
    return np.where(is_left, whole - cut_off, cut_off) / special.ndtr(score)


def rotated(
    z: Any,
    scale: float,
    spread: float,
    log_density: Callable[[Any], Any],
    nodes: Any,
    most_shift: float,
    is_heavy: bool,
) -> Any:
    """For the delay scale * exp(spread * y), by the trapezoidal rule in y.

    The delays are turned off the real axis so that exp(-z * delay) decays instead of oscillating.
    """
    angle = np.angle(z)
    if is_heavy:
        # Continued from above across the negative axis, where a real root would otherwise vanish.
        angle = np.where(angle < -_ON_CUT, angle + 2 * np.pi, angle)
    else:
        angle = np.where(abs(angle) > _ON_CUT, np.sign(angle) * (np.pi - abs(angle)), angle)
    result = np.empty(len(z), dtype=complex)
    step = max(1, 200_000 // len(nodes))
    for rows in (slice(first, first + step) for first in range(0, len(z), step)):
        shift = np.clip(angle[rows] / spread, -most_shift, most_shift)[:, None]
        turned = z[rows, None] * scale * np.exp(-1j * spread * shift)
        terms = np.exp(log_density(nodes - 1j * shift) - turned * np.exp(spread * nodes))
        terms *= (nodes[-1] - nodes[0]) / (len(nodes) - 1)
        total = terms.sum(axis=1)
        doubt = abs(total - 2 * terms[:, ::2].sum(axis=1)) + abs(terms[:, -1])
        result[rows] = np.where(doubt <= 1e-7 * np.maximum(1, abs(total)), total, np.nan)
    return result
