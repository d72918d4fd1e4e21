"""`Fit`, which ties a posterior to all that can be done with it, and the calls that make one."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from capture_models import plots
from capture_models._registry import build_model, in_full, lookup
from capture_models._shared import Figure, Reported, check_choice, collect, pm, stack
from capture_models._shared.doubts import MISFIT, caveat
from capture_models.assessment import Diagnosis, diagnose
from capture_models.assessment._diagnose import printed_warnings
from capture_models.assessment._misfit.verdict import quick_verdict
from capture_models.inference._idata import pointwise_groups, sampler_groups
from capture_models.inference._ladder import sample_posterior
from capture_models.inference._posterior import Fitted, Posterior
from capture_models.inference._predict import predict
from capture_models.inference._summary import as_text, call
from capture_models.observations import Data
from capture_models.priors import Prior, Priors
from capture_models.priors._prior import brief
from capture_models.storage import save_fit
from capture_models.storage._netcdf import load_posterior


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted, Reported):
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
    _posterior: Posterior

    @property
    def sampler(self) -> str:
        """The sampler that ran."""
        return self._posterior.trace.sampler

    def summary(
        self, var_names: str | Sequence[str] | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The mean, sd, median, equal-tailed interval, bulk ESS and R-hat of each parameter.

        A mean or sd that does not exist is ``inf``. From the exact sampler, the first five
        figures for N have no Monte Carlo error.
        """
        return self._posterior.summary(var_names, level=level)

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
        return predict(self._posterior, parameter, values, covariates, level)

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model, as `build_model` gives it."""
        with collect():
            return build_model(self.name, self.data, self._posterior.all_priors, **self.options)

    @cached_property
    def idata(self) -> Any:
        """The draws as ArviZ takes them, with the pointwise log-likelihood unless it is huge."""
        groups = sampler_groups(self._posterior.trace) | pointwise_groups(self._posterior)
        return stack.inference_data(groups)

    def save(self, path: str | Path) -> None:
        """Write a NetCDF file that ``cm.load_fit`` and ArviZ open. The write is atomic."""
        save_fit(self, path)

    def diagnose(self) -> Diagnosis:
        """A short verdict, with a remedy for each problem; see ``cm.diagnose``."""
        return diagnose(self)

    def plot(self, kind: str | None = None, *arguments: Any, **options: Any) -> Figure:
        """Draw one of the plots in ``cm.plots``; by default the main estimate."""
        trace = self._posterior.trace
        kind = kind or ("by_occasion" if trace.reported[0] in trace.by_occasion else "posterior")
        kinds = ["posterior", "trace", "rank", "by_occasion", "effect", "predictive"]
        check_choice("plot", kind, kinds)
        return getattr(plots, kind)(self, *arguments, **options)

    def __getstate__(self) -> dict[str, Any]:
        # The cached models hold closures, and are rebuilt on demand.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        chains, draws = self._posterior.trace.shape
        run = f"{self.sampler} sampler, {chains} x {draws} draws, seed {self.seed}"
        table = as_text(self.summary())
        model = f"{call(self.name, in_full(self.name, self.options))}: {run}"
        priors = [f"{key} ~ {brief(prior)}" for key, prior in self._posterior.trace.priors.items()]
        separator = "; " if len("; ".join(priors)) <= 92 else "\n        "
        lines = [model, *f"priors: {separator.join(priors)}".splitlines(), *self._headline(table)]
        return lines + quick_verdict(self._posterior).note, table

    def _headline(self, table: pd.DataFrame) -> list[str]:
        name, row = table.index[0], table.iloc[0]
        fails = any(doubt.startswith(MISFIT) for doubt in self._doubts())
        misfit = [f"{MISFIT}. Read the warning before using these figures."] * fails
        if name != lookup(self.name).headline:
            return misfit
        if doubt := caveat(self.warnings):
            return [f"{name}: {doubt}. Read the warning before using the figures below."]
        centre = f"mean {row['mean']}" if row["mean"] != "inf" else "no finite mean"
        interval = f"95% interval {row['lower']} to {row['upper']}"
        return [f"{name}: {centre}, median {row['median']}, {interval}", *misfit]

    def _doubts(self) -> tuple[str, ...]:
        return printed_warnings(self._posterior)


def _wrapped(plain: Posterior) -> Fit:
    given = plain.name, plain.data, plain.priors, plain.options, plain.seed
    return Fit(*given, plain.warnings, plain)


def fit(
    name: str,
    data: Data,
    *,
    priors: Priors = None,
    sampler: str = "auto",
    draws: int | None = None,
    chains: int = 4,
    seed: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Fit:
    """Fit one of the zoo's models.

    Parameters
    ----------
    name, data, priors, **options
        As for `build_model`.
    sampler
        ``"auto"`` takes the first of ``"exact"``, ``"independence"`` and ``"nuts"`` that suits
        the model and passes its checks.
    draws
        Draws kept from each chain. By default 1,000, and more if the effective sample is small.
    chains
        The number of chains.
    seed
        The same seed gives the same draws. Without one, ``fit.seed`` records the one chosen.
    progress
        Whether long runs show a progress bar. By default they do in a terminal or a notebook.

    Examples
    --------
    >>> import capture_models as cm
    >>> fit = cm.fit("castledine", cm.datasets.load("sunfish"), seed=1)
    >>> fit.summary().loc["N", ["median", "lower", "upper"]].tolist()
    [326.0, 256.0, 434.0]
    """
    sampling: dict[str, Any] = {"sampler": sampler, "draws": draws, "chains": chains, "seed": seed}
    plain = sample_posterior(name, data, priors=priors, progress=progress, **sampling, **options)
    return _wrapped(plain)


def load_fit(path: str | Path) -> Fit:
    """Open a file written by ``fit.save``, under either supported version of PyMC."""
    return _wrapped(load_posterior(path))
