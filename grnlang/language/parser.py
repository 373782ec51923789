"""From the text of a model to its checked network."""

from __future__ import annotations

from sympy.core.parameters import distribute

from grnlang.errors import Diagnostic, ModelError
from grnlang.ir.network import Network
from grnlang.language.checks import check_whole_model
from grnlang.language.declarations import Declarations
from grnlang.language.findings import Findings, Node, in_order
from grnlang.language.limits import LONGEST_FILE
from grnlang.language.resolver import Resolver
from grnlang.language.statements import split_statements
from grnlang.language.syntax import parse_statement
from grnlang.language.tokens import split_lines


def parse_network(text: str, file: str = "<model>") -> tuple[Network, tuple[Diagnostic, ...]]:
    """The network and its warnings. A ModelError holds every error found, among the warnings."""
    if len(text) > LONGEST_FILE:
        raise ModelError(f"{file} is longer than the limit of {LONGEST_FILE:,} characters")
    findings = Findings(split_lines(text), file)
    declarations = Declarations(findings)
    resolver = Resolver(declarations)
    statements = _parse_statements(declarations)
    # Otherwise sympy would multiply out 2 * (A + B), and the user's grouping would be lost.
    with distribute(False):
        network = resolver.resolve(statements)
    if not findings.errors:
        check_whole_model(network, resolver)
    if findings.errors:
        raise ModelError(in_order(findings.errors + findings.warnings))
    return network, tuple(in_order(findings.warnings))


def _parse_statements(declarations: Declarations) -> list[Node]:
    findings = declarations.findings
    trees: list[Node] = []
    for statement in split_statements(findings.lines):
        parsed = len(trees)
        with findings.recovering():
            trees.append(parse_statement(statement, findings.lines))
        if len(trees) == parsed and (statement.keyword or not statement.has_arrow):
            declarations.doubtful.update(token.value for token in statement.tokens)
    return trees
