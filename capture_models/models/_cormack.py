"""Cormack's (1964) open population: survival and capture, given first release."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from capture_models._formulas.design import Design
from capture_models._formulas.parse import parse
from capture_models._formulas.scope import Profiles, covariate_table
from capture_models._types import Array
from capture_models.errors import DataError, ModelError, _warn
from capture_models.models._information import check_identified
from capture_models.models._needs import any_data
from capture_models.models._observe import observe
from capture_models.models._parts import anatomy, new_model
from capture_models.models._replicates import follow
from capture_models.models._sparse import warn_if_unsampled
from capture_models.models._survival import (
    Spells,
    capture,
    fates,
    open_priors,
    possible_returns,
    survival,
    weigh_events,
)
from capture_models.models._units import Units, animals, distinct, tallies
from capture_models.observations import CaptureHistories, Data, MArray
from capture_models.priors import Priors, _resolve


def cormack(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    link: Literal["logit", "probit"] = "logit",
) -> pm.Model:
    """Apparent survival and capture in an open population (Cormack-Jolly-Seber).

    Parameters
    ----------
    data
        Histories or an m-array.
    priors
        ``phi`` and ``p`` (Beta(1, 1)) where a formula gives every cell its own probability;
        otherwise ``phi_coef`` and ``p_coef`` (Normal(0, 2.5), or Normal(0, 1.5) for probit), on
        standardised covariates. ``phi_sigma`` and ``p_sigma`` (HalfNormal(1)) for random effects.
    phi, p
        Formulas for survival per unit of time and for capture. They see ``time``, ``trend``,
        ``age``, ``cohort`` and the data's covariates.
    link
        The scale on which coefficients add.
    """
    formulas = parse("phi", phi), parse("p", p)
    resolved = _resolve(priors, **open_priors(link))
    releases = _releases(data)
    spells, size = releases.spells, data.n_occasions - 1
    step = np.arange(size)
    ages = {"age", "time_since_marking", "cohort"} & {
        name for f in formulas for name in f.variables
    }
    ages -= set(covariate_table(data))
    if ages and isinstance(data, MArray):
        raise ModelError("An m-array does not hold the time since marking. Give CaptureHistories.")
    at_large = step >= spells.first[:, None]
    also = [spells.first] * bool(ages) + [releases.sampled] * (not releases.sampled.all())
    profiles = Profiles(data, formulas, releases.rows, releases.weights, also)
    since = step - spells.first[profiles.leaders, None]
    looked = releases.sampled[:, 1:]
    cohort = np.array(data.labels, object)[spells.first[profiles.leaders, None]]
    scopes = [
        profiles.scope(
            formula,
            step + lag,
            needed,
            {"age": since + lag, "time_since_marking": since + lag, "cohort": cohort},
        )
        for lag, (formula, needed) in enumerate(zip(formulas, (at_large, at_large & looked)))
    ]
    events = spells.events()
    if not profiles.follows_occasions(formulas[1]):
        warn_if_unsampled(data, start=spells.first.min() + 1)
    if not events[:, 1].any():
        _warn(
            "No animal was recaptured, so the prior decides between low survival and low capture."
        )

    with new_model(["phi", "p"], resolved) as model:
        log_survive = survival(Design(formulas[0], scopes[0]), priors, link, data.times)
        log_p, log_miss = capture(
            Design(formulas[1], scopes[1]), priors, link, looked[profiles.leaders]
        )
        logs = fates(log_survive, log_p, log_miss, size)
        kinds, cell = distinct(profiles.index, events)
        observe(
            releases.units(cell),
            weigh_events(events[kinds], logs, profiles.index[kinds]),
            _replicator(data, releases, profiles.index),
            [pt.exp(log_survive), pt.exp(log_p)],
            weigh_events(profiles.total(events), logs).sum(),
        )
        anatomy().possible = lambda: possible_returns(spells, profiles, releases.sampled, logs)
        anatomy().cornered = not (events[:, 0] & looked).any() and not events[:, 2].any()
        check_identified()
    return model


@dataclass(frozen=True)
class _Releases:
    """Histories and m-arrays in one form. `rows` are their rows in the table of covariates."""

    spells: Spells
    sampled: Array
    rows: Array
    weights: Array
    units: Callable[[Array], Units]


def _releases(data: Data) -> _Releases:
    data = any_data(data)
    if isinstance(data, MArray):
        return _from_marray(data)
    if not isinstance(data, CaptureHistories):
        raise DataError(
            "cormack needs to know when each release was next caught, which totals by occasion "
            "do not hold. Give CaptureHistories or an MArray."
        )
    # An animal that could never have been recaptured has probability 1 under every model.
    rows = np.flatnonzero((data._at_large() & data.sampled).any(1))
    if not rows.size:
        raise DataError("Nobody was released before the last occasion. Survival needs releases.")
    return _Releases(
        Spells(data.histories[rows] == 1, data.freq[rows] > 0),
        data.sampled[rows],
        rows,
        np.abs(data.freq[rows]),
        lambda cell: animals(data, cell, "history_after_release", rows),
    )


def _from_marray(data: MArray) -> _Releases:
    size = data.n_occasions
    never = data._released - data._recaptures.sum(2)
    can_be_seen = np.logical_or.accumulate(data._sampled[:, :0:-1], axis=1)[:, ::-1]
    # Column 0 is for never; column j is for the occasion at position j.
    counts = np.concatenate([(never * can_be_seen)[..., None], data._recaptures], axis=2)
    group, release, again = np.nonzero(counts)
    if not group.size:
        raise DataError("No occasion after a release was sampled, so there is nothing to estimate.")
    caught = (
        np.eye(size, dtype=bool)[release] | np.eye(size, dtype=bool)[again] & (again > 0)[:, None]
    )
    values = np.resize(np.append(0, np.arange(2, size + 1)), counts.size)
    return _Releases(
        Spells(caught, again == 0),
        data._sampled[group],
        group,
        counts[counts > 0],
        lambda cell: tallies(
            "next_capture",
            "release",
            values,
            counts.ravel(),
            np.indices(counts.shape)[1].ravel(),
            cell,
        )[0],
    )


def _replicator(data: Data, releases: _Releases, profile: Array) -> Callable[..., Array]:
    spells, weights, size = releases.spells, releases.weights, data.n_occasions
    recaptures = weights @ spells.events()[:, 1]
    lost = np.bincount(spells.last, weights * ~spells.released, size)
    # In an m-array every recapture ends the spell.
    loss = np.ones(size) if isinstance(data, MArray) else lost / np.append(1, recaptures.clip(1))

    def replicate(rng: np.random.Generator, survive: Array, p: Array) -> Array:
        first, kind = np.repeat(spells.first, weights), np.repeat(profile, weights)
        caught = follow(rng, first, np.pad(p, ((0, 0), (1, 0)))[kind], loss, survive[kind], True)
        if isinstance(data, MArray):
            return np.where(caught.sum(1) > 1, size - caught[:, ::-1].argmax(1), 0)
        return caught

    return replicate
