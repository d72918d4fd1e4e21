"""The result of `fit`."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from capture_models import _stack
from capture_models._numerics.lattice import Lattice
from capture_models._types import Array, Tensor
from capture_models.errors import _check_choice, _collect
from capture_models.inference import _exact
from capture_models.inference._summary import as_text, summarise
from capture_models.inference._trace import Trace
from capture_models.models import build_model
from capture_models.observations import Data
from capture_models.priors import Prior, Priors

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure

_MOST_ROWS = 40
# Draws times units: the most for which `idata` carries the pointwise log-likelihood.
_MOST_POINTWISE = 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, made by `fit`.

    Attributes
    ----------
    name, data, priors, options, seed
        What `fit` was given.
    warnings
        Every doubt raised while fitting.
    """

    name: str
    data: Data
    priors: dict[str, Prior]
    options: dict[str, Any]
    seed: int
    warnings: tuple[str, ...]
    _trace: Trace

    @property
    def sampler(self) -> str:
        """The sampler that ran."""
        return self._trace.sampler

    def summary(
        self, var_names: str | Sequence[str] | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The mean, sd, median, equal-tailed interval, bulk ESS and R-hat of each parameter.

        A mean or sd that does not exist is ``inf``. From the exact sampler, the first five
        figures for N have no Monte Carlo error.
        """
        names = [var_names] if isinstance(var_names, str) else var_names or self._trace.reported
        for name in names:
            _check_choice("parameter", name, self._trace.draws)
        return summarise(self._trace, names, level, self._lattice)

    def predict(
        self, parameter: str, values: Any = None, /, *, level: float = 0.95, **covariates: Any
    ) -> pd.DataFrame:
        """``phi`` or ``p`` at chosen covariate values, with intervals.

        Lists given by keyword or in a dict are crossed; a DataFrame gives one setting a row.
        A variable left out takes each of its levels, its value on each occasion, or its mean.

        Examples
        --------
        >>> import capture_models as cm
        >>> fit = cm.fit("cormack", cm.datasets.load("simulated_bowhead"), p="~effort", seed=1)
        >>> list(fit.predict("p", effort=[10, 40]))
        ['effort', 'mean', 'sd', 'median', 'lower', 'upper']
        """
        from capture_models.inference._predict import predict

        return predict(self._compact, self._trace, parameter, values, covariates, level)

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model, as `build_model` gives it."""
        with _collect():
            return build_model(self.name, self.data, self.priors, **self.options)

    @cached_property
    def idata(self) -> Any:
        """The draws as ArviZ takes them, with the pointwise log-likelihood unless it is huge."""
        return _stack.inference_data(self._datasets() | self._pointwise())

    def plot(self, kind: str | None = None, **options: Any) -> "Figure":
        """Draw one of the plots in ``cm.plots``; by default the posterior of N."""
        from capture_models import plots

        return plots._of_fit(self, kind, **options)

    @cached_property
    def _lattice(self) -> Lattice | None:
        if self.sampler != "exact":
            return None
        with _collect():
            study = _exact.settings(self.name, self.data, self.priors, self.options)
        return study.lattice() if study else None

    @cached_property
    def _compact(self) -> Any:
        with _collect():
            return compact_model(self.name, self.data, self.priors, self.options)

    def _evaluate(self, outputs: Sequence[Tensor], rows: Any = slice(None)) -> list[Array]:
        """Tensors of the compact model, at all the draws or some."""
        from capture_models._graph.density import at_draws

        return at_draws(self._compact, outputs, {k: x[rows] for k, x in self._trace.flat.items()})

    def _datasets(self) -> dict[str, Any]:
        trace = self._trace
        groups = {"posterior": dataset(trace.draws, trace.dims, trace.coords)}
        return groups | ({"sample_stats": dataset(trace.stats, {}, {})} if trace.stats else {})

    def _pointwise(self) -> dict[str, Any]:
        if self.name == "binomial" and np.isfinite(self._trace.tail):
            return {}  # it has no PyMC form
        likelihood = self._compact._anatomy.likelihood
        if not likelihood or likelihood.units.count * np.prod(self._trace.shape) > _MOST_POINTWISE:
            return {}
        units = likelihood.units
        table = self._evaluate([likelihood.table])[0][:, np.repeat(units.cell, units.repeats)]
        values = {units.name: table.reshape(*self._trace.shape, -1)}
        coords = {units.dim: range(1, units.count + 1)}
        return {"log_likelihood": dataset(values, {units.name: (units.dim,)}, coords)}

    def _heading(self) -> list[str]:
        options = ", ".join(f"{key}={value!r}" for key, value in self.options.items())
        chains, draws = self._trace.shape
        lines = [
            f"{self.name}{f'({options})' if options else ''}: {self.sampler} sampler, "
            f"{chains} x {draws} draws, seed {self.seed}"
        ]
        for name in ("N_super", "N", "phi"):
            if name in self._trace.reported and not self._trace.dims.get(name):
                row = as_text(self.summary(name)).iloc[0]
                centre = f"mean {row['mean']}, " if row["mean"] != "inf" else ""
                interval = f"95% interval {row['lower']} to {row['upper']}"
                return [*lines, f"{name}: {centre}median {row['median']}, {interval}"]
        return lines

    def _report(self, most_rows: int | None) -> str:
        table = as_text(self.summary()).to_string(max_rows=most_rows)
        doubts = [textwrap.fill(f"Warning: {text}", 100) for text in self.warnings]
        return "\n\n".join(["\n".join(self._heading()), table, *doubts])

    def __repr__(self) -> str:
        return self._report(_MOST_ROWS)

    def _repr_html_(self) -> str:
        heading = "<br>".join(map(html.escape, self._heading()))
        doubts = "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings)
        return f"<p>{heading}</p>{doubts}{as_text(self.summary()).to_html(max_rows=_MOST_ROWS)}"


def compact_model(name: str, data: Data, priors: Priors, options: Mapping[str, Any]) -> Any:
    from capture_models.models._parts import compact

    with compact():
        return build_model(name, data, priors, **options)


def dataset(
    arrays: Mapping[str, Array], dims: Mapping[str, Sequence[str]], coords: Mapping[str, Any]
) -> Any:
    import xarray

    chains, draws = next(iter(arrays.values())).shape[:2]
    variables = {name: (("chain", "draw", *dims.get(name, ())), x) for name, x in arrays.items()}
    return xarray.Dataset(variables, {"chain": range(chains), "draw": range(draws), **coords})
