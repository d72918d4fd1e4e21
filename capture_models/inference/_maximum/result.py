"""Maximum likelihood, from the same likelihood that the samplers use."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from capture_models._building import build_compact
from capture_models._registry import kept_options, lookup, registered_name
from capture_models._shared import Array, Kind, check_choice, collect, limits, warn_all
from capture_models._shared.doubts import as_doubt, of_kind
from capture_models._shared.labels import variable_of
from capture_models.components._guards.identification import LikelihoodSurface
from capture_models.components._model.built import BuiltModel, latent_variables
from capture_models.components._model.units import Units
from capture_models.components._model.variables import NUMBER_CAUGHT
from capture_models.errors import Doubt, ModelError
from capture_models.inference._maximum.delta import covariance
from capture_models.inference._maximum.peak import Peak, ReportedValues, estimates
from capture_models.inference._maximum.profile import Profile, warn_of_missing
from capture_models.inference._maximum.wald import table
from capture_models.inference._posterior import Posterior
from capture_models.inference._widening import checked_c_hat
from capture_models.observations import Data

_OWN_TERMS = {"likelihood", NUMBER_CAUGHT}


@dataclass(frozen=True, eq=False, repr=False)
class Maximum:
    """The plain result of maximising. `MLE` adds plots and predictions."""

    name: str
    data: Data
    options: dict[str, Any]
    minus2loglik: float
    n_parameters: int
    n_observations: int
    warnings: tuple[str, ...]
    _peak: Peak
    _units: Units
    c_hat: float = 1.0

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self.minus2loglik + 2 * self.n_parameters

    @property
    def aicc(self) -> float:
        """AIC corrected for a small sample."""
        k, spare = self.n_parameters, self.n_observations - self.n_parameters - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else np.inf

    @property
    def qaicc(self) -> float:
        """AICc with -2lnL divided by `c_hat`. As in MARK, that is not counted as a parameter."""
        return self.aicc - self.minus2loglik * (1 - 1 / self.c_hat)

    @property
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion."""
        return self.minus2loglik + self.n_parameters * float(np.log(self.n_observations))

    def summary(
        self,
        var_names: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        c_hat: float | None = None,
    ) -> pd.DataFrame:
        """Estimates, standard errors and intervals; NaN for what is not identified.

        Intervals are Wald's, on the logit scale for probabilities and log-normal for the animals
        unseen. If an estimate is on or near a boundary, or N is unbounded, they are by profile
        likelihood. `c_hat` multiplies the variances, and divides the profile.
        """
        c_hat, peak = checked_c_hat(c_hat, self.c_hat), self._peak
        summary = table([row.widened(c_hat) for row in peak.rows], level)
        if peak.profiled:
            known = self._profiles
            if (level, c_hat) not in known:
                surface = surface_of(self)
                profile = Profile(surface, peak, level, c_hat, ReportedValues(surface))
                ends = [profile.limits(peak.rows[i], i) for i in peak.profiled]
                known[level, c_hat] = np.array(ends)
            summary.iloc[peak.profiled, 2:] = known[level, c_hat]
        wanted = self._labels(var_names)
        searched = summary.iloc[peak.profiled, 2:]
        warn_of_missing([x for x in searched.index[searched.isna().any(axis=1)] if x in wanted])
        return summary.loc[wanted]

    def covariance(
        self, var_names: str | Sequence[str] | None = None, *, c_hat: float | None = None
    ) -> pd.DataFrame:
        """The covariance matrix of the summary's rows, or of some such as ``"phi_coef"``.

        It is NaN for an estimate that is not identified or is on a boundary.
        """
        matrix = checked_c_hat(c_hat, self.c_hat) * covariance(surface_of(self), self._peak)
        labels, wanted = self._labels(None), self._labels(var_names)
        return pd.DataFrame(matrix, labels, labels).loc[wanted, wanted]

    @cached_property
    def _surface(self) -> LikelihoodSurface:
        """Built again when it is first needed."""
        with collect():
            built = build_compact(self.name, self.data, None, self.options, to_maximise=True)
        return LikelihoodSurface(built)

    @cached_property
    def _profiles(self) -> dict[tuple[float, float], Array]:
        """The profile limits found so far, by level and c-hat."""
        return {}

    def _labels(self, var_names: str | Sequence[str] | None) -> list[str]:
        labels = [row.label for row in self._peak.rows]
        if var_names is None:
            return labels
        names = [var_names] if isinstance(var_names, str) else var_names
        for name in names:
            check_choice("parameter", name, self._peak.coords)
        return [label for name in names for label in labels if variable_of(label) == name]

    def __getstate__(self) -> dict[str, Any]:
        # The model that is kept holds closures.
        return {field.name: getattr(self, field.name) for field in fields(self)}


