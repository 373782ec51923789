"""Checks of the arguments that callers pass."""

from __future__ import annotations

import math
import secrets
from collections.abc import Mapping
from numbers import Real
from typing import Any

from grnlang.errors import UsageError


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise UsageError(f"{name.replace('_', '-')} must be a positive number, not {value!r}")
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and least <= value < 2**63 and value == int(value)):
        raise UsageError(f"{name} must be a whole number from {least} to 2^63 - 1, not {value!r}")
    return int(value)


def chosen_seed(seed: Any) -> int:
    """The seed that was given, or a fresh one that is short enough to type."""
    return secrets.randbits(32) if seed is None else whole("the seed", seed, least=0)


def by_name(name: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise UsageError(f"{name} must be a dict from names to values, not {given!r}")
    return dict(given or {})
