"""grnc convert"""

from __future__ import annotations

from pathlib import Path

import click

_SUFFIXES = (".grn", ".xml", ".sbml")


@click.command()
@click.argument("source", metavar="IN", type=click.Path(path_type=Path, readable=False))
@click.argument("target", metavar="OUT", type=click.Path(path_type=Path, readable=False))
def command(source: Path, target: Path) -> None:
    """Convert SBML to .grn text, and back.

    OUT ends in .grn, .xml or .sbml. With - as OUT, the other format than that of IN goes to
    standard output.

    \b
    Example:
      grnc convert model.xml model.grn
      grnc convert toggle.grn toggle.xml
    """
    from grnlang.errors import UsageError
    from grnlang.files import check_writable, replacing
    from grnlang.language.source import read_source
    from grnlang.model import parse

    to_terminal = str(target) == "-"
    if not to_terminal:
        target = check_writable(target, _SUFFIXES)
        if target.exists() and source.exists() and target.samefile(source):
            raise UsageError(f"'{target}' is the file to be converted; choose another name")
    written = read_source(source)
    model = parse(written, str(source))
    as_sbml = model.text == written if to_terminal else target.suffix.lower() != ".grn"
    text = model.to_sbml() if as_sbml else model.text
    if to_terminal:
        click.echo(text, nl=False)
        return
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
