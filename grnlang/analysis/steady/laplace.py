"""The Laplace transform of each law, in a form that keeps its accuracy over the complex plane.

A family without a formula here is integrated numerically from its distribution.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from grnlang.analysis.steady.panels import Panels, Part
from grnlang.ir.families import Gamma, Law, Lognormal, PositiveNormal, Uniform, Weibull

_ON_CUT = 0.75 * np.pi


def abscissa_of(law: Law) -> float:
    """The transform's integral converges right of this; zero means a heavy tail."""
    if law.is_fixed() or isinstance(law, Uniform | PositiveNormal):
        return -math.inf
    if isinstance(law, Gamma):
        return float(-law.shape / law.mean)
    if isinstance(law, Weibull) and law.shape >= 1:
        return float(-1 / law.scale) if law.shape == 1 else -math.inf
    return 0.0


def has_branch_point(law: Law) -> bool:
    if isinstance(law, Gamma):
        return not law.is_fixed() and not math.isclose(law.shape, round(law.shape))
    return abscissa_of(law) == 0


def laplace(law: Law, z: Any) -> Any:
    if law.is_fixed():
        return np.exp(-z * law.average())
    match law:
        case Gamma(mean, shape):
            return np.exp(-shape * special.log1p(z * mean / shape))
        case Uniform(low, high):
            width = np.where(z == 0, 1e-300, z * (high - low))
            return np.exp(-z * low) * -special.expm1(-width) / width
        case PositiveNormal(mean, sd):
            return _normal(z * sd, mean / sd)
        case Weibull(1, scale):
            return 1 / (1 + z * scale)
        case Weibull(shape, scale):
            nodes = np.arange(-38, 4.6, 0.06 * min(1, shape))
            return _rotated(z, scale, 1 / shape, lambda y: y - np.exp(y), nodes, 1, shape < 1)
        case Lognormal(median, sigma):
            nodes = np.arange(-10, 10, 0.06 / max(1, sigma))
            return _rotated(z, median, sigma, _log_bell, nodes, 2.5, is_heavy=True)
    return _panels(law)(z)


@lru_cache(maxsize=64)
def _panels(law: Law) -> Panels:
    return Panels.of(Part(1.0, law, 0.0), ())


def _log_bell(y: Any) -> Any:
    return -(y**2 + math.log(2 * math.pi)) / 2


def _normal(z: Any, score: float) -> Any:
    """For a standard deviation of 1. Each side of `score` has a form that cannot overflow."""
    gap = (z - score) / math.sqrt(2)
    is_left = gap.real < 0
    cut_off = math.exp(-(score**2) / 2) * special.erfcx(np.where(is_left, -gap, gap)) / 2
    whole = np.exp(np.where(is_left, z * (z / 2 - score), 0))
    return np.where(is_left, whole - cut_off, cut_off) / special.ndtr(score)


def _rotated(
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
