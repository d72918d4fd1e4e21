"""Averaging over every hierarchical log-linear model (Madigan and York 1997).

Each model is the largest one with some coefficients held at 0, so one graph serves them all.
"""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from capture_models._building import build_compact
from capture_models._numerics.newton import maximise
from capture_models._numerics.proposal import Proposal
from capture_models._shared import Array, Doubt, Kind, check_whole, collect, warn, warn_all
from capture_models._shared.arguments import chosen_seed, progress_bar
from capture_models._shared.doubts import as_doubt, of_model
from capture_models._shared.labels import model_labels
from capture_models.assessment._average import MAJOR, Average, ListSearch
from capture_models.assessment._diagnose import printed_warnings
from capture_models.assessment._evidence import ranked
from capture_models.assessment._misfit.verdict import quick_verdict
from capture_models.assessment._mixing import WeightedDraws
from capture_models.components._model.built import BuiltModel, density_of
from capture_models.errors import ModelError
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import from_model
from capture_models.models._loglinear.interactions import Term, hierarchical_sets, term_label, up_to
from capture_models.observations import Data
from capture_models.observations._needs import lists
from capture_models.priors import Priors
from capture_models.priors._shapes import normal_moments

_MOST_MODELS = 40_000
# Models that share this little of the weight keep their Laplace approximation.
_NEGLIGIBLE = 1e-4


def averaged_lists(
    data: Data, order: int, strata: Any, priors: Priors, seed: int | None, progress: bool | None
) -> Average:
    """`average_loglinear`, with a plain result."""
    seed = chosen_seed(None) if seed is None else seed  # which may be a generator
    with collect() as doubts:
        data = lists("loglinear", data)
        terms, models = _candidates(order, data.n_occasions)
        with collect():  # the largest model's doubts are not the average's
            every = [[data.labels[i] for i in t] for t in terms]
            options = {"interactions": every, "strata": strata}
            family = _Family(build_compact("loglinear", data, priors, options), terms)
        peaks: dict[tuple[Term, ...], _Mode] = {}
        for model in progress_bar(progress, models, "log-linear models"):
            peaks[model] = family.peak(model, peaks.get(model[:-1]))
        names = [
            " + ".join(term_label(t, data.labels) for t in m) or "independence" for m in models
        ]
        rng = np.random.default_rng(seed)
        table, averaged = _refine(family, dict(zip(names, peaks.values())), rng)
        fits = []
        for name in table.index[table["weight"] >= min(MAJOR, table["weight"].max())]:
            chosen = models[names.index(name)]
            its_options = options | {
                "interactions": [tuple(data.labels[i] for i in t) for t in chosen]
            }
            fits.append(_as_fit(family, peaks[chosen], data, priors, its_options, rng))
            _pass_on(name, fits[-1], order if name == table.index[0] else None, doubts)
    search = ListSearch({"order": order, "strata": strata, "priors": priors, "seed": seed}, fits[0])
    return Average(table, {}, "evidence", warn_all(doubts), averaged, _search=search)


def _candidates(order: int, size: int) -> tuple[list[Term], list[tuple[Term, ...]]]:
    check_whole("order", order, 2)
    if order >= size:
        raise ModelError(
            f"The data cannot show an interaction of all {size} lists, so order must be below "
            f"{size}. Averaging needs three lists or more."
        )
    terms = up_to(order, size)
    models = list(islice(hierarchical_sets(terms), _MOST_MODELS + 1))
    if len(models) > _MOST_MODELS:
        raise ModelError(
            f"{size} lists have over {_MOST_MODELS:,} models of order {order}. Lower order, pool "
            "small lists with data.pool, or fit some models and use cm.average."
        )
    return terms, models


@dataclass(frozen=True)
class _Mode:
    free: Array
    point: Array  # of the largest model
    covariance: Array
    laplace: float


