"""SBML's ids: their names in .grn text, their meaning in math, and their definitions.

A species is always counted as an amount. Where SBML means its concentration, the amount is
divided by the size of its compartment.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping

import sympy

from grnlang.ir.arithmetic import multiply
from grnlang.ir.expressions import TIME, Expr
from grnlang.ir.families import FAMILIES
from grnlang.ir.network import Definition, Function
from grnlang.language.expressions import FUNCTIONS
from grnlang.language.reactions import BURST_FAMILIES
from grnlang.language.tokens import RESERVED
from grnlang.sbml.definitions import Definitions
from grnlang.sbml.document import Document, Element
from grnlang.sbml.math_reader import MathReader, divide, literal

_CALLABLES = {*FUNCTIONS, *FAMILIES, *BURST_FAMILIES, "mixture"}


class Symbols:
    """`known_names` gives some ids their names. With `counts`, compartment sizes play no part."""

    def __init__(self, document: Document, known_names: Mapping[str, str], *, counts: bool) -> None:
        self.document, self.model, self.counts = document, document.model, counts
        self.definitions = Definitions()
        self.elements: dict[str, Element] = {}
        for element in self._identified():
            if self.elements.setdefault(element.getId(), element) is not element:
                raise document.error(f"the id '{element.getId()}' is used twice", element)
        self._reserved = {*RESERVED, *(["pi"] if re.search(r"[<:]pi\b", document.text) else [])}
        self._taken = {*self.elements, *known_names.values()}
        self.names = {key: known_names.get(key) or self._name(key) for key in self.elements}
        self._local_ids = Counter(
            parameter.getId()
            for reaction in self.model.getListOfReactions()
            for parameter in _local_parameters(reaction)
        )
        self.rules = self._by_target(self.model.getListOfRules(), "getVariable")
        self.initial = self._by_target(self.model.getListOfInitialAssignments(), "getSymbol")
        self.read_ids: set[str] = set()

    def _identified(self) -> Iterator[Element]:
        yield from self.model.getListOfFunctionDefinitions()
        yield from self.model.getListOfCompartments()
        yield from self.model.getListOfSpecies()
        yield from self.model.getListOfParameters()
        for reaction in self.model.getListOfReactions():
            yield reaction
            references = [*reaction.getListOfReactants(), *reaction.getListOfProducts()]
            yield from (each for each in references if each.isSetId() and each.getLevel() > 2)

    def _name(self, key: str) -> str:
        hides_builtin = key in _CALLABLES and self.kind(key) == "functionDefinition"
        return self.new_name(f"{key}_") if key in self._reserved or hides_builtin else key

    def new_name(self, wanted: str) -> str:
        while wanted in self._taken or wanted in self._reserved:
            wanted += "_"
        self._taken.add(wanted)
        return wanted

    def kind(self, key: str) -> str | None:
        return self.elements[key].getElementName() if key in self.elements else None

    def _by_target(self, elements: Element, getter: str) -> dict[str, Element]:
        found: dict[str, Element] = {}
        for element in (each for each in elements if each.isSetMath()):
            target = self.variable(getattr(element, getter)(), element)
            if found.setdefault(target, element) is not element:
                message = f"'{target}' has a second <{element.getElementName()}>"
                raise self.document.error(message, element)
        return found

    def variable(self, key: str, user: Element) -> str:
        if self.kind(key) in (None, "reaction", "functionDefinition"):
            raise self.document.error(f"'{key}' is not a species, parameter or compartment", user)
        return key

    def volume(self, species: Element, *, always: bool = False) -> Expr:
        """The amount that a value of 1 stands for; with `always`, a concentration of 1."""
        key = species.getCompartment()
        if self.kind(key) != "compartment":
            raise self.document.error(f"there is no compartment '{key}'", species)
        pointlike = self.elements[key].getSpatialDimensionsAsDouble() == 0
        if self.counts or pointlike or (species.getHasOnlySubstanceUnits() and not always):
            return sympy.S.One
        return self.meaning(key)

    def meaning(self, key: str) -> Expr:
        if self.counts and key == "t" and key not in self.elements:
            return TIME
        if self.kind(key) in (None, "functionDefinition"):
            raise KeyError(key)
        self.read_ids.add(key)
        symbol = sympy.Symbol(self.names[key])
        if self.kind(key) == "species":
            return divide(symbol, self.volume(self.elements[key]))
        return symbol

    def amount(self, key: str, value: Expr) -> Expr:
        """What to store when SBML sets the variable to this value."""
        if self.kind(key) != "species":
            return value
        return multiply([value, self.volume(self.elements[key])])

    def math(self, element: Element, local: Mapping[str, Expr] | None = None) -> Expr:
        def name(key: str) -> Expr:
            return local[key] if local and key in local else self.meaning(key)

        return MathReader(self.document, element, name, self._call).read(element.getMath())

    def _call(self, key: str, arguments: list[Expr]) -> Expr:
        if self.kind(key) != "functionDefinition" or not self.elements[key].isSetBody():
            raise KeyError(key)
        if (wanted := self.elements[key].getNumArguments()) != len(arguments):
            raise ArithmeticError(f"gives '{key}' {len(arguments)} arguments, not {wanted}")
        if self.names[key] not in self.definitions.functions:
            self._define_function(self.elements[key])
        return sympy.Function(self.names[key])(*arguments)

    def _define_function(self, element: Element) -> None:
        """On first use, so that an unused function cannot stop the import."""
        name, span = self.names[element.getId()], self.document.span(element)
        keys = [element.getArgument(index).getName() for index in range(element.getNumArguments())]
        arguments = tuple(
            self.new_name(f"{key}_") if key in self._reserved else key for key in keys
        )
        local = dict(zip(keys, map(sympy.Symbol, arguments), strict=True))
        # The stand-in ends a recursion, which is then reported as a cycle.
        self.definitions.functions[name] = Function(name, arguments, sympy.S.Zero, span)
        reader = MathReader(self.document, element, local.__getitem__, self._call)
        self.definitions.functions[name] = Function(
            name, arguments, reader.read(element.getBody()), span
        )

    def define_local_parameters(self, reaction: Element) -> dict[str, Expr]:
        local = {}
        for parameter in _local_parameters(reaction):
            key = parameter.getId()
            clashes = key in self._taken or self._local_ids[key] > 1
            name = self.new_name(f"{reaction.getId()}_{key}" if clashes else key)
            value = self._number(
                parameter.getValue() if parameter.isSetValue() else None, parameter
            )
            self.definitions.parameters[name] = Definition(
                name, value, self.document.span(parameter)
            )
            local[key] = sympy.Symbol(name)
        return local

    def define_variables(self) -> None:
        """Call it after all other math is read: a value may be missing only if nothing reads it."""
        values = {key: self.amount(key, self.math(each)) for key, each in self.initial.items()}
        for key, rule in self.rules.items():
            if key in values:
                message = f"'{key}' has both an assignment rule and an initial assignment"
                raise self.document.error(message, rule)
            values[key] = self.amount(key, self.math(rule))
        for species in self.model.getListOfSpecies():
            if species.getId() not in values:
                values[species.getId()] = self._initial_amount(species)
        tables = self.definitions
        local, tables.parameters = tables.parameters, {}
        for key, element in self.elements.items():
            name, kind = self.names[key], self.kind(key)
            if kind in ("reaction", "functionDefinition"):
                continue
            if key not in values:
                given = _given_value(element)
                usable = kind == "parameter" and given is not None and math.isfinite(given)
                if not (usable or key in self.read_ids):
                    continue
                values[key] = self._number(given, element)
            table = tables.species if kind == "species" else tables.parameters
            source = self.rules.get(key) or self.initial.get(key) or element
            definition = Definition(name, values[key], self.document.span(source))
            (tables.rules if key in self.rules else table)[name] = definition
            if kind == "species" and element.getBoundaryCondition():
                tables.boundary.add(name)
        tables.parameters |= local

    def _initial_amount(self, species: Element) -> Expr:
        if species.isSetInitialConcentration():
            concentration = self._number(species.getInitialConcentration(), species)
            return multiply([concentration, self.volume(species, always=True)])
        given = species.getInitialAmount() if species.isSetInitialAmount() else None
        return self._number(given, species)

    def _number(self, given: float | None, element: Element) -> Expr:
        kind, key = element.getElementName(), element.getId()
        if given is None and kind in _ASSUMED:
            missing, given = _ASSUMED[kind]
            self.document.warn(f"{kind} '{key}' has no {missing}; it is taken as {given}", element)
        if given is None:
            raise self.document.error(f"parameter '{key}' has no value", element)
        try:
            return literal(given)
        except ArithmeticError as error:
            raise self.document.error(f"'{key}' {error}", element) from None


_ASSUMED = {
    "species": ("initial amount", 0),
    "compartment": ("size", 1),
    "speciesReference": ("stoichiometry", 1),
}


def _given_value(element: Element) -> float | None:
    attribute = {"compartment": "Size", "parameter": "Value", "speciesReference": "Stoichiometry"}[
        element.getElementName()
    ]
    is_set = getattr(element, f"isSet{attribute}")()
    return getattr(element, f"get{attribute}")() if is_set else None


def _local_parameters(reaction: Element) -> list[Element]:
    if not reaction.isSetKineticLaw():
        return []
    law = reaction.getKineticLaw()
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())
