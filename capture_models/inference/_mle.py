"""Maximum likelihood, from the same likelihood that the samplers use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._building import build_compact
from capture_models._registry import in_full, lookup
from capture_models._shared import Array, Reported, collect, warn_all
from capture_models._shared.doubts import EMPTY_OCCASION, UNCHECKED
from capture_models.components._built import latent_variables
from capture_models.components._identification import LikelihoodSurface
from capture_models.components._units import Units
from capture_models.components._variables import NUMBER_CAUGHT
from capture_models.errors import ModelError
from capture_models.inference._peak import Peak, estimates
from capture_models.inference._profile import profile_limits
from capture_models.inference._summary import as_text, call
from capture_models.inference._wald import table
from capture_models.observations import Data

_OWN_TERMS = {"likelihood", NUMBER_CAUGHT}


@dataclass(frozen=True, eq=False, repr=False)
class MLE(Reported):
    """Maximum likelihood estimates, made by `mle`.

    Attributes
    ----------
    minus2loglik
        Conditional on capture or first release, with no multinomial constant. With N fixed it
        includes the binomial probability of the number caught.
    n_parameters
        The number that the data can identify.
    n_observations
        The sample size of AICc and BIC: releases in an open population, cases on lists, and
        otherwise animals times occasions.
    """

    name: str
    data: Data
    options: dict[str, Any]
    minus2loglik: float
    n_parameters: int
    n_observations: int
    warnings: tuple[str, ...]
    _peak: Peak
    _units: Units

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
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion."""
        return self.minus2loglik + self.n_parameters * float(np.log(self.n_observations))

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Estimates, standard errors and intervals; NaN for what is not identified.

        Intervals are Wald's, on the logit scale for probabilities and log-normal for the animals
        unseen. If an estimate is on or near a boundary, or N is unbounded, they are by profile
        likelihood.
        """
        summary = table(self._peak.rows, level)
        if self._peak.profiled:
            known = self.__dict__.setdefault("_profiles", {})
            if level not in known:
                known[level] = self._profile(level)
            summary.iloc[self._peak.profiled, 2:] = known[level]
        return summary

    def _profile(self, level: float) -> Array:
        with collect():
            surface = LikelihoodSurface(build_compact(self.name, self.data, None, self.options))
        return profile_limits(surface, self._peak, level)

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        figures = (
            f"-2lnL {self.minus2loglik:.4f}, {self.n_parameters} parameters, AIC {self.aic:.2f}"
        )
        model = call(self.name, in_full(self.name, self.options))
        method = "maximum likelihood" + ", with profile intervals" * bool(self._peak.profiled)
        return [f"{model}: {method}", figures], as_text(self.summary())


def mle(name: str, data: Data, **options: Any) -> MLE:
    """Maximise a model's likelihood. N is then the Horvitz-Thompson estimate.

    A prior that ties parameters together plays no part, so ``logit`` gives M_t's estimates.

    Parameters
    ----------
    name, data, **options
        As for `build_model`. A value in ``fixed=`` is not counted as a parameter.

    Examples
    --------
    >>> import capture_models as cm
    >>> result = cm.mle("closed", cm.datasets.load("hare"), p="~time")
    >>> print(result.summary().loc["N", "estimate"].round(1))
    75.1
    """
    entry = lookup(name)
    if "priors" in options:
        raise ModelError("Maximum likelihood takes no priors. Leave them out, or use cm.fit.")
    if entry.no_mle:
        raise ModelError(f"{name} has no regular maximum likelihood estimate: {entry.no_mle}.")
    if isinstance(options.get("fixed"), Mapping):
        options["fixed"] = dict(options["fixed"])  # the user may go on to change theirs
    with collect() as raised:
        built = build_compact(name, data, None, options)
    if "class_share" in latent_variables(built):
        raise ModelError("Maximum likelihood cannot fix N where classes differ in p. Use cm.fit.")
    if {x.name for x in built.model.potentials + built.model.observed_RVs} - _OWN_TERMS:
        raise ModelError(f"Maximum likelihood would ignore a term that {name} adds. Use cm.fit.")
    if latent_variables(built):
        raise ModelError("Maximum likelihood cannot integrate a random effect out. Use cm.fit.")
    surface = LikelihoodSurface(built)
    with collect() as doubts:
        # The builder's other doubts are about its priors.
        doubts += [doubt for doubt in raised if doubt.startswith((UNCHECKED, EMPTY_OCCASION))]
        peak = estimates(surface)
    # With its keys worked out, the result holds no closure and can be sent to another process.
    units = replace(surface.likelihood.units, identify=surface.likelihood.units.identify().copy)
    size = entry.sample_size(data)
    figures = -2 * peak.height, peak.rank, size
    return MLE(name, data, options, *figures, warn_all(doubts), peak, units)


def units_of(result: MLE) -> Units:
    """What the likelihood was of, so that `compare` can check that the data are the same."""
    return result._units


def wald_summary(result: MLE) -> pd.DataFrame:
    """The summary without profile intervals, which take long."""
    return table(result._peak.rows, 0.95)


def peak_of(result: MLE) -> Peak:
    return result._peak
