"""Which estimates a prior moves, and which are the prior's alone.

The covariance of an estimate with a log prior is the rate at which that prior moves it (Kallioinen
et al. 2024). The rate understates a strong pull, so it only picks the suspects. For those, the
posterior's peak is found with the prior and without.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from capture_models._graph.density import Density
from capture_models._registry import lookup
from capture_models._shared import Array
from capture_models.assessment._pull import log_priors
from capture_models.assessment._pull.estimates import (
    LARGE_PULL,
    LARGE_PULL_ELSEWHERE,
    Pull,
    Watched,
    reported_in,
)
from capture_models.assessment._pull.log_priors import LogPrior, OfPoints
from capture_models.components._model.built import density_of
from capture_models.inference._posterior import Posterior
from capture_models.priors._borrowed import borrowed_keys

# The share of a large pull that the rate must show.
_SUSPECT = 0.6
# The sd of a log prior over the posterior, which is 0.71 if a normal prior alone shapes it.
_TIGHT = 0.5
# What is left of a prior, so that a probability with no data still has a peak.
_TRACE = 1e-3
_STEP = 1e-4
# The priors' share in an estimate's precision, above which the data's share is measured.
_MOSTLY_PRIOR = 0.5
# The fall in log-likelihood over one posterior sd. It is 0.5 where the data alone decide, and about
# 0.3 for a probability that rests on two trials.
_NO_SAY = 0.15
# Where the priors give nearly all the precision, a median fall up to the second figure is none.
_ALL_PRIOR, _LITTLE_SAY = 0.9, 0.3
_PROBES = 100


@dataclass(frozen=True)
class Watch:
    """A sampled model's priors, and its draws as points."""

    density: Density
    all_points: Array
    priors: list[LogPrior]
    spreads: list[str]  # of hierarchies, which stay where they are in the search for a peak
    is_multimodal: bool
    _at_draws: dict[OfPoints, Array] = field(default_factory=dict)
    _peaks: dict[OfPoints, Array] = field(default_factory=dict)

    @cached_property
    def _is_finite(self) -> Array:
        return np.asarray(np.isfinite(self.all_points).all(1))

    @cached_property
    def _points(self) -> Array:
        return self.all_points[self._is_finite]

    def pulls(self, watched: Sequence[Watched]) -> list[Pull]:
        """For each prior under suspicion, its pull on the estimate that it moves most.

        A large pull on a main estimate comes before any other.
        """
        found = []
        for prior in self.priors:
            # A coefficient or a spread is often its default prior's, and that matters only through
            # the estimates that follow from it.
            judged = [x for x in watched if prior.is_chosen or _matters(x)]
            pulls = list(self._pulls_of(prior, [x for x in judged if x.is_main]))
            if not any(pull.is_large for pull in pulls):
                pulls += self._pulls_of(prior, [x for x in judged if not x.is_main])
            if pulls:
                found.append(max(pulls, key=lambda pull: (pull.is_large, pull.size)))
        return found

    def _pulls_of(self, prior: LogPrior, watched: list[Watched]) -> Iterator[Pull]:
        count = sum(len(x.labels) for x in watched)
        for estimate in watched:
            term = prior.on_itself if estimate.name == prior.parameter else prior.on_others
            logs = self._centred(term)
            rates = -estimate.scores[:, self._is_finite] @ logs / len(logs)
            # Noise alone must not raise the alarm, however many rows are watched.
            noise = -ndtri(0.025 / count) * logs.std() / np.sqrt(estimate.ess)
            clear = np.where(np.abs(rates) < noise, 0, rates)
            limit = LARGE_PULL if estimate.is_main else LARGE_PULL_ELSEWHERE
            is_suspect = np.abs(clear) >= _SUSPECT * limit
            # A tight prior gives so little that its rate is small, however far the data disagree.
            is_tight = prior.is_chosen and logs.std() > _TIGHT
            if is_tight:
                is_suspect = rates != 0
            if not is_suspect.any():
                continue
            is_spread = prior.key in self.spreads or estimate.name in self.spreads
            if (self.is_multimodal and not is_tight) or is_spread or estimate.at is None:
                # A peak says little of these.
                without = np.array([np.quantile(*x) for x in zip(estimate.draws, ndtr(clear))])
            else:
                without = estimate.moved(self._peaks_for(term), prior.key)
            for row in np.flatnonzero(is_suspect & ~np.isnan(without)).tolist():
                pull = estimate.pull(row, prior.key, float(without[row]))
                yield replace(
                    pull, is_main=estimate.is_main, is_against_default=prior.is_against_default
                )

    def _centred(self, term: OfPoints) -> Array:
        if term not in self._at_draws:
            logs = term(self._points)
            self._at_draws[term] = logs - logs.mean()
        return self._at_draws[term]

    def _peaks_for(self, term: OfPoints) -> Array:
        """The posterior's peak with a prior's term, and without it."""
        if term not in self._peaks:
            self._peaks[term] = _peaks(self.density, self._points, self.spreads, term)
        return self._peaks[term]

    def uninformed(self, watched: Sequence[Watched]) -> list[str]:
        """The rows that can move over their whole posterior with hardly a change in likelihood.

        Those are not found by the test of identification if only these data leave them open, as
        when no animal happens to be in a state.
        """
        terms = [x.on_others for x in self.priors if not x.is_against_default]
        if not terms:
            return []
        logs, labels = np.sum([self._centred(x) for x in terms], axis=0), []
        # A count is at least the animals seen, and has a warning of its own if it is not bounded.
        for estimate in (x for x in watched if _matters(x) and x.quantity.range != "count"):
            scores = estimate.scores[:, self._is_finite]
            shares = -(scores**2) @ logs / len(logs)
            for row in np.flatnonzero(shares > _MOSTLY_PRIOR):
                falls = self._falls(scores[row], terms)
                is_slight = np.median(falls, axis=1).max() < _LITTLE_SAY
                if falls.mean(1).max() < _NO_SAY or (shares[row] > _ALL_PRIOR and is_slight):
                    labels.append(estimate.labels[row])
        return labels

    def _falls(self, scores: Array, terms: list[OfPoints]) -> Array:
        """Those of the log-likelihood, as some draws move up and down by an estimate's sd."""
        step = scores @ (self._points - self._points.mean(0)) / len(scores)
        probes = self._points[np.linspace(0, len(scores) - 1, _PROBES).astype(int)]
        points = np.vstack([probes, probes + step, probes - step])
        heights = self.density.logp(points) - sum(term(points) for term in terms)
        here, *moved = heights.reshape(3, -1)
        return here - np.array(moved)


