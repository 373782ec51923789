"""grnc steady"""

from __future__ import annotations

from pathlib import Path

import click

from grnlang.cli import options


@click.command()
@options.model
@options.params
@options.vary
@options.output
@options.plot
@options.as_json
def command(
    model_path: Path,
    params: dict[str, float],
    vary: dict[str, list[float]],
    output: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Find steady states and their stability under the delays.

    With --vary it also locates folds and Hopf points, and --plot draws the bifurcation diagram.

    \b
    Example:
      grnc steady hes1.grn --vary tau=5:40:8 --plot hopf.png
    """
    from grnlang.cli.output import Destination
    from grnlang.model import load

    destination = Destination(output, plot, as_json)
    destination.deliver(load(model_path).steady_states(params=params, vary=vary))
