"""grnc three-state"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from grnlang.cli import options


def _rate(jump: str, remembered: str, more: str = "") -> Callable[..., Any]:
    return click.option(
        f"--{jump}-given-{remembered}".lower(),
        type=float,
        metavar="RATE",
        help=f"From {jump[0]} to {jump[1]}, when the state one delay ago was {remembered}.{more}",
    )


@click.command()
@_rate("HI", "H")
@_rate("IH", "H")
@_rate("IL", "H")
@_rate("IH", "I")
@_rate("IL", "I")
@_rate("HI", "I", " Read by the simulation alone.  [default: --hi-given-h]")
@click.option("--tau", type=float, help="The delay, or its mean.")
@click.option("--sigma", type=float, help="Each attempt has the delay tau - sigma or tau + sigma.")
@click.option("--residences", type=int, help="Simulate this many, beside the formulas.")
@click.option(
    "--formulas",
    type=click.Choice(["text", "latex"]),
    help="Print the formulas instead of numbers; with --sigma, those for a switching delay.",
)
@options.vary
@options.seed
@options.output
@options.plot
@options.as_json
def command(
    formulas: str | None,
    vary: dict[str, list[float]],
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Residence times of the three-state reduced model.

    The system rests in H, makes attempts through I, and at last reaches L. This gives the chance
    f that an attempt fails, the mean times E[F] and E[S] of failed and successful attempts, and
    the mean residence time E[R]. With no options it prints the formulas.

    \b
    Example:
      grnc three-state --hi-given-h 0.02 --ih-given-h 4 --il-given-h 1 \\
        --ih-given-i 1.5 --il-given-i 1.5 --tau 0.4 --residences 100000
    """
    from grnlang.analysis.three_state import three_state
    from grnlang.analysis.three_state_formulas import print_formulas
    from grnlang.cli.output import Destination

    given = {name for name, value in arguments.items() if value is not None}
    wants_numbers = given - {"sigma"} or vary or output or plot or as_json
    if formulas and wants_numbers:
        raise click.UsageError("--formulas takes no other option but --sigma")
    if not wants_numbers:
        click.echo(print_formulas(switching="sigma" in given, latex=formulas == "latex"))
        return
    if plot and not vary:
        raise click.UsageError("--plot needs a sweep, such as --vary tau=0:1:21")
    destination = Destination(output, plot, as_json)
    varied = {name.replace("-", "_"): values for name, values in vary.items()}
    destination.deliver(three_state(vary=varied, **arguments))
