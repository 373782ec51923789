"""Imports SBML Levels 2 and 3 as .grn text."""

from __future__ import annotations

import re

from grnlang.errors import Diagnostic
from grnlang.language.parser import parse_network
from grnlang.language.printer import print_network
from grnlang.sbml import annotation
from grnlang.sbml.document import Document
from grnlang.sbml.edits import with_edits
from grnlang.sbml.importer import Imported, import_core

_DECLARED = re.compile(r"(?:param|species|let|observe|func) (\w+)|(\w+):")
_LONGEST_COMMENT = 200
_COMMENT_COLUMN = 40


def sbml_to_grn(xml_text: str, file: str = "<model>") -> tuple[str, tuple[Diagnostic, ...]]:
    """The text and its warnings. What the language cannot say is a ModelError at its XML line."""
    document = Document(xml_text, file)
    stored = annotation.stored(document)
    if stored is None:
        text = _commented(import_core(document))
    elif stored.is_untouched:
        text = stored.text
    else:
        network, _ = parse_network(stored.text, f"{file} (annotation)")
        edited = with_edits(network, document, stored.element)
        text = stored.text if edited == network else print_network(edited)
    return text, tuple(document.warnings)


def _commented(imported: Imported) -> str:
    lines = [*(_comment(each) for each in imported.header if each.strip()), ""]
    for line in print_network(imported.network).splitlines():
        declared = _DECLARED.match(line)
        remark = declared and imported.comments.get(declared[1] or declared[2])
        lines.append(f"{line:<{_COMMENT_COLUMN - 2}}  {_comment(remark)}" if remark else line)
    return "\n".join(lines) + "\n"


def _comment(text: str) -> str:
    """On one line, so that nothing in a name can become a statement."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return f"# {' '.join(printable.split())[:_LONGEST_COMMENT]}"
