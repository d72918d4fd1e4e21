"""The Jolly-Seber model in Schwarz and Arnason's (1996) superpopulation form."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula, parse
from capture_models._formulas.scope import Profiles
from capture_models._types import Array, Tensor
from capture_models.errors import ModelError
from capture_models.models import _size_prior
from capture_models.models._census import Census
from capture_models.models._entry import ENTRY_PRIORS, entry_shares
from capture_models.models._information import Surface, check_bounded, check_identified
from capture_models.models._needs import check_shared_dots, histories
from capture_models.models._observe import observe
from capture_models.models._parts import Tally, anatomy, axis, datum, draw, new_model, record
from capture_models.models._replicates import choose, follow
from capture_models.models._size import Classes, group_axis
from capture_models.models._sparse import warn_if_no_recaptures, warn_if_unsampled
from capture_models.models._survival import (
    Spells,
    capture,
    fates,
    look_ahead,
    open_priors,
    possible_returns,
    survival,
    weigh_events,
)
from capture_models.models._tails import profile_tails
from capture_models.models._units import animals, distinct, loss_rate
from capture_models.observations import CaptureHistories, Data
from capture_models.priors import Prior, Priors, _resolve

_MOST_GROUPS = 50


def jolly_seber(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    entry: str = "~time",
    link: Literal["logit", "probit"] = "logit",
) -> pm.Model:
    """Abundance, recruitment and survival in an open population.

    Parameters
    ----------
    data
        Histories, in which marked and unmarked animals were equally catchable.
    priors
        Those of `cormack`; ``N_super`` (Jeffreys); ``entry_initial`` (Beta(1, 1)), the share
        present at the start; and ``entry_sigma2`` (InverseGamma(2, 0.4)), the variance of the
        log rates of entry by time, or else ``entry_coef`` (Normal(0, 1.5)). A Dirichlet ``entry``
        over all the occasions replaces these.
    phi, p, entry
        Formulas for survival per unit of time, capture, and the rate of entry per unit of time.
        They see ``time``, ``trend``, groups and occasion covariates.
    link
        The scale on which the coefficients of phi and p add.
    """
    formulas = parse("phi", phi), parse("p", p), parse("entry", entry)
    data = histories("jolly_seber", data)
    defaults = open_priors(link) | ENTRY_PRIORS
    resolved = _resolve(priors, N_super=_size_prior.DEFAULT, **defaults)
    check_shared_dots("jolly_seber", data)
    profiles, designs = _designs(data, formulas)
    spells, size = Spells(data.histories == 1, data.freq > 0), data.n_occasions - 1
    events, firsts = spells.events(), np.eye(size + 1)[spells.first]
    counts = data.to_counts()
    warn_if_no_recaptures(counts)
    if not profiles.follows_occasions(formulas[1]):
        warn_if_unsampled(data)

    with new_model(["N_super", "N", "B", "phi", "p", "entry"], resolved) as model:
        occasion, interval = axis("occasion", data.labels), axis("interval", data.labels[:-1])
        log_survive = survival(designs[0], priors, link, data.times)
        log_p, log_miss = capture(designs[1], priors, link, data.sampled[profiles.leaders])
        enter = entry_shares(designs[2], priors, data)
        logs = fates(log_survive, log_p[:, 1:], log_miss[:, 1:], size)
        # The probability of being present and not yet caught, by the same recursion run forwards.
        carry = (log_miss[:, :-1] + log_survive)[:, ::-1]
        later = look_ahead(enter[:, :0:-1], carry, enter[:, :1], size)[:, ::-1]
        waiting = pt.maximum(pt.concatenate([enter[:, :1], later], axis=1), 1e-300)
        log_first = pt.log(waiting) + log_p
        log_found = pt.log(pt.clip(pt.exp(log_first).sum(1), 1e-300, 1 - 1e-15))
        log_first -= log_found[:, None]

        kinds, cell = distinct(profiles.index, spells.caught, events)
        kind = profiles.index[kinds]
        table = weigh_events(events[kinds], logs, kind) + (
            datum(firsts[kinds]) * log_first[kind]
        ).sum(1)
        total = weigh_events(profiles.total(events), logs).sum()
        total += (datum(profiles.total(firsts)) * log_first).sum()

        def replicate(rng: np.random.Generator, first: Array, survive: Array, p: Array) -> Array:
            kind = np.repeat(profiles.index, np.abs(data.freq))
            return follow(rng, choose(rng, first[kind]), p[kind], loss_rate(counts), survive[kind])

        rates = [pt.exp(x) for x in (log_first, log_survive, log_p)]
        observe(animals(data, cell), table, replicate, rates, total)
        parts = [enter, waiting, log_miss, logs[0], logs[2]]
        _abundance(
            resolved["N_super"],
            profiles,
            spells,
            pt.log1mexp(log_found),
            parts,
            (occasion, interval),
        )
        _expect(profiles, spells, enter, log_survive)
        anatomy().possible = lambda: pt.concatenate(
            [
                possible_returns(spells, profiles, data.sampled, logs),
                log_first[:, np.flatnonzero(data.sampled[0])].flatten(),
            ]
        )
        _check_sparse_groups(check_identified(), profiles, designs[1], data)
    return model


def _check_sparse_groups(
    surface: Surface, profiles: Profiles, design: Design, data: CaptureHistories
) -> None:
    """Set the tail of each group's counts, and warn if one has no recaptures to bound them."""
    known, sampled = anatomy(), data.sampled[0]
    rows, caught = design.index[:, sampled], profiles.total(data.histories)[:, sampled]
    seen = profiles.total(np.ones(len(data.freq)))
    if (caught.sum(1) == seen).any():
        check_bounded(surface)
    by_row = np.bincount(rows.ravel(), caught.ravel(), len(design.rows))
    tails = profile_tails("N_super", rows, by_row, seen, 0.0)
    known.tail = float(tails.min())
    known.group_tails = {name: tails.tolist() for name in known.reported if name.endswith("_group")}


