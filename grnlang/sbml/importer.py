"""From the core of an SBML model to a Network whose spans point into the XML."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import sympy
from sympy.core.parameters import distribute

from grnlang.errors import Span
from grnlang.ir.inline import inline
from grnlang.ir.network import Network
from grnlang.ir.values import bind
from grnlang.sbml import bioscrape
from grnlang.sbml.definitions import Definitions, mentions
from grnlang.sbml.document import Document
from grnlang.sbml.events import EventImporter
from grnlang.sbml.reactions import ReactionImporter
from grnlang.sbml.symbols import Symbols


@dataclass(frozen=True)
class Imported:
    """`header` and `comments` (by name) are free text from the file."""

    network: Network
    header: list[str]
    comments: dict[str, str]


def import_core(document: Document, known_names: Mapping[str, str] | None = None) -> Imported:
    """`known_names` gives ids their names, and keeps their rules even if nothing reads them."""
    # Otherwise sympy would multiply out 2 * (A + B), and the file's grouping would be lost.
    with distribute(False):
        try:
            return _import(document, known_names or {})
        except ArithmeticError as error:
            raise document.error(f"a number in this model {error}", document.model) from None
        except RecursionError:
            raise document.error("this model's math is nested too deep", document.model) from None


def _import(document: Document, known_names: Mapping[str, str]) -> Imported:
    bioscrape.check_rules(document)
    symbols = Symbols(document, known_names, counts=bioscrape.wrote(document))
    reaction_importer, event_importer = ReactionImporter(symbols), EventImporter(symbols)
    symbols.define_variables()
    reaction_importer.define_rates()
    tables = symbols.definitions
    tables.settle()
    reactions = tuple(reaction_importer.reactions())
    events = tuple(event_importer.events(reaction_importer.counters))

    kinds = {name: symbols.kind(key) for key, name in symbols.names.items()}
    # What SBML tools would report: species, and parameters that a rule makes vary.
    observables = tuple(
        rule
        for name, rule in tables.rules.items()
        if kinds.get(name) == "species"
        or (kinds.get(name) == "parameter" and not tables.is_constant(rule.value, rule.span))
    )
    kept = {name for name in tables.parameters if kinds.get(name) != "compartment"}
    kept |= {*tables.species, *known_names.values(), *(each.name for each in observables)}
    used = _used(tables, kept | tables.assigned | mentions(*expressions_in((reactions, events))))
    lets = used - {each.name for each in observables}
    network = Network(
        parameters=tuple(each for name, each in tables.parameters.items() if name in used),
        species=tuple(tables.species.values()),
        lets=tuple(each for name, each in tables.rules.items() if name in lets),
        observables=observables,
        functions=tuple(each for name, each in tables.functions.items() if name in used),
        reactions=reactions,
        events=events,
    )
    if not (network.species or network.observables):
        raise document.error("the model has no species", document.model)
    bind(inline(network))
    return Imported(network, _header(symbols), _comments(symbols))


def expressions_in(record: Any) -> Iterator[Any]:
    """Every expression inside a record of the IR, or a tuple of them."""
    if isinstance(record, sympy.Basic):
        yield record
    elif isinstance(record, tuple):
        for each in record:
            yield from expressions_in(each)
    elif is_dataclass(record) and not isinstance(record, Span):
        for each in fields(record):
            yield from expressions_in(getattr(record, each.name))


def _used(tables: Definitions, roots: set[str]) -> set[str]:
    """Recognising mass action can leave a compartment or a function with nothing to do."""
    records = tables.parameters | tables.species | tables.rules | tables.functions
    used: set[str] = set()
    pending = set(roots)
    while pending:
        used.add(name := pending.pop())
        pending |= mentions(*expressions_in(records.get(name))) - used
    return used


def _header(symbols: Symbols) -> list[str]:
    model = symbols.model
    title = model.getName() or model.getId()
    source = f"From SBML Level {model.getLevel()} Version {model.getVersion()}."
    if symbols.counts:
        return [title, f"{source} As in bioscrape, species are counts whatever the compartment."]
    return [title, f"{source} Species are amounts, and the dSSA takes one unit as one molecule."]


def _comments(symbols: Symbols) -> dict[str, str]:
    comments = dict(symbols.definitions.comments)
    for key, element in symbols.elements.items():
        name, kind = symbols.names[key], symbols.kind(key)
        remarks = [
            element.getName() if element.getName() != key else "",
            f"'{key}' in the SBML" if name != key else "",
            "compartment size" if kind == "compartment" else "",
            "boundary species" if name in symbols.definitions.boundary else "",
            comments.get(name, ""),
        ]
        comments[name] = "; ".join(filter(None, remarks))
    return comments
