"""A closed population with time, behaviour and heterogeneity (Otis et al. 1978; Huggins 1989)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula, parse
from capture_models._formulas.scope import Profiles, covariate_table
from capture_models._types import Array, Tensor
from capture_models.errors import _check_choice
from capture_models.models import _size_prior
from capture_models.models._equal_catchability import observe_events
from capture_models.models._heterogeneity import Effects, effects, heterogeneity_priors
from capture_models.models._information import check_bounded, check_identified
from capture_models.models._needs import closed_data, histories
from capture_models.models._observe import observe
from capture_models.models._parts import anatomy, datum, log_sum_exp, logistic_logs, new_model
from capture_models.models._rate import Rate, rate, rate_priors
from capture_models.models._replicates import choose, first_capture_weights, follow
from capture_models.models._size import sum_out_classes
from capture_models.models._sparse import warn_if_no_recaptures, warn_if_unsampled
from capture_models.models._tails import profile_tails
from capture_models.models._units import animals, distinct, loss_rate
from capture_models.observations import CaptureHistories, Data, OccasionCounts
from capture_models.priors import Prior, Priors, _resolve

COEFFICIENTS = Prior("Normal", mu=0, sigma=1.5)
_MOST_GROUPS = 50
_MOST_POSSIBLE = 3000


def closed(
    data: Data,
    priors: Priors = None,
    *,
    p: str = "~1",
    heterogeneity: Literal["normal", "mixture"] | None = None,
    by: str | Sequence[str] | None = None,
    nodes: int | None = None,
) -> pm.Model:
    """A closed population whose capture probability varies with time, behaviour and animal.

    Parameters
    ----------
    data
        Histories. Counts with recaptures are enough if all animals are alike.
    priors
        ``N`` (Jeffreys); ``p`` (Beta(1, 1)) where the formula gives every cell its own
        probability and there is no heterogeneity, otherwise ``p_coef`` (Normal(0, 1.5)), on
        standardised covariates; ``sigma`` (HalfNormal(1)); a mixture's ``weight`` (Beta(1, 1)).
    p
        A formula. It sees ``time``, ``trend``, ``b`` (caught before) and the data's covariates.
    heterogeneity
        An unobserved effect of each animal on logit p: Normal(0, sigma), or a mixture of two
        classes at -sigma and +sigma, the second with share ``weight``.
    by
        Covariates whose groups each get an ``N_group``; by default the formula's factors.
    nodes
        Quadrature points for normal heterogeneity; by default enough for the prior on sigma.
    """
    formula = parse("p", p)
    _check_choice("heterogeneity", heterogeneity, (None, "normal", "mixture"))
    defaults = rate_priors("p", COEFFICIENTS.parameters["sigma"]) | heterogeneity_priors(
        heterogeneity
    )
    resolved = _resolve(priors, N=_size_prior.DEFAULT, **defaults)
    data = closed_data("closed", data)
    if heterogeneity or by:
        histories("closed with heterogeneity or groups", data)
    trials = _trials(data, formula, by)
    if not trials.profiles.follows_occasions(formula):
        warn_if_unsampled(data)
    halves = slice(data.n_occasions), slice(data.n_occasions, None)

    with new_model(["N", "p"], resolved) as model:
        capture = rate(trials.design, priors, coefficients=heterogeneity is not None)
        mixing, finer = effects(heterogeneity, nodes, data.n_occasions)
        if isinstance(data, OccasionCounts):
            first, again = ([x[0, at] for x in capture.on_grid()] for at in halves)
            log_q = observe_events(data, first, again)[None]
        else:
            log_q = _observe(data, trials, capture, mixing, finer)
        group = sum_out_classes(resolved["N"], trials.seen, log_q, trials.groups)
        _check_sparse_groups(trials, data.to_counts(), group)
    return model


@dataclass(frozen=True)
class _Trials:
    """Each row's captures and chances of capture, by slot.

    A slot is an occasion before first capture, or after it. Slots that the formula cannot tell
    apart are merged, so that M_h costs the same for any number of occasions.
    """

    profiles: Profiles
    design: Design
    index: Array  # the design's row, by profile and merged slot
    slot: Array  # the merged slot of each occasion before first capture, then of each after it
    caught: Array
    chances: Array
    seen: Array  # by profile
    groups: pd.DataFrame  # by profile

    @property
    def unmarked(self) -> Array:
        """The chances that an animal never caught has had in each merged slot."""
        return np.bincount(np.split(self.slot, 2)[0], minlength=self.index.shape[1])


def _trials(
    data: CaptureHistories | OccasionCounts, formula: Formula, by: str | Sequence[str] | None
) -> _Trials:
    size, table = data.n_occasions, covariate_table(data)
    if isinstance(data, CaptureHistories):
        names, weights = data._columns(by), np.abs(data.freq)
        marked = np.arange(size) > data._first[:, None]
        chances = np.hstack([~marked, marked & data._present()])
        caught = chances * np.tile(data.histories, 2)
    else:
        names, weights = [], np.ones(1)
        caught = chances = np.append(data.first_caught, data.caught - data.first_caught)[None]
    also = [pd.factorize(table[name])[0] for name in names]
    profiles = Profiles(data, [formula], np.arange(len(weights)), weights, also)
    # Nobody is marked on the first occasion.
    needed = np.broadcast_to(np.arange(2 * size) != size, chances.shape)
    built_in = {"b": np.repeat([0, 1], size)}
    design = Design(formula, profiles.scope(formula, np.tile(np.arange(size), 2), needed, built_in))
    if by is None:
        names = [n for n in profiles.covariates if n in table and design.is_axis(n)]
        names = [n for n in names if table[n].nunique() <= _MOST_GROUPS]
    index, slot = np.unique(design.index, axis=1, return_inverse=True)
    merge = np.eye(index.shape[1])[slot.ravel()]
    seen = profiles.total(caught[:, :size].sum(1)).astype(np.int64)
    groups = table[names].iloc[profiles.leaders]
    return _Trials(
        profiles, design, index, slot.ravel(), caught @ merge, chances @ merge, seen, groups
    )


def _observe(
    data: CaptureHistories, trials: _Trials, capture: Rate, mixing: Effects, finer: Effects | None
) -> Tensor:
    """Add the likelihood given capture, and return each profile's log q."""
    profile = trials.profiles.index
    kinds, cell = distinct(profile, trials.caught, trials.chances)
    index = datum(trials.index, "int64")
    observed = profile[kinds], trials.caught[kinds], (trials.chances - trials.caught)[kinds]

    def integrate(effects: Effects, cells: Sequence[Array]) -> tuple[Tensor, Tensor, Tensor]:
        kind, caught, missed = datum(cells[0], "int64", False), *cells[1:]

        def over_slots(counts: Array, logs: Tensor) -> Tensor:
            if len(trials.index) == 1:
                return datum(counts, fixed_shape=False) @ logs[0]
            return (datum(counts[..., None], fixed_shape=False) * logs[kind]).sum(1)

        # Axes: profile or kind, merged slot, and value of the animal's effect.
        log_p, log_miss = (x[index][..., None] for x in (capture.log, capture.log_not))
        if effects.offset is not None:
            log_p, log_miss = logistic_logs(log_p - log_miss + effects.offset)
        log_never = pt.minimum((log_miss * datum(trials.unmarked[:, None])).sum(1), -1e-300)
        log_found = log_sum_exp(effects.log_weight + pt.log1mexp(log_never), 1)
        joint = effects.log_weight + over_slots(caught, log_p) + over_slots(missed, log_miss)
        log_q = pt.log1mexp(pt.minimum(log_found, -1e-300))
        return log_sum_exp(joint, 1) - log_found[kind], log_q, pt.exp(log_p)

    def replicate(rng: np.random.Generator, p: Array, weight: Array) -> Array:
        before, after = np.split(p[:, trials.slot].swapaxes(1, 2), 2, axis=2)
        first = weight[:, None] * first_capture_weights(np.maximum(before, 1e-300))
        who = np.repeat(profile, np.abs(data.freq))
        effect = choose(rng, first.sum(2)[who])
        return follow(rng, choose(rng, first[who, effect]), after[who, effect], loss)

    loss, units = loss_rate(data.to_counts()), animals(data, cell)
    table, log_q, p = integrate(mixing, observed)
    observe(units, table, replicate, [p, pt.exp(mixing.log_weight)])
    if finer is not None:
        change = integrate(finer, observed)[0] - table
        anatomy().quadrature_error = (datum(units.weights) * abs(change)).sum()
    anatomy().possible = lambda: integrate(mixing, _possible(trials, data.to_counts()))[0]
    return log_q


