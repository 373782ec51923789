"""grnc equations"""

from __future__ import annotations

from pathlib import Path
from typing import Literal

import click

from grnlang.cli import options


@click.command()
@options.model
@click.option(
    "--level",
    type=click.Choice(["drre", "dcle"]),
    default="drre",
    show_default=True,
    help="The rate equations, or the Langevin equations.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "latex", "python"]),
    default="text",
    show_default=True,
    help="The LaTeX needs amsmath; the Python is a sympy script.",
)
@click.option("--chain", is_flag=True, help="Write gamma kernels of whole shape as plain ODEs.")
@options.params
def command(
    model_path: Path,
    level: Literal["drre", "dcle"],
    form: str,
    chain: bool,
    params: dict[str, float],
) -> None:
    """Print a model's mean-field equations.

    \b
    Example:
      grnc equations toggle.grn --format latex
    """
    from grnlang.model import load

    equations = load(model_path).equations(level=level, chain=chain, params=params)
    click.echo(
        {"text": equations.text, "latex": equations.latex, "python": equations.python}[form]()
    )
