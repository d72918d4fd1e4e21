"""Log-linear models for lists that depend on each other (Fienberg 1972)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from capture_models._formulas.design import distinct_rows
from capture_models._types import Array
from capture_models.errors import DataError, ModelError, _warn
from capture_models.models import _size_prior
from capture_models.models._dirichlet_cells import binary
from capture_models.models._hierarchy import is_light_tailed, recapture_tail
from capture_models.models._information import check_bounded, check_identified
from capture_models.models._interactions import Term, every_history, read_terms, term_label
from capture_models.models._needs import UNCHECKED, lists
from capture_models.models._observe import observe
from capture_models.models._parts import anatomy, axis, datum, log_sum_exp, new_model, variable
from capture_models.models._rate import joined
from capture_models.models._size import sum_out_classes
from capture_models.models._sparse import DROP
from capture_models.models._units import animals
from capture_models.observations import CaptureHistories, Data
from capture_models.priors import Prior, Priors, _resolve

_MOST_LISTS = 16


def loglinear(
    data: Data,
    priors: Priors = None,
    *,
    interactions: Sequence[Sequence[Any]] | str | None = None,
    strata: str | Sequence[str] | None = None,
) -> pm.Model:
    """Overlapping lists, with the log of each history's expected count linear in the lists.

    Parameters
    ----------
    data
        Histories, with a list for an occasion.
    priors
        ``N`` (Jeffreys) and ``coef`` (Normal(0, 2.5)).
    interactions
        Tuples of lists, by name or by position from 1; each brings the lower terms within it.
        ``"pairs"`` is every pair, and ``"equal"`` is one coefficient that all pairs share.
    strata
        Covariates whose groups each have their own main effects and abundance, ``N_group``.
        They share the interactions.
    """
    coefficients = ("real", Prior("Normal", mu=0, sigma=2.5))
    resolved = _resolve(priors, N=_size_prior.DEFAULT, coef=coefficients)
    data = _checked(data)
    groups, group = distinct_rows(data._covariates, data._columns(strata))
    terms, cells = read_terms(interactions, data.labels), every_history(data.n_occasions)
    matrix, labels = _design(
        data, groups, terms, cells, isinstance(interactions, str) and interactions == "equal"
    )
    seen = np.bincount(group, np.abs(data.freq)).astype(np.int64)
    used, cell = np.unique(group * len(cells) + binary(data.histories) - 1, return_inverse=True)
    _check_complete_lists(data, groups, group)
    light = is_light_tailed(resolved["coef"])
    tail = np.inf if light else recapture_tail(resolved["N"], data.to_counts())

    def replicate(rng: np.random.Generator, share: Array) -> Array:
        who = np.repeat(group, np.abs(data.freq))
        chosen = np.empty(len(who), int)
        for i, weights in enumerate(share):
            chosen[who == i] = rng.choice(len(cells), seen[i], p=weights / weights.sum())
        return cells[chosen]

    with new_model(["N", "coef"], resolved, tail) as model:
        coef = variable("coef", resolved["coef"], [axis("term", labels)])
        # Each history's log odds against the unseen one.
        log_odds = (datum(matrix) @ coef).reshape((len(groups), len(cells)))
        log_seen = log_sum_exp(log_odds, 1)
        log_share = log_odds - log_seen[:, None]
        table = log_share.reshape((len(matrix),))[datum(used, "int64", False)]
        observe(animals(data, cell), table, replicate, [pt.exp(log_share)])
        sum_out_classes(resolved["N"], seen, -pt.softplus(log_seen), groups)
        anatomy().possible = lambda: log_share
        anatomy().empty_terms = {
            f"coef[{term_label(term, data.labels)}]": "these lists share nobody"
            for term in terms
            if not data.histories[:, term].all(1).any()
        }
        unbounded = check_bounded(check_identified()) < DROP
        if len(labels) >= len(groups) * (len(cells) - 1) and terms and not unbounded:
            _warn(
                f"{UNCHECKED}. This log-linear model is saturated, so it fits any counts exactly. "
                "It assumes no interaction between all the lists, and any other value of that "
                "interaction gives another N. Compare simpler models."
            )
    return model


def _checked(data: Data) -> CaptureHistories:
    data = lists("loglinear", data)
    if data.n_occasions > _MOST_LISTS:
        raise ModelError(
            f"loglinear sums over every history, so it takes up to {_MOST_LISTS} lists, not "
            f'{data.n_occasions}. Pool some, or use "closed" or "latent_class".'
        )
    if data.to_counts().removed.any():
        raise DataError(
            'loglinear cannot allow for losses on capture (negative freq). Use "closed".'
        )
    return data


def _check_complete_lists(data: CaptureHistories, groups: pd.DataFrame, group: Array) -> None:
    for i, stratum in enumerate(joined(groups) if len(groups) > 1 else [""]):
        for at in np.flatnonzero(data.histories[group == i].all(0))[:1]:
            whose = f" of the stratum {stratum}" * (len(groups) > 1)
            _warn(
                f"{UNCHECKED}. Every case{whose} is on list {data.labels[at]}, so nothing shows "
                "that this list missed any. The data do not bound its coefficient, and the prior "
                "decides how many cases are added. Check whether the other lists are drawn from "
                "that one, and whether it alone records a stratum; if so, leave it or strata= out."
            )


def _design(
    data: CaptureHistories, groups: pd.DataFrame, terms: list[Term], cells: Array, equal: bool
) -> tuple[Array, list[str]]:
    """A row for each stratum and history. The main effects come first."""
    names = [f", {name}" for name in joined(groups)] if len(groups) > 1 else [""]
    labels = [f"{label}{name}" for name in names for label in data.labels]
    shared = np.array([cells[:, term].all(1) for term in terms], float).reshape(-1, len(cells)).T
    if equal:
        shared = shared.sum(1, keepdims=True)
    labels += ["pairs"] if equal else [term_label(term, data.labels) for term in terms]
    main = np.kron(np.eye(len(groups)), cells)
    return np.hstack([main, np.tile(shared, (len(groups), 1))]), labels