def _possible(trials: _Trials, counts: OccasionCounts) -> tuple[Array, Array, Array]:
    """Random histories that the study could have seen: their profiles, captures and misses."""
    rng, step = np.random.default_rng(0), np.arange(counts.n_occasions)
    size = min(50 * len(trials.seen) * len(step), _MOST_POSSIBLE)
    first = rng.choice(step, (size, 1))
    again = (step > first) & (counts.marked > 0)
    chances = np.hstack([step <= first, again])
    caught = np.hstack([step == first, again & (rng.random(again.shape) < rng.random((size, 1)))])
    merge = np.eye(trials.index.shape[1])[trials.slot]
    return rng.integers(len(trials.seen), size=size), caught @ merge, (chances & ~caught) @ merge


def _check_sparse_groups(trials: _Trials, counts: OccasionCounts, group: Array) -> None:
    """Warn if the data do not bound N, and set the tail of each group's."""
    drop = check_bounded(check_identified())
    warn_if_no_recaptures(counts, drop)
    by_slot = trials.profiles.total(trials.caught)
    caught = np.bincount(trials.index.ravel(), by_slot.ravel(), len(trials.design.rows))
    tails = profile_tails("N", trials.index[:, trials.unmarked > 0], caught, trials.seen, drop)
    anatomy().tail = float(tails.min())
    if group.any():
        anatomy().group_tails = {"N_group": pd.Series(tails).groupby(group).min().tolist()}
