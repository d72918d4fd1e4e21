"""Capture probabilities that follow the covariates of each occasion (de Paula 2006)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from capture_models._registry import RegistryEntry
from capture_models._shared import (
    Array,
    Generator,
    Kind,
    Tensor,
    check_choice,
    pm,
    pt,
    unknown,
    warn,
)
from capture_models.components import _simulating as sim
from capture_models.components._detection.alike import (
    free_occasions,
    logistic_p,
    observe_captures,
)
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, finish
from capture_models.components._model.checks import ClosedChecks
from capture_models.components._model.variables import (
    as_data,
    axis,
    draw_exactly,
    fixed_values,
    new_model,
    record,
    variable,
)
from capture_models.components._parameters import coefficients as regression
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.priors import settle_priors
from capture_models.components._size.sum_out import sum_out
from capture_models.components._size.tails import recapture_tail
from capture_models.errors import DataError, ModelError
from capture_models.models._covariate.factor_normal import factor_normal
from capture_models.observations import CaptureHistories, Data, OccasionCounts
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import codes_of, complete_covariates
from capture_models.observations._needs import CLOSED_DATA, closed_data
from capture_models.observations._schedule import covariates_by_occasion
from capture_models.priors import Prior, Priors
from capture_models.priors._borrowed import Borrowed
from capture_models.priors._shapes import normal_moments

BETA = Parameter(
    "beta",
    "the covariates' coefficients on logit p",
    "real",
    about="model",
    prior=Prior("Normal", mu=0, sigma=2.5),
    is_plotted=False,
)
MU = replace(standard.MU, meaning="the mean of beta")
SIGMA2 = replace(standard.SIGMA2, meaning="the variance of beta")


def covariate(
    data: Data,
    priors: Priors = None,
    *,
    covariates: str | Sequence[str] | None = None,
    coefficients: Literal["occasion", "shared"] = "occasion",
) -> "pm.Model":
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
    priors = _priors(priors, coefficients)
    data = closed_data("covariate", data)
    x = _occasion_means(data, covariates)
    tail = recapture_tail(priors["N"], data.to_counts())
    with new_model() as model:
        known, (occasion,) = free_occasions(data.labels)
        x = x[np.isnan(known)]
        eta = (_shared if coefficients == "shared" else _by_occasion)(x, priors, occasion)
        likelihood, log_q = observe_captures(data, *logistic_p(eta, known))
        abundance = sum_out(priors["N"], data.n_individuals, log_q, tail)
    return finish(BuiltModel(model, priors, ["N", "beta", "eta", "p"], likelihood, abundance))


def _priors(given: Priors, coefficients: str) -> dict[str, Prior]:
    """Either the hierarchy's priors or one on beta, never both."""
    check_choice("value of coefficients", coefficients, ("occasion", "shared"))
    priors = settle_priors(given, standard.N, MU, SIGMA2, BETA)
    hierarchy = [MU.name, SIGMA2.name]
    hierarchical = coefficients == "occasion" and "beta" not in (given or {})
    if not hierarchical and set(given or {}) & set(hierarchy):
        raise ModelError(
            'mu and sigma2 exist only with coefficients="occasion" and no prior on beta. '
            "Remove their priors."
        )
    return {key: priors[key] for key in ["N", *(hierarchy if hierarchical else ["beta"])]}


def _shared(x: pd.DataFrame, priors: dict[str, Prior], occasion: str) -> Tensor:
    """An ordinary regression of eta on standardised covariates."""
    centre, scale = x.mean().to_numpy(), x.std().to_numpy()
    is_constant = x.nunique() == 1
    if is_constant.any():
        name = is_constant.idxmax()
        raise DataError(f"{name} is the same on every occasion, so it has no slope. Leave it out.")
    design = np.column_stack([np.ones(len(x)), (x - centre) / scale])
    if np.linalg.matrix_rank(design) < design.shape[1]:
        warn(
            f"The {len(x)} occasions cannot tell apart an intercept and the slopes of "
            f"{', '.join(x)}: the split between them is the prior's. Use fewer covariates.",
            Kind.PRIOR,
        )
    term = axis("term", ["Intercept", *x])
    to_user = np.diag(np.append(1, 1 / scale))
    to_user[0, 1:] = -centre / scale
    standard = regression.coefficients("beta", priors["beta"], to_user, [term]).standard
    return record("eta", as_data(design) @ standard, [occasion])


