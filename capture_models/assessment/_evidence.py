"""The marginal likelihood, by bridge sampling, and the older stand-ins for it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp, softmax

from capture_models._numerics.convergence import mean_ess
from capture_models._numerics.proposal import Proposal
from capture_models._shared import Array, Kind, pm, warn
from capture_models.components._model.built import density_of
from capture_models.errors import ModelError
from capture_models.inference._own_model.assembly import Assembly
from capture_models.inference._own_model.extension import Extension
from capture_models.inference._posterior import Posterior

_PROPOSALS = 8000
_GOOD_ERROR = 0.1


def ranked(scores: pd.DataFrame) -> pd.DataFrame:
    """Add the best model's Bayes factor against each, by the first column of log scores."""
    scores = scores.sort_values(scores.columns[0], ascending=False)
    logs = scores.iloc[:, 0].to_numpy()
    factor = np.exp(np.minimum(logs[0] - logs, 700))
    # Jeffreys' scale, for the evidence against each model.
    grade = np.digitize(factor, [3, 10, 100])
    words = np.array(["weak", "substantial", "strong", "decisive"])[grade]
    return scores.assign(bayes_factor=factor, weight=softmax(logs), against=["", *words[1:]])


def table(fits: Mapping[str, Posterior], criterion: str) -> pd.DataFrame:
    """Each model's log score and its error, ranked."""
    if criterion == "evidence":
        _check_comparable(fits)
        rows = {name: bridge(fit) for name, fit in fits.items()}
    else:
        power = -1 if criterion == "harmonic_mean" else 1
        rows = {name: _mean_likelihood(name, fit, power) for name, fit in fits.items()}
    if criterion == "harmonic_mean":
        warn(
            "The harmonic mean is unstable and favours large models, whatever its mcse says. Use "
            'it only to repeat old work, and otherwise criterion="evidence".',
            Kind.USAGE,
            remedy={"criterion": "evidence"},
        )
    for name, (_, error) in rows.items():
        if not error <= _GOOD_ERROR:
            warn(
                f"{name}: the Monte Carlo error of its score is {error:.2f}. Raise draws=.",
                Kind.IMPRECISE,
            )
    first = "log_mean_likelihood" if criterion == "posterior_bayes_factor" else "log_evidence"
    return ranked(pd.DataFrame.from_dict(rows, orient="index", columns=[first, "mcse"]))


def _check_comparable(fits: Mapping[str, Posterior]) -> None:
    kinds = {}
    for name, fit in fits.items():
        if fit.trace.label_switching:
            raise ModelError(f'{name}: sampling cannot find the evidence of {fit.name}. Use "loo".')
        improper = [x.name for x in fit.trace.priors.values() if x.name in ("Jeffreys", "Flat")]
        kinds[" and a ".join(sorted(improper)) or "proper"] = name
        if fit.extension:
            _check_own_model(name, fit.extension.needing_model(f"The evidence of {name}"))
    if len({_added_terms(fit) for fit in fits.values()}) > 1:
        raise ModelError(
            "These models differ in the terms that you added, so their evidence is for different "
            'data. Give them the same terms, or use "loo".'
        )
    if len(kinds) > 1:
        listed = " and ".join(f"{name} a {kind} one" for kind, name in kinds.items())
        raise ModelError(
            f"An improper prior on N has an arbitrary constant, which cancels only if all models "
            f'share it; here {listed}. Give them the same prior, or proper ones, or use "loo".'
        )


def _check_own_model(name: str, assembly: Assembly) -> None:
    flat = (pm.Flat, pm.HalfFlat)
    if improper := [rv.name for rv in assembly.free if isinstance(rv.owner.op, flat)]:
        raise ModelError(
            f'{name}: {improper[0]} has an improper prior, and so no evidence. Use "loo".'
        )
    if assembly.obstacle:
        raise ModelError(
            f'{name}: its evidence is out of reach, as {assembly.obstacle}. Use "loo".'
        )


def _added_terms(fit: Posterior) -> frozenset[tuple[str, bytes]]:
    added = fit.extension or Extension()
    return frozenset(
        (x, np.asarray(added.observed.get(x, 0.0), float).tobytes()) for x in added.terms
    )


def bridge(fit: Posterior) -> tuple[float, float]:
    """Meng and Wong's (1996) estimate and its error. Half the draws shape the proposal."""
    if fit.extension:
        density = fit.extension.needing_model("The evidence").density
    else:
        density = density_of(fit.built)
    chains, draws = fit.trace.shape
    if not density.size:  # everything is fixed
        return float(density.logp(np.zeros((1, 0)))[0]), 0.0
    # A probability stored as exactly 0 or 1 lay at least this far out.
    points = np.nan_to_num(density.points(fit.trace.flat), posinf=37, neginf=-745)
    halves = np.split(points.reshape(chains, draws, -1), [draws // 2], 1)
    early, late = (x.reshape(-1, density.size) for x in halves)
    proposal = Proposal.fitted(early, np.ones(len(early)))
    offers = proposal.draw(np.random.default_rng(fit.seed or 0), _PROPOSALS)
    inner, outer = (density.logp(x) - proposal.log_density(x) for x in (late, offers))
    odds = np.log(len(inner) / len(outer))
    estimate = float(np.median(inner))
    for _ in range(200):
        from_offers, from_draws = expit(outer - estimate + odds), expit(estimate - inner - odds)
        step = np.log(from_offers.mean() / from_draws.mean()) - odds
        estimate += step
        if abs(step) < 1e-9:
            break
    error = np.hypot(_relative_error(from_offers, 1), _relative_error(from_draws, chains))
    return estimate, float(error)


def _mean_likelihood(name: str, fit: Posterior, power: int) -> tuple[float, float]:
    """The log of the likelihood's posterior mean, harmonic if `power` is -1; and its error."""
    if fit.extension:
        raise ModelError(f'{name} is a model of your own making. Use "loo" or "evidence".')
    logs = power * fit.evaluate([fit.likelihood(name).total])[0]
    error = _relative_error(np.exp(logs - logs.max()), fit.trace.shape[0])
    return power * (logsumexp(logs) - np.log(len(logs))), error


def _relative_error(values: Array, chains: int) -> float:
    return values.std() / values.mean() / np.sqrt(mean_ess(values.reshape(1, chains, -1))[0])
