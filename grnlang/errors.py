"""Errors and warnings, and how they point into a model's text."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

_WIDEST_EXCERPT = 160


@dataclass(frozen=True)
class Span:
    """A stretch of one line of a model. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    length: int
    line_text: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The line, with carets under the stretch."""
        first = max(0, self.column - 1 - _WIDEST_EXCERPT // 2)
        if len(self.line_text) <= _WIDEST_EXCERPT:
            first = 0
        shown = self.line_text[first : first + _WIDEST_EXCERPT]
        text = "".join(letter if letter.isprintable() else " " for letter in shown)
        start = self.column - 1 - first
        carets = "^" * max(1, _cells(text[start : start + self.length]))
        number = str(self.line)
        margin = " " * len(number)
        return f"  {number} | {text.rstrip()}\n  {margin} | {' ' * _cells(text[:start])}{carets}"


def _cells(text: str) -> int:
    """How many terminal cells the text fills."""
    return sum(
        2 if unicodedata.east_asian_width(letter) in "WF" else 1
        for letter in text
        if not unicodedata.combining(letter)
    )


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning: its cause, its place, and what to do about it."""

    message: str
    span: Span | None = None
    hint: str | None = None
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        lines = [f"{self.severity}: {self.message}"]
        if self.span:
            lines = [f"{self.span}: {lines[0]}", self.span.excerpt()]
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return "\n".join(lines)


class GrnError(Exception):
    """The base of every error that grnlang raises. `diagnostics` holds its parts."""

    def __init__(
        self, cause: str | Iterable[Diagnostic], span: Span | None = None, hint: str | None = None
    ) -> None:
        parts = [Diagnostic(cause, span, hint)] if isinstance(cause, str) else cause
        self.diagnostics = tuple(parts)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class ModelError(GrnError):
    """The model is wrong, or the chosen method cannot handle part of it."""


class SimulationError(GrnError):
    """A run could not go on."""


class UsageError(GrnError, ValueError):
    """An argument or option is wrong."""


class GrnWarning(UserWarning):
    """Something that a user should know, although the result stands."""


def suggest(name: str, known: Iterable[str]) -> str | None:
    """A hint naming the known name closest to a misspelt one."""
    by_folded_name = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), by_folded_name, n=1)
    return f"did you mean '{by_folded_name[close[0]]}'?" if close else None
