"""Says what is wrong with a statement that does not parse."""

from __future__ import annotations

from grnlang.language.findings import Mistake
from grnlang.language.statements import Statement
from grnlang.language.tokens import Token


def explain(
    statement: Statement, before: list[Token], token: Token, expected: set[str], lines: list[str]
) -> Mistake:
    found = f"'{token.value}'" if token.value else "end of line"
    return Mistake(f"unexpected {found}", token)
