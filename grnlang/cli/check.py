"""grnc check"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from grnlang.cli import options

if TYPE_CHECKING:
    from grnlang.analysis.summary import Summary
    from grnlang.errors import Diagnostic


@click.command()
@click.argument(
    "paths",
    metavar="MODEL...",
    nargs=-1,
    required=True,
    type=click.Path(path_type=Path, readable=False),
)
@options.as_json
def command(paths: tuple[Path, ...], as_json: bool) -> None:
    """Report all errors and warnings, or summarise the model.

    The exit status is 1 if any model has an error. With --json, standard output is a list with one
    object for each model.

    \b
    Example:
      grnc check toggle.grn phage.grn
    """
    import json

    reports: list[dict[str, Any]] = []
    for path in paths:
        diagnostics, summary = _check(path)
        if diagnostics:
            click.echo("".join(f"{each}\n\n" for each in diagnostics), err=True, nl=False)
        if summary and not as_json:
            click.echo(f"{path}: {_verdict(diagnostics)}\n{summary}")
        elif not summary:
            click.echo(f"{path}: {_verdict(diagnostics)}", err=True)
        report = {"file": str(path), "ok": bool(summary)}
        report["diagnostics"] = [_as_dict(each) for each in diagnostics]
        reports.append(report | (summary.to_dict() if summary else {}))
    if as_json:
        click.echo(json.dumps(reports, indent=2, ensure_ascii=False))
    if not all(report["ok"] for report in reports):
        raise click.exceptions.Exit(1)


def _check(path: Path) -> tuple[tuple[Diagnostic, ...], Summary | None]:
    import warnings

    from grnlang.analysis.summary import summarize
    from grnlang.errors import GrnError, GrnWarning
    from grnlang.model import load

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GrnWarning)
            model = load(path)
        return model.warnings, summarize(model._inlined)
    except GrnError as error:
        return error.diagnostics, None


def _verdict(diagnostics: tuple[Diagnostic, ...]) -> str:
    severities = [each.severity for each in diagnostics]
    counts = {word: severities.count(word) for word in ("error", "warning")}
    parts = [f"{count} {word}{'s' * (count > 1)}" for word, count in counts.items() if count]
    return ", ".join(parts if counts["error"] else ["ok", *parts])


def _as_dict(diagnostic: Diagnostic) -> dict[str, Any]:
    place = {
        key: getattr(diagnostic.span, key, None) for key in ("file", "line", "column", "length")
    }
    return {
        "severity": diagnostic.severity,
        "message": diagnostic.message,
        "hint": diagnostic.hint,
        **place,
    }