def surface_of(result: Maximum) -> LikelihoodSurface:
    return result._surface


def built_for(result: Maximum | Posterior) -> BuiltModel:
    """The model behind either kind of result."""
    return surface_of(result).built if isinstance(result, Maximum) else result.built


def with_c_hat(result: Maximum, c_hat: float) -> Maximum:
    return result if c_hat == result.c_hat else replace(result, c_hat=c_hat)


def maximum(name: str, data: Data, options: dict[str, Any], c_hat: float = 1.0) -> Maximum:
    """`mle`, with a plain result."""
    entry, name, options = lookup(name), registered_name(name), kept_options(name, options)
    if "priors" in options:
        raise ModelError("Maximum likelihood takes no priors. Leave them out, or use cm.fit.")
    if entry.no_mle:
        raise ModelError(f"{name} has no regular maximum likelihood estimate: {entry.no_mle}.")
    with collect() as raised:
        built = build_compact(name, data, None, options, to_maximise=True)
    if built.abundance and built.abundance.latent:
        raise ModelError("Maximum likelihood cannot fix N where classes differ in p. Use cm.fit.")
    if {x.name for x in built.model.potentials + built.model.observed_RVs} - _OWN_TERMS:
        raise ModelError(f"Maximum likelihood would ignore a term that {name} adds. Use cm.fit.")
    if latent_variables(built):
        raise ModelError("Maximum likelihood cannot integrate a random effect out. Use cm.fit.")
    surface = LikelihoodSurface(built)
    size, remedy = len(surface.start), "Use simpler formulas, or cm.fit"
    limits.check("Maximum likelihood has", size, "parameters", limits.MAXIMISED, remedy)
    with collect() as doubts:
        # The builder's other doubts are about its priors.
        doubts += [doubt for doubt in raised if as_doubt(doubt).kind.is_of_the_data]
        peak, c_hat = estimates(surface, entry), checked_c_hat(c_hat)
    if of_kind(doubts, Kind.OUT_OF_RANGE) and (inside := built.caveats.within_range):
        if same := _as_high(name, data, options | dict(inside), c_hat, peak.height):
            return same
    # With its keys worked out, the result holds no closure and can be sent to another process.
    units = replace(surface.likelihood.units, identify=surface.likelihood.units.identify().copy)
    size = entry.sample_size(data)
    figures = -2 * peak.height, peak.rank - built.caveats.uncounted, size
    return Maximum(name, data, options, *figures, warn_all(doubts), peak, units, c_hat)


def _as_high(
    name: str, data: Data, options: dict[str, Any], c_hat: float, height: float
) -> Maximum | None:
    """The maximum with these options, if it is no lower.

    A likelihood may be level beyond the edge of a range, and a search then stops anywhere there.
    """
    try:
        with collect():
            other = maximum(name, data, options, c_hat)
    except ModelError:  # as when a fixed value names what these options leave out
        return None
    if abs(other.minus2loglik + 2 * height) > 1e-3:
        return None
    said = Doubt(
        "The likelihood is level beyond the edge of what is possible, so these figures are from "
        "the form of the model that stops at that edge. Its maximum is the same.",
        Kind.BOUNDARY,
    )
    return replace(other, warnings=warn_all([said, *other.warnings]))


def units_of(result: Maximum) -> Units:
    """What the likelihood was of, so that `compare` can check that the data are the same."""
    return result._units


def wald_summary(result: Maximum) -> pd.DataFrame:
    """The summary without profile intervals, which take long."""
    return table([row.widened(result.c_hat) for row in result._peak.rows], 0.95)


def peak_of(result: Maximum) -> Peak:
    return result._peak
