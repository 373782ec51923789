"""grnc residence"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from grnlang.cli import options


@click.command()
@options.model
@click.option(
    "--transitions",
    type=options.count,
    metavar="N",
    help="Collect at least N residences.  [default: 1000]",
)
@click.option("--rel-error", type=float, metavar="E", help="Go on until se / mean is at most E.")
@click.option(
    "--max-time", type=float, metavar="T", help="Begin no residence after simulated time T."
)
@click.option("--between", metavar="A,B", help="The two regions.  [default: the model's first two]")
@click.option("--via", metavar="REGION", help="Count attempts: entries into this third region.")
@click.option(
    "--relative-to",
    multiple=True,
    metavar="NAME=VALUE",
    callback=options.assignments(),
    help="Divide by the result at this value of a varied name.",
)
@click.option(
    "--samples",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Write every residence as .csv.",
)
@click.option(
    "--attempts",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Write every attempt as .csv.",
)
@options.method("dssa", "dcle")
@options.history
@options.step
@options.regimes
@options.max_events
@options.params
@options.vary
@options.seed
@options.workers
@options.scheduler
@options.checkpoint
@options.output
@options.plot
@options.as_json
def command(
    model_path: Path,
    samples: Path | None,
    attempts: Path | None,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    **request: Any,
) -> None:
    """Measure how long a switch holds each of two regions.

    \b
    Example:
      grnc residence models/toggle.grn --set tau=1 --vary cv=0:1:6 --relative-to cv=0 --plot cv.png
    """
    from grnlang.cli.output import Destination
    from grnlang.files import check_writable
    from grnlang.model import load
    from grnlang.results.tables import save_csv

    if attempts and not request["via"]:
        raise click.UsageError("--attempts needs --via")
    destination = Destination(output, plot, as_json)
    paths = {"residences": samples, "attempts": attempts}
    lists = {kind: check_writable(path, [".csv"]) for kind, path in paths.items() if path}
    result = load(model_path).residence_times(**request)
    for kind, path in lists.items():
        save_csv(result._samples(kind), path)
    destination.deliver(result)
