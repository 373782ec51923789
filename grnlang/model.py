"""The public face of a model. Each method is a thin door to the layer that does the work."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from grnlang.errors import Diagnostic, UsageError
from grnlang.feedback import warn
from grnlang.files import StrPath
from grnlang.ir.inline import inline
from grnlang.ir.network import History, Network
from grnlang.language.parser import parse_network
from grnlang.language.source import read_source

if TYPE_CHECKING:
    from grnlang.analysis.ensemble import Ensemble
    from grnlang.engines.base import Engine
    from grnlang.engines.recipe import Recipe
    from grnlang.meanfield.equations import Equations
    from grnlang.results.residence import ResidenceTimes
    from grnlang.results.steady import SteadyStates
    from grnlang.results.trajectories import EventLog, Trajectories
    from grnlang.work.experiment import Experiment

Method: TypeAlias = Literal["dssa", "dcle", "drre"]
Regimes: TypeAlias = Literal["limit", "sample"]
Params: TypeAlias = Mapping[str, float]
Vary: TypeAlias = Mapping[str, Iterable[float]]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked, immutable reaction network. Make one with `load` or `parse`.

    In every method, `params` overrides parameters and initial counts, and `vary` sweeps them over
    a grid.
    """

    text: str
    _file: str
    _network: Network
    warnings: tuple[Diagnostic, ...]

    @cached_property
    def _inlined(self) -> Network:
        return inline(self._network)

    @cached_property
    def _engine(self) -> Callable[[Recipe], Engine]:
        """Kept, since preparing a large model takes longer than many a run of it."""
        network = self._inlined
        return lru_cache(maxsize=4)(lambda recipe: recipe.engine(network))

    def __reduce__(self) -> tuple[Any, ...]:
        return parse, (self.text, self._file)

    @property
    def species(self) -> dict[str, float]:
        """The initial counts."""
        return self._values(self._network.species)

    @property
    def parameters(self) -> dict[str, float]:
        return self._values(self._network.parameters)

    def _values(self, definitions: Iterable[Any]) -> dict[str, float]:
        from grnlang.ir.values import bind

        values = bind(self._inlined)
        return {each.name: values[each.name] for each in definitions}

    def simulate(
        self,
        *,
        method: Method = "dssa",
        t_end: float | None = None,
        dt: float | None = None,
        runs: int = 1,
        stats: bool = False,
        every_event: bool = False,
        history: History | None = None,
        step: float | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        regimes: Regimes | None = None,
        max_events: float | None = None,
        params: Params | None = None,
        vary: Vary | None = None,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        checkpoint: StrPath | None = None,
    ) -> Trajectories | EventLog:
        """Trajectories every `dt` up to `t_end`; with `stats`, their mean and sd.

        `scheduler` is a Dask client or the address of a scheduler. Run i of a seed is the same
        path whatever `runs`, `dt`, `workers`, `scheduler` and `checkpoint` are.
        """
        request = {name: value for name, value in locals().items() if name != "self"}
        return self._ensemble(**request).result()

    def _ensemble(self, **request: Any) -> Ensemble:
        from grnlang.analysis.ensemble import Ensemble

        own = {name: request.pop(name) for name in ("t_end", "dt", "runs", "stats", "every_event")}
        return Ensemble(self._experiment(**request), **own)

    def _experiment(
        self,
        *,
        params: Params | None,
        vary: Vary | None,
        seed: int | None,
        workers: int | None,
        scheduler: Any,
        checkpoint: StrPath | None,
        **settings: Any,
    ) -> Experiment:
        from grnlang.engines.recipe import Recipe
        from grnlang.results.sweep import Sweep
        from grnlang.work.experiment import Experiment, Placement

        recipe = Recipe.of(self.text, self._file, **settings)
        placement = Placement(workers, scheduler, checkpoint)
        return Experiment(recipe, self._engine(recipe), Sweep.of(vary, params), seed, placement)

    def residence_times(
        self,
        *,
        transitions: int | None = None,
        rel_error: float | None = None,
        max_time: float | None = None,
        between: Sequence[str] | None = None,
        via: str | None = None,
        relative_to: Params | None = None,
        method: Literal["dssa", "dcle"] = "dssa",
        history: History | None = None,
        step: float | None = None,
        regimes: Regimes | None = None,
        max_events: float | None = None,
        params: Params | None = None,
        vary: Vary | None = None,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        checkpoint: StrPath | None = None,
    ) -> ResidenceTimes:
        """How long the model stays in each of two regions, by default its first two.

        Collects at least `transitions` residences (1000 if nothing is asked), and goes on until
        the pooled mean's relative standard error is `rel_error`. No residence is begun after the
        simulated time `max_time`. `via` names a region between the two, for attempt statistics.
        """
        request = {name: value for name, value in locals().items() if name != "self"}
        from grnlang.analysis.residence import Target, measure_residences, watched_regions

        target = Target.of(
            *(request.pop(name) for name in ("transitions", "rel_error", "max_time"))
        )
        regions = watched_regions(self._network, request.pop("between"), request.pop("via"))
        del request["relative_to"]
        return measure_residences(self._experiment(regions=regions, **request), target, relative_to)

    def equations(
        self,
        *,
        level: Literal["drre", "dcle"] = "drre",
        chain: bool = False,
        params: Params | None = None,
    ) -> Equations:
        """The mean-field equations, as a sequence of sympy.Eq.

        With `chain`, gamma kernels of whole-number shape become chains of plain equations.
        """
        from grnlang.meanfield.equations import derive_equations

        return derive_equations(self._network, level=level, chain=chain, params=params)

    def steady_states(
        self, *, params: Params | None = None, vary: Vary | None = None
    ) -> SteadyStates:
        """The non-negative steady states of the dRRE, and their stability under the delays."""
        from grnlang.analysis.steady import find_steady_states

        return find_steady_states(self._inlined, params=params, vary=vary, text=self.text)

    def generated_code(
        self,
        *,
        method: Method = "dssa",
        history: History | None = None,
        regimes: Regimes | None = None,
    ) -> str:
        """The code that a method generates for this model. Its form may change in any release."""
        from grnlang.engines.recipe import Recipe

        recipe = Recipe.of(self.text, self._file, method, history=history, regimes=regimes)
        return self._engine(recipe).source()

    def graph(self, *, params: Params | None = None) -> str:
        """The circuit, in Graphviz's DOT language."""
        from grnlang.analysis.circuit import circuit_dot

        return circuit_dot(self._network, params=params)

    def to_sbml(self) -> str:
        """The model as SBML. What SBML lacks goes in an annotation that only grnlang reads."""
        from grnlang.sbml.writer import network_to_sbml

        xml, found = network_to_sbml(self._network, self.text)
        for diagnostic in found:
            warn(diagnostic)
        return xml

    def __repr__(self) -> str:
        from grnlang.analysis.summary import summarize

        return f"{self._file}\n{summarize(self._inlined)}"

    def _repr_html_(self) -> str:
        from pygments import highlight
        from pygments.formatters import HtmlFormatter

        from grnlang.highlighting.lexer import GrnLexer

        return str(
            highlight(self.text, GrnLexer(), HtmlFormatter(noclasses=True, nobackground=True))
        )


def parse(text: str, file: str = "<model>") -> Model:
    """Reads a model from .grn or SBML text. `file` is the name that messages give."""
    if not isinstance(text, str):
        raise UsageError(
            f"parse takes a model's text, not {type(text).__name__}", hint="load reads a file"
        )
    found: tuple[Diagnostic, ...] = ()
    if text.lstrip("\ufeff \t\r\n").startswith("<"):
        from grnlang.sbml.reader import sbml_to_grn

        text, found = sbml_to_grn(text, file)
        file = f"{file} (as .grn)"
    network, more = parse_network(text, file)
    for diagnostic in found + more:
        warn(diagnostic)
    return Model(text, file, network, found + more)


def load(path: StrPath) -> Model:
    """Reads a model from a .grn or SBML file."""
    return parse(read_source(path), str(path))
