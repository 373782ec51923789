"""grnc simulate"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from grnlang.cli import options


@click.command()
@options.model
@options.method("dssa", "dcle", "drre")
@click.option("--t-end", type=float, help="The end time.  [default: the model's]")
@click.option("--dt", type=float, help="Output spacing.  [default: the model's, or t_end / 1000]")
@click.option(
    "--runs", type=options.count, metavar="N", default=1, help="Trajectories.  [default: 1]"
)
@click.option("--stats", is_flag=True, help="Report the mean and sd over the runs.")
@click.option("--every-event", is_flag=True, help="Report each change of state (dSSA).")
@options.history
@options.step
@click.option("--rtol", type=float, help="The dRRE's relative tolerance.")
@click.option("--atol", type=float, help="The dRRE's absolute tolerance.")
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
    model_path: Path, output: Path | None, plot: Path | None, as_json: bool, **request: Any
) -> None:
    """Simulate a model. A terminal gets a small plot, and a pipe gets CSV.

    \b
    Example:
      grnc simulate models/phage.grn --runs 100 --stats --set cv=0.2 --plot phage.png
    """
    from grnlang.cli.output import Destination
    from grnlang.model import load
    from grnlang.results.report import write_text
    from grnlang.results.tables import save_csv, write_csv

    destination = Destination(output, plot, as_json)
    ensemble = load(model_path)._ensemble(**request)
    on_terminal = sys.stdout.isatty()
    is_csv = output.suffix.lower() == ".csv" if output else not on_terminal
    if is_csv and not (plot or as_json):
        if output:
            save_csv(ensemble.tables(), output)
        else:
            write_csv(ensemble.tables(), sys.stdout.buffer)
        return
    result = ensemble.result()
    destination.save(result)
    if as_json or not (on_terminal or output):
        write_text(result, sys.stdout.buffer, as_json=as_json)
    elif on_terminal:
        click.echo(result._summary(with_plot=True))
