"""The records of a steady-state analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

Stability: TypeAlias = Literal["stable", "unstable", "marginal", "undecided"]
Kind: TypeAlias = Literal["fold", "hopf", "branch point", "corner"]


@dataclass(frozen=True)
class SteadyState:
    """`values` has the species and observables, and `roots` the rightmost roots first.

    A state that is not `isolated` is one sample of a continuum.
    """

    values: dict[str, float]
    stability: Stability
    roots: tuple[complex, ...]
    isolated: bool = True

    @property
    def stable(self) -> bool | None:
        """Whether every root lies left of the imaginary axis; None if that is undecided."""
        return None if self.stability == "undecided" else self.stability == "stable"

    def __getitem__(self, name: str) -> float:
        return self.values[name]


@dataclass(frozen=True)
class Search:
    """The states at one point of a sweep, and how they were found."""

    states: tuple[SteadyState, ...]
    method: str
    complete: bool


@dataclass(frozen=True)
class Bifurcation:
    """`params` has the varied names. `period` is that of the oscillation born at a Hopf point."""

    kind: Kind
    params: dict[str, float]
    values: dict[str, float]
    period: float | None
    changes_stability: bool


@dataclass(frozen=True)
class Curve:
    """A branch along one varied name, with the number of unstable roots at each position."""

    others: dict[str, float]
    positions: list[float]
    values: list[dict[str, float]]
    unstable: list[int | None]


def is_logarithmic(values: Sequence[float]) -> bool:
    """Whether the values are in geometric progression."""
    if len(values) < 3 or min(values) <= 0:
        return False
    ratios = np.diff(np.log(sorted(values)))
    return bool(np.allclose(ratios, ratios[0], rtol=1e-6, atol=0))
