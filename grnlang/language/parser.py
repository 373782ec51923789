"""From the text of a model to its checked network."""

from __future__ import annotations

import math

from sympy.core.parameters import distribute

from grnlang.errors import Diagnostic, ModelError
from grnlang.ir.expressions import evaluate
from grnlang.ir.inline import inline
from grnlang.ir.network import Network
from grnlang.ir.values import bind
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
        _warn_of_unused_names(declarations)
        _warn_of_frozen_values(network, resolver)
        _check_values(network, resolver)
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


def _warn_of_unused_names(declarations: Declarations) -> None:
    for each in declarations.all:
        if not each.used and each.kind not in ("observe", "region"):
            noun = {"param": "parameter", "func": "function"}.get(each.kind, each.kind)
            hint = "remove it, or check that the right name is used where it was meant"
            declarations.findings.warn(f"{noun} '{each.name}' is never used", each.token, hint)


def _warn_of_frozen_values(network: Network, resolver: Resolver) -> None:
    """A value that is computed once may look as if it followed what it reads."""
    species = frozenset(network.species_names)
    changing = species | frozenset(network.assigned_parameters)
    for subject, node, reads in resolver.computed_once:
        if name := min(reads & changing, default=None):
            cause = "during the run" if name in species else "by an event"
            resolver.findings.warn(
                f"{subject} is computed once, so it stays the same when '{name}' changes {cause}",
                node,
                f"to follow '{name}', use 'let'"
                if subject.startswith("parameter")
                else f"to follow '{name}', use 'when t >= ...'",
            )


def _check_values(network: Network, resolver: Resolver) -> None:
    findings = resolver.findings
    if not (network.species or network.regimes or network.observables):
        hint = "a small model is 'species X' and, on the next line, '0 -> X, rate 1'"
        findings.errors.append(Diagnostic(f"{findings.file} declares no species", hint=hint))
        return
    inlined = inline(network)
    try:
        values = bind(inlined)
    except ModelError as error:
        findings.errors += error.diagnostics
        return
    for name in ("t_end", "dt"):
        if (option := getattr(inlined.options, name)) is not None:
            value = float(evaluate(option, values))
            if not 0 < value < math.inf:
                message = f"option '{name}' is {value:g}, but must be positive and finite"
                findings.error(message, resolver.option_nodes[name])
