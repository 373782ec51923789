"""grnc compile"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from grnlang.cli import options


@click.command()
@options.model
@options.method("dssa", "dcle", "drre")
@options.history
@options.regimes
def command(model_path: Path, **request: Any) -> None:
    """Print the code that is generated for a model.

    \b
    Example:
      grnc compile models/toggle.grn
    """
    from grnlang.model import load

    click.echo(load(model_path).generated_code(**request).rstrip("\n"))
