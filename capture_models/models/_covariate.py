"""Capture probabilities that follow the covariates of each occasion (de Paula 2006)."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from capture_models._types import Array, Tensor
from capture_models.errors import DataError, ModelError, _check_choice, _unknown, _warn
from capture_models.models import _size_prior
from capture_models.models._equal_catchability import observe_captures
from capture_models.models._hierarchy import HYPERPRIORS, normal_moments, recapture_tail
from capture_models.models._needs import closed_data
from capture_models.models._parts import (
    axis,
    datum,
    draw,
    logistic_logs,
    new_model,
    record,
    variable,
)
from capture_models.models._size import sum_out
from capture_models.observations import CaptureHistories, Data, OccasionCounts
from capture_models.priors import Prior, Priors, _resolve


def covariate(
    data: Data,
    priors: Priors = None,
    *,
    covariates: str | Sequence[str] | None = None,
    coefficients: Literal["occasion", "shared"] = "occasion",
) -> pm.Model:
    """A closed population with logit p linear in each occasion's covariates.

    Parameters
    ----------
    data
        Counts or histories with occasion covariates. An individual covariate is averaged over
        the animals caught on each occasion.
    priors
        ``N`` (Jeffreys). By occasion: ``mu`` (Normal, variance 1000) and ``sigma2``
        (InverseGamma(1, 1)), or a Normal ``beta`` in their place. Shared: ``beta``
        (Normal(0, 2.5)), on standardised covariates.
    covariates
        The names to use; every numeric covariate unless given.
    coefficients
        The thesis's coefficient for each covariate and occasion, or an ordinary regression.
    """
    _check_choice("value of coefficients", coefficients, ("occasion", "shared"))
    given = set(priors) if isinstance(priors, Mapping) else set()
    slopes = ("real", Prior("Normal", mu=0, sigma=2.5))
    priors = _resolve(priors, N=_size_prior.DEFAULT, **HYPERPRIORS, beta=slopes)
    hierarchical = coefficients == "occasion" and "beta" not in given
    if not hierarchical and given & set(HYPERPRIORS):
        raise ModelError(
            'mu and sigma2 exist only with coefficients="occasion" and no prior on beta. '
            "Remove their priors."
        )
    for unused in ["beta"] if hierarchical else HYPERPRIORS:
        del priors[unused]
    data = closed_data("covariate", data)
    x = _occasion_means(data, covariates)
    tail = recapture_tail(priors["N"], data.to_counts())
    with new_model(["N", "beta", "eta", "p"], priors, tail) as model:
        occasion = axis("occasion", data.labels)
        eta = (_shared if coefficients == "shared" else _by_occasion)(x, priors, occasion)
        record("p", pt.sigmoid(eta), [occasion])
        log_q = observe_captures(data, *logistic_logs(eta))
        sum_out(priors["N"], data.n_individuals, log_q)
    return model


def _shared(x: pd.DataFrame, priors: dict[str, Prior], occasion: str) -> Tensor:
    centre, scale = x.mean().to_numpy(), x.std().to_numpy()
    for name in x.columns[x.nunique() == 1]:
        raise DataError(f"{name} is the same on every occasion, so it has no slope. Leave it out.")
    design = np.column_stack([np.ones(len(x)), (x - centre) / scale])
    if np.linalg.matrix_rank(design) < design.shape[1]:
        _warn(
            f"The {len(x)} occasions cannot tell apart an intercept and the slopes of "
            f"{', '.join(x)}: the split between them is the prior's. Use fewer covariates."
        )
    term = axis("term", ["Intercept", *x])
    standard = variable("beta_standardised", priors["beta"], [term])
    to_user = np.diag(np.append(1, 1 / scale))
    to_user[0, 1:] = -centre / scale
    record("beta", datum(to_user) @ standard, [term])
    return record("eta", datum(design) @ standard, [occasion])


def _by_occasion(frame: pd.DataFrame, priors: dict[str, Prior], occasion: str) -> Tensor:
    """Sample eta, which the data identify, and draw beta and mu given it."""
    x = frame.to_numpy().T
    count, size = x.shape
    for label in frame.index[~x.any(0)]:
        raise DataError(
            f"Occasion {label}: every covariate is 0, which fixes p at 0.5 in a model with no "
            'intercept. Use uncentred covariates, or coefficients="shared".'
        )
    if count > 1:
        _warn(
            f"With a coefficient for each occasion the data identify eta, p and N, but not beta: "
            f"its split between {', '.join(frame)} is the prior's. To estimate the covariates' "
            'effects use coefficients="shared".'
        )
    term = axis("covariate", list(frame))
    if "beta" in priors:
        centre, fixed = normal_moments("beta", priors["beta"], count)
        spread, sigma2 = np.zeros(count), pt.as_tensor(fixed)
    else:
        centre, spread = normal_moments("mu", priors["mu"], count)
        sigma2 = variable("sigma2", priors["sigma2"], [term])
    covariance = datum((x.T * spread) @ x) + np.eye(size) * (sigma2 @ datum(x**2))
    eta = pm.MvNormal("eta", datum(centre @ x), covariance, shape=size, dims=occasion)

    def given_eta(rng: np.random.Generator, eta: Array, sigma2: Array, cov: Array) -> list[Array]:
        # Matheron's rule: draw from the prior, then correct the draw to agree with eta.
        mu = rng.normal(centre, spread**0.5, sigma2.shape)
        beta = rng.normal(mu[..., None], sigma2[..., None] ** 0.5, (*sigma2.shape, size))
        error = np.linalg.solve(cov, (eta - (beta * x).sum(1))[..., None])[..., 0]
        shift = spread * (error @ x.T)
        return [beta + shift[..., None] + sigma2[..., None] * x * error[:, None], mu + shift]

    beta, mu = draw("beta", given_eta, [eta, sigma2, covariance], [x.shape, (count,)])
    record("beta", beta, [term, occasion])
    if "mu" in priors:
        record("mu", mu, [term])
    return eta


def _occasion_means(
    data: CaptureHistories | OccasionCounts, names: str | Sequence[str] | None
) -> pd.DataFrame:
    by_occasion = pd.DataFrame() if data._keys else data.occasion_covariates
    by_animal = data.covariates if isinstance(data, CaptureHistories) else pd.DataFrame()
    numeric = [n for f in (by_occasion, by_animal) for n in f.select_dtypes(["number", "bool"])]
    chosen = numeric if names is None else [names] if isinstance(names, str) else list(names)
    if not chosen:
        raise DataError(
            "covariate needs at least one numeric covariate. Give the data occasion_covariates= "
            'or covariates=, or use the "logit" model.'
        )
    means = pd.DataFrame(index=list(data.labels))
    for name in chosen:
        if name not in numeric:
            raise ModelError(_unknown("numeric covariate", name, numeric))
        if name in by_occasion:
            means[name] = by_occasion[name].to_numpy(float, na_value=np.nan)
        elif isinstance(data, CaptureHistories):
            values = by_animal[data._columns(name)[0]].to_numpy(float)
            totals = (np.abs(data.freq) * values) @ data.histories
            # An occasion with no captures has no mean of its own.
            overall = np.average(values, weights=np.abs(data.freq))
            means[name] = np.where(data.caught, totals / np.maximum(data.caught, 1), overall)
            for at in np.flatnonzero(data.caught == 0).tolist():
                _warn(
                    f"{data._place(at)} has no captures, so the mean {name} of all animals stands "
                    "in."
                )
        for label in means.index[~np.isfinite(means[name])]:
            raise DataError(
                f"Occasion {label}: {name} is missing. Fill it in, or leave {name} out."
            )
    return means