def _designs(
    data: CaptureHistories, formulas: tuple[Formula, ...]
) -> tuple[Profiles, list[Design]]:
    rows, step = np.arange(len(data.freq)), np.arange(data.n_occasions)
    profiles = Profiles(data, formulas, rows, np.abs(data.freq))
    for name, values in profiles.covariates.items():
        if values.shape[1] > 1 or len(profiles) > _MOST_GROUPS:
            raise ModelError(
                f"jolly_seber takes up to {_MOST_GROUPS} fixed groups, and {name} is not one: it "
                'is unknown for animals never caught. Cut it into classes, or use "cormack".'
            )
    always = np.ones((len(rows), len(step) - 1), bool)
    slots = [(step[:-1], always), (step, data.sampled), (step[1:], always)]
    return profiles, [Design(f, profiles.scope(f, *slot, {})) for f, slot in zip(formulas, slots)]


def _abundance(
    prior: Prior,
    profiles: Profiles,
    spells: Spells,
    log_q: Tensor,
    parts: list[Tensor],
    dims: tuple[str, str],
) -> None:
    census = Census(profiles, spells)
    classes = Classes("N_super", prior, census.seen, log_q)
    count, size = len(profiles), profiles.data.n_occasions

    def realise(rng: np.random.Generator, log_q: Array, share: Array, *parts: Array) -> list[Array]:
        unseen = classes.unseen(rng, log_q, share)
        return [census.seen + unseen, *census.draw(rng, unseen, *parts)]

    shapes = [(count,), (count, size), (count, size - 1)]
    drawn = draw("N_super", realise, [*classes.parameters, *parts], shapes, "int64")
    named: Mapping[str, list[str]] = {"N_super": [], "N": [dims[0]], "B": [dims[1]]}
    for (name, own), values in zip(named.items(), drawn):
        record(name, values.sum(0), own)
        if count > 1:
            record(
                f"{name}_group",
                values,
                [group_axis(pd.concat(profiles.covariates.values(), axis=1)), *own],
            )
    if count > 1:
        anatomy().reported += ["N_super_group", "N_group", "B_group"]


def _expect(profiles: Profiles, spells: Spells, enter: Tensor, log_survive: Tensor) -> None:
    """Expected abundance and recruits, which maximum likelihood reports in place of draws."""
    count, size = len(profiles), profiles.data.n_occasions
    so_far = log_survive @ np.triu(np.ones((size - 1, size)), 1)
    # The chance of surviving from the occasion of the second axis to that of the third.
    reach = pt.exp(pt.minimum(so_far[:, None] - so_far[..., None], 0)) * np.triu(
        np.ones((size, size))
    )
    lost = profiles.total(np.eye(size)[spells.last] * ~spells.released[:, None])
    gone = -(lost[..., None] * reach * (1 - np.eye(size))).sum(1)
    present, own = (enter[..., None] * reach).sum(1), np.eye(count)[..., None]
    tallies = anatomy().tallies
    tallies["N"], tallies["B"] = Tally(present, offset=gone.sum(0)), Tally(enter[:, 1:])
    if count > 1:
        tallies["N_super_group"] = Tally(own[..., 0], anatomy().abundances["N_super"][0])
        tallies["N_group"], tallies["B_group"] = (
            Tally(own * present, offset=gone),
            Tally(own * enter[:, 1:]),
        )