class _Family:
    """The largest model, within which any other is scored by holding some terms at 0."""

    def __init__(self, built: BuiltModel, terms: list[Term]) -> None:
        self.built, self._terms, self._density = built, terms, density_of(built)
        (mean,), (variance,) = normal_moments("coef", built.priors["coef"], 1)
        self._prior_at_zero = -(mean**2 / variance + np.log(2 * np.pi * variance)) / 2
        self._end = self._density.slices[0].stop  # of coef, whose last entries are the terms

    def _whole(self, free: Array, points: Array) -> Array:
        """Points of the largest model, with 0 for the terms left out."""
        whole = np.zeros((len(points), len(free)))
        whole[:, free] = points
        return whole

    def logp(self, free: Array, points: Array) -> Array:
        return self._density.logp(self._whole(free, points)) - (~free).sum() * self._prior_at_zero

    def peak(self, chosen: tuple[Term, ...], near: _Mode | None) -> _Mode:
        free = np.ones(self._density.size, bool)
        free[self._end - len(self._terms) : self._end] = [term in chosen for term in self._terms]
        start = near.point[free] if near else np.zeros(free.sum())
        point, height, hessian, _ = maximise(lambda x: self.logp(free, x), start, 1e-3, 100)
        curvature, axes = np.linalg.eigh(-hessian)
        curvature = np.maximum(curvature, 1e-4)
        laplace = height + np.log(2 * np.pi / curvature).sum() / 2
        return _Mode(free, self._whole(free, point[None])[0], (axes / curvature) @ axes.T, laplace)

    def sample(
        self, peak: _Mode, count: int, rng: np.random.Generator
    ) -> tuple[Array, dict[str, Array]]:
        """Log importance weights, and the draws that they belong to."""
        proposal = Proposal.around(peak.point[peak.free], peak.covariance)
        for size in (1000, 1000, count):
            points = proposal.draw(rng, size)
            logs = self.logp(peak.free, points) - proposal.log_density(points)
            proposal = Proposal.fitted(points, softmax(logs).clip(1e-300, 0.02), proposal)
        return logs, self._density.record(self._whole(peak.free, points), rng)


def _as_fit(
    family: _Family,
    peak: _Mode,
    data: Data,
    priors: Priors,
    options: dict[str, Any],
    rng: np.random.Generator,
) -> Posterior:
    """One model of the family as `fit` would give it, with draws by importance resampling."""
    with collect() as doubts:
        built = build_compact("loglinear", data, priors, options)
    logs, draws = family.sample(peak, 10_000, rng)
    rows = rng.choice(len(logs), 2000, p=softmax(logs))
    flat = {name: values[rows] for name, values in draws.items()}
    flat["coef"] = flat["coef"][:, peak.free[: flat["coef"].shape[1]]]
    trace = from_model(built, "independence", flat, 1)
    warnings = tuple(map(as_doubt, doubts))
    given = "loglinear", data, dict(priors or {}), options
    return Posterior(*given, 0, warnings, trace, prebuilt=built)


def _pass_on(name: str, fit: Posterior, order: int | None, said: list[str]) -> None:
    """A model's doubts are the average's, but only the best one is expected to fit."""
    for doubt in printed_warnings(fit):
        if doubt in said:
            continue
        if doubt.kind != Kind.MISFIT:
            warn(of_model(name, doubt))
        elif order is not None:
            warn(_misfit_of_best(name, fit, order))


def _misfit_of_best(name: str, fit: Posterior, order: int) -> Doubt:
    text = (
        f"Even the best model, {name}, does not fit the data, so the average cannot be trusted. "
        f"The likely cause: {quick_verdict(fit).failed[0].cause.text}."
    )
    if order + 1 < fit.data.n_occasions:
        text += f' Try order={order + 1}, or cm.fit("latent_class", data).'
        return Doubt(text, Kind.MISFIT, remedy={"order": order + 1})
    text += ' Try strata=, or cm.fit("latent_class", data).'
    return Doubt(text, Kind.MISFIT, model="latent_class")


def _refine(
    family: _Family, peaks: dict[str, _Mode], rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, WeightedDraws]]:
    """The table and the average, by importance sampling of the models that matter."""
    rough = ranked(pd.DataFrame({"log_evidence": {name: x.laplace for name, x in peaks.items()}}))
    remaining = rough["weight"][::-1].cumsum()[::-1]
    rows, weights, drawn = {}, [], []
    for name in rough.index[(remaining > _NEGLIGIBLE) | (np.arange(len(rough)) < 16)]:
        logs, draws = family.sample(peaks[name], 2000 + int(20_000 * rough["weight"][name]), rng)
        weights.append(logs - np.log(len(logs)))
        drawn.append({key: draws[key] for key in ("N", "N_group") if key in draws})
        share = softmax(logs)
        error = share.std() * np.sqrt(len(share))
        median_and_interval = WeightedDraws(draws["N"], share).row(0.95)[2:]
        rows[name] = [logsumexp(weights[-1]), error, *median_and_interval]
    columns = ["log_evidence", "mcse", "N", "lower", "upper"]
    sampled = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    refined = sampled.combine_first(rough[columns[:1]])
    table = ranked(refined[columns[:2]]).join(refined[columns[2:]])
    table.attrs["criterion"] = "evidence"
    share, built = softmax(np.concatenate(weights)), family.built
    tail = built.abundance.tail if built.abundance else np.inf
    averaged: dict[str, WeightedDraws] = {}
    if share @ share > 1 / 400:
        warn(
            "Importance sampling found few effective draws, so the average is imprecise. Pool "
            "sparse lists.",
            Kind.IMPRECISE,
        )
    for key in drawn[0]:
        values = np.concatenate([draws[key] for draws in drawn]).reshape(len(share), -1)
        labels = model_labels(built.model, key)
        averaged |= {label: WeightedDraws(x, share, tail) for label, x in zip(labels, values.T)}
    return table, averaged