def _matters(estimate: Watched) -> bool:
    return estimate.is_main or estimate.quantity.about != "model"


def watch_on(fit: Posterior) -> Watch:
    """For one study, with the priors that it would have on its own.

    In the user's model those still hold, unless a variable of theirs stands in for one. But the
    study's density does not, so an estimate's pull can then come only from its draws.
    """
    built = fit.built
    density = density_of(built)
    priors = log_priors.of_study(fit, built, density)
    if fit.extension:
        priors = [x for x in priors if x.key not in borrowed_keys(built.priors)]
    else:
        priors += log_priors.integrated_out(fit, density, priors)
    spreads = log_priors.spreads_in(lookup(fit.name), built)
    return Watch(density, density.points(fit.trace.flat), priors, spreads, built.caveats.multimodal)


def watches_in_own_model(fit: Posterior) -> Iterator[tuple[Watch, list[Watched]]]:
    """For each study in the user's model, whose own top-level variables have priors too."""
    assert fit.extension is not None
    assembly = fit.extension.needing_model("This check")
    if assembly.obstacle:
        return  # the density has no slopes
    density, transforms = assembly.density, assembly.model.rvs_to_transforms
    # A positive variable at the top of a hierarchy may be a spread, centred or not.
    spreads = [rv.name for rv in assembly.free if getattr(transforms[rv], "name", "") == "log"]
    for study in assembly.studies.values():
        spreads += log_priors.spreads_in(lookup(study.call.name), study.built)
    points = density.points(fit.trace.flat)
    for prefix, study in assembly.studies.items():
        part, built = fit.parts[prefix], study.built
        priors = log_priors.of_study(part, built, density)
        priors += log_priors.of_user(lookup(part.name), built, list(assembly.free), density)
        watch = Watch(density, points, priors, spreads, built.caveats.multimodal)
        yield watch, reported_in(part, built, fit.trace, density)


def _peaks(density: Density, points: Array, held: list[str], log_prior: OfPoints) -> Array:
    from scipy.optimize import minimize

    centre, free = np.median(points, axis=0), np.ones(density.size, bool)
    for rv, part in zip(density.variables, density.slices):
        free[part] = log_priors.key_of(rv.name, held) not in held
    variance, axes = np.linalg.eigh(np.atleast_2d(np.cov(points[:, free].T)))
    root = np.zeros((density.size, free.sum()))
    root[free] = axes * np.sqrt(np.maximum(variance, 1e-12))
    steps = _STEP * np.eye(free.sum())

    def loss(z: Array, removed: float) -> tuple[float, Array]:
        x = np.clip(centre + (z + np.vstack([0 * z, steps, -steps])) @ root.T, -30, 30)
        values = np.nan_to_num(removed * log_prior(x) - density.logp(x), nan=1e30, posinf=1e30)
        return values[0], np.subtract(*np.split(values[1:], 2)) / (2 * _STEP)

    found = [np.zeros(free.sum())]
    for removed in (0, 1 - _TRACE):
        options = {"maxiter": 300, "gtol": 1e-3, "ftol": 1e-12}
        found.append(minimize(loss, found[-1], (removed,), "L-BFGS-B", True, options=options).x)
    return np.clip(centre + np.array(found[1:]) @ root.T, -30, 30)
