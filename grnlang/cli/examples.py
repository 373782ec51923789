"""grnc examples"""

from __future__ import annotations

import re
from pathlib import Path

import click

from grnlang.errors import UsageError, suggest


def _bundled_models() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries the models inside the package; a checkout has them beside it.
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.grn"))}


def _complete(context: click.Context, argument: click.Parameter, typed: str) -> list[str]:
    return [name for name in _bundled_models() if name.startswith(typed)]


def _title(path: Path) -> str:
    """The first clause of the opening comment."""
    first_line = path.read_text(encoding="utf-8").partition("\n")[0]
    return re.split(r"[.:](?: |$)", first_line.lstrip("# "))[0]


@click.command()
@click.argument("name", required=False, shell_complete=_complete)
def command(name: str | None) -> None:
    """List the bundled models, or print one.

    \b
    Example:
      grnc examples
      grnc examples phage > phage.grn
    """
    models = _bundled_models()
    if name is None:
        width = max(map(len, models))
        for each, path in models.items():
            click.echo(f"{each:<{width}}  {_title(path)}")
    elif chosen := models.get(name.removesuffix(".grn")):
        click.echo(chosen.read_text(encoding="utf-8"), nl=False)
    else:
        hint = suggest(name, models) or f"the examples are {', '.join(models)}"
        raise UsageError(f"there is no example '{name}'", hint=hint)
