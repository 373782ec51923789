"""The public face of a model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from grnlang.errors import Diagnostic
from grnlang.feedback import warn
from grnlang.files import StrPath
from grnlang.ir.inline import inline
from grnlang.ir.network import Network
from grnlang.language.parser import parse_network
from grnlang.language.source import read_source


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked reaction network. Make one with `load` or `parse`."""

    text: str
    network: Network
    warnings: tuple[Diagnostic, ...]

    @cached_property
    def inlined(self) -> Network:
        return inline(self.network)


def parse(text: str, file: str = "<model>") -> Model:
    """Reads a model from .grn or SBML text. `file` is the name that messages give."""
    found: tuple[Diagnostic, ...] = ()
    if text.lstrip("\ufeff \t\r\n").startswith("<"):
        from grnlang.sbml.reader import sbml_to_grn

        text, found = sbml_to_grn(text, file)
        file = f"{file} (as .grn)"
    network, more = parse_network(text, file)
    for diagnostic in found + more:
        warn(diagnostic)
    return Model(text, network, found + more)


def load(path: StrPath) -> Model:
    """Reads a model from a .grn or SBML file."""
    return parse(read_source(path), str(path))