def _by_occasion(frame: pd.DataFrame, priors: dict[str, Prior], occasion: str) -> Tensor:
    """Sample eta, which the data identify, and draw beta and mu given it."""
    x = frame.to_numpy().T
    count, size = x.shape
    if not x.any(0).all():
        label = frame.index[x.any(0).argmin()]
        raise DataError(
            f"Occasion {label}: every covariate is 0, which fixes p at 0.5 in a model with no "
            'intercept. Use uncentred covariates, or coefficients="shared".'
        )
    if count > 1:
        warn(
            f"With a coefficient for each occasion the data identify eta, p and N, but not beta: "
            f"its split between {', '.join(frame)} is the prior's. To estimate the covariates' "
            'effects use coefficients="shared".',
            Kind.PRIOR,
        )
    term = axis("covariate", list(frame))
    spread, is_integrated = np.zeros(count), False
    if "beta" in priors:
        centre, sigma2 = map(as_data, normal_moments("beta", priors["beta"], count))
    else:
        sigma2 = variable("sigma2", priors["sigma2"], [term])
        is_fixed = not np.isnan(fixed_values("mu", [term], "real")).all()
        if is_integrated := not (is_fixed or isinstance(priors["mu"], Borrowed)):
            centre, spread = normal_moments("mu", priors["mu"], count)
        else:
            centre = variable("mu", priors["mu"], [term])
    # With beta and mu integrated out, eta's covariance is diagonal plus a factor for each mu.
    mean, variance = (pt.as_tensor(centre)[:, None] * x).sum(0), (sigma2[:, None] * x**2).sum(0)
    factors = (x * spread[:, None] ** 0.5)[spread > 0]
    eta = factor_normal("eta", mean, variance, factors, occasion)

    def given_eta(rng: Generator, eta: Array, sigma2: Array, centre: Array) -> list[Array]:
        # Matheron's rule: draw from the prior, then correct the draw to agree with eta.
        cov = factors.T @ factors + np.eye(size) * (sigma2 @ x**2)[:, None]
        mu = rng.normal(centre, spread**0.5, sigma2.shape)
        beta = rng.normal(mu[..., None], sigma2[..., None] ** 0.5, (*sigma2.shape, size))
        error = np.linalg.solve(cov, (eta - (beta * x).sum(1))[..., None])[..., 0]
        shift = spread * (error @ x.T)
        return [beta + shift[..., None] + sigma2[..., None] * x * error[:, None], mu + shift]

    beta, mu = draw_exactly("beta", given_eta, [eta, sigma2, centre], [x.shape, (count,)])
    record("beta", beta, [term, occasion])
    if is_integrated:
        record("mu", mu, [term])
    return eta


def _occasion_means(
    data: CaptureHistories | OccasionCounts, names: str | Sequence[str] | None
) -> pd.DataFrame:
    """Each covariate on each occasion: its own value, or its mean over the animals caught."""
    by_occasion = pd.DataFrame() if covariates_by_occasion(data)[1] else data.occasion_covariates
    by_animal = data.covariates if has.histories(data) else pd.DataFrame()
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
            raise ModelError(unknown("numeric covariate", name, numeric))
        if name in by_occasion:
            means[name] = by_occasion[name].to_numpy(float, na_value=np.nan)
        elif has.histories(data):
            values = by_animal[complete_covariates(data, name)[0]].to_numpy(float)
            totals = (np.abs(data.freq) * values) @ codes_of(data)
            # An occasion with no captures has no mean of its own.
            overall = np.average(values, weights=np.abs(data.freq))
            means[name] = np.where(data.caught, totals / np.maximum(data.caught, 1), overall)
            for at in np.flatnonzero(data.caught == 0).tolist():
                warn(
                    f"Occasion {data.labels[at]} has no captures, so the mean {name} of all "
                    "animals stands in.",
                    Kind.EMPTY_OCCASION,
                )
        is_missing = ~np.isfinite(means[name])
        if is_missing.any():
            label = is_missing.idxmax()
            raise DataError(
                f"Occasion {label}: {name} is missing. Fill it in, or leave {name} out."
            )
    return means


def _simulate(
    rng: Generator, *, N: int, covariates: Any, beta: Any, intercept: float = 0.0
) -> sim.Simulated:
    x, beta = pd.DataFrame(covariates), np.atleast_1d(beta)
    if beta.shape not in (x.shape[1:], x.shape[::-1]):
        raise ModelError("beta needs a number for each covariate, or a row of them by occasion.")
    eta = intercept + (x.to_numpy(float) * beta.T).sum(1)
    caught = sim.captures(rng, N, special.expit(eta), None)
    data = sim.seen_histories(caught, occasion_covariates=x)
    return data, {"eta": eta, "p": special.expit(eta)}


def _checks(coefficients: str, **_: Any) -> ClosedChecks:
    shared = coefficients == "shared"
    return ClosedChecks(p="~1" if shared else "~time", is_regression=shared, by_time="logit")


COVARIATE = RegistryEntry(
    builder=covariate,
    data=CLOSED_DATA,
    parameters=(
        standard.N,
        BETA,
        standard.ETA,
        standard.PLAIN_P,
        MU,
        SIGMA2,
    ),
    simulator=_simulate,
    checks=_checks,
    description=words.Description(
        title="a closed-population model with covariates of each occasion (de Paula 2006)",
        assumptions=[
            *words.OF_LIKE_ANIMALS,
            "The logit of capture probability is linear in the covariates.",
        ],
    ),
)
