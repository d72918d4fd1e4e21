"""The result of `fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from capture_models import _stack
from capture_models._numerics.lattice import Lattice
from capture_models._report import Reported
from capture_models._types import Array, Tensor
from capture_models.errors import ModelError, _check_choice, _collect
from capture_models.inference import _exact
from capture_models.inference._summary import as_text, call, summarise
from capture_models.inference._trace import Trace
from capture_models.models import build_model
from capture_models.models._needs import MISFIT, caveat
from capture_models.models._registry import in_full
from capture_models.observations import Data
from capture_models.priors import Prior, Priors, _brief

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure

    from capture_models.assessment import Diagnosis

# Draws times units: the most for which `idata` carries the pointwise log-likelihood.
_MOST_POINTWISE = 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Reported):
    """A fitted model, made by `fit`.

    Attributes
    ----------
    name, data, priors, options, seed
        What `fit` was given.
    warnings
        Every doubt raised while fitting. Printing the fit, or `diagnose`, adds the checks of the
        priors and of the model's assumptions.
    """

    name: str
    data: Data
    priors: dict[str, Prior]
    options: dict[str, Any]
    seed: int
    warnings: tuple[str, ...]
    _trace: Trace
    _versions: dict[str, str] | None = None  # of the libraries that made a loaded fit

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
            return build_model(self.name, self.data, self._priors, **self.options)

    @cached_property
    def idata(self) -> Any:
        """The draws as ArviZ takes them, with the pointwise log-likelihood unless it is huge."""
        return _stack.inference_data(self._datasets() | self._pointwise())

    def save(self, path: str | Path) -> None:
        """Write a NetCDF file that ``cm.load_fit`` and ArviZ open. The write is atomic."""
        from capture_models.storage import save_fit

        save_fit(self, path)

    def diagnose(self) -> "Diagnosis":
        """A short verdict, with a remedy for each problem; see ``cm.diagnose``."""
        from capture_models.assessment import diagnose

        return diagnose(self)

    def plot(self, kind: str | None = None, *arguments: Any, **options: Any) -> "Figure":
        """Draw one of the plots in ``cm.plots``; by default the main estimate."""
        from capture_models import plots

        return plots._of_fit(self, kind, *arguments, **options)

    def __getstate__(self) -> dict[str, Any]:
        # The cached models hold closures, and are rebuilt on demand.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def _priors(self) -> dict[str, Prior]:
        """With the defaults of the release that made the fit, which may not be today's."""
        return self.priors | self._trace.priors

    @property
    def _options(self) -> dict[str, Any]:
        return in_full(self.name, self.options, _exact.SETTINGS.get(self.name))

    def _by_occasion(self) -> list[str]:
        """The reported variables that vary over time."""
        dims = self._trace.dims
        last = {name: dims[name][-1].rstrip("_") for name in self._trace.reported if dims.get(name)}
        return [name for name, dim in last.items() if dim in ("occasion", "interval")]

    def _likelihood(self, who: str) -> Any:
        if (likelihood := self._compact._anatomy.likelihood) is None:
            raise ModelError(f"{who} predicts nothing: dirichlet needs whole histories for that.")
        return likelihood

    @cached_property
    def _lattice(self) -> Lattice | None:
        if self.sampler != "exact":
            return None
        with _collect():
            study = _exact.settings(self.name, self.data, self._priors, self.options)
        return study.lattice() if study else None

    @cached_property
    def _compact(self) -> Any:
        with _collect():
            return compact_model(self.name, self.data, self._priors, self.options)

    def _evaluate(self, outputs: Sequence[Tensor], rows: Any = slice(None)) -> list[Array]:
        """Tensors of the compact model, at all the draws or some."""
        from capture_models._graph.density import at_draws

        return at_draws(self._compact, outputs, {k: x[rows] for k, x in self._trace.flat.items()})

    def _datasets(self) -> dict[str, Any]:
        trace = self._trace
        groups = {"posterior": dataset(trace.draws, trace.dims, trace.coords)}
        return groups | ({"sample_stats": dataset(trace.stats, {}, {})} if trace.stats else {})

    def _pointwise(self) -> dict[str, Any]:
        import xarray

        if self.name == "binomial" and np.isfinite(self._trace.tail):
            return {}  # it has no PyMC form
        likelihood = self._compact._anatomy.likelihood
        if not likelihood or likelihood.units.count * np.prod(self._trace.shape) > _MOST_POINTWISE:
            return {}
        units = likelihood.units
        table = self._evaluate([likelihood.table])[0][:, np.repeat(units.cell, units.repeats)]
        values = {units.name: table.reshape(*self._trace.shape, -1)}
        coords = {units.dim: range(1, units.count + 1)}
        groups = {"log_likelihood": dataset(values, {units.name: (units.dim,)}, coords)}
        observed, keys = (np.repeat(x, units.repeats, 0) for x in (units.values, units.identify()))
        seen = {units.name: ((units.dim, "occasion")[: observed.ndim], observed)}
        groups["observed_data"] = xarray.Dataset(seen, coords)
        groups["constant_data"] = xarray.Dataset({"unit_key": ((units.dim, "key"), keys)}, coords)
        return groups

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        chains, draws = self._trace.shape
        run = f"{self.sampler} sampler, {chains} x {draws} draws, seed {self.seed}"
        table = as_text(self.summary())
        model = f"{call(self.name, self._options)}: {run}"
        priors = [f"{key} ~ {_brief(prior)}" for key, prior in self._trace.priors.items()]
        separator = "; " if len("; ".join(priors)) <= 92 else "\n        "
        lines = [model, *f"priors: {separator.join(priors)}".splitlines(), *self._headline(table)]
        return lines + self._unasked._untested, table

    def _headline(self, table: pd.DataFrame) -> list[str]:
        name, row = table.index[0], table.iloc[0]
        misfit = [f"{MISFIT}. Read the warning before using these figures."] * any(
            doubt.startswith(MISFIT) for doubt in self._doubts()
        )
        if name not in ("N_super", "N", "phi"):
            return misfit
        if doubt := caveat(self.warnings):
            return [f"{name}: {doubt}. Read the warning before using the figures below."]
        centre = f"mean {row['mean']}" if row["mean"] != "inf" else "no finite mean"
        interval = f"95% interval {row['lower']} to {row['upper']}"
        return [f"{name}: {centre}, median {row['median']}, {interval}", *misfit]

    @property
    def _unasked(self) -> "Diagnosis":
        from capture_models.assessment._diagnose import unasked

        return unasked(self)

    def _doubts(self) -> tuple[str, ...]:
        return self._unasked.warnings


def require_fit(who: str, result: Any) -> None:
    if not isinstance(result, Fit):
        raise ModelError(
            f"{who} needs a result of cm.fit, not {type(result).__name__}. Fit it with cm.fit."
        )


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
