"""A closed population with time, behaviour and heterogeneity (Otis et al. 1978; Huggins 1989)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from capture_models._formulas.parse import Formula
from capture_models._formulas.profiles import Profiles
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, check_choice, limits, pm
from capture_models.components import _simulating as sim
from capture_models.components._classes.categories import Categories, categories_of
from capture_models.components._classes.heterogeneity import animal_effect, heterogeneity_parameters
from capture_models.components._classes.hidden import is_hidden_in
from capture_models.components._classes.imputation import Impute
from capture_models.components._compose import compose
from capture_models.components._condition.animals import Animals, scaling_up
from capture_models.components._condition.capture import seen_animals
from capture_models.components._detection.alike import observe_events
from capture_models.components._detection.session import Session, Visits, before_and_after
from capture_models.components._guards.identification import check_bounded, check_identified
from capture_models.components._guards.sparse import warn_if_no_recaptures, warn_if_unsampled
from capture_models.components._model import description as words
from capture_models.components._model.built import (
    BuiltModel,
    finish,
    rate_named,
)
from capture_models.components._model.checks import ClosedChecks
from capture_models.components._model.variables import new_model
from capture_models.components._parameters import standard
from capture_models.components._parameters.priors import Modelled, settle_priors
from capture_models.components._parameters.rate import rate
from capture_models.components._process.process import Process
from capture_models.components._size.sum_out import sum_out_classes, visible_groups, with_tails
from capture_models.components._size.tails import profile_tails
from capture_models.components._study import read_formulas, study_of
from capture_models.errors import ModelError
from capture_models.observations import Data, OccasionCounts
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import complete_covariates
from capture_models.observations._needs import CLOSED_DATA, closed_data, histories
from capture_models.priors import Prior, Priors

COEFFICIENTS = Prior("Normal", mu=0, sigma=standard.CLOSED_P.coefficient_sd, balanced=True)


def closed(
    data: Data,
    priors: Priors = None,
    *,
    p: str = "~1",
    heterogeneity: Literal["normal", "mixture"] | None = None,
    by: str | Sequence[str] | None = None,
    nodes: int | None = None,
    impute: Impute = None,
) -> "pm.Model":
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
        A formula. It sees ``time``, ``trend``, ``b`` (caught before), ``mixture`` and the data's
        covariates, and may have ``(1|animal)``.
    heterogeneity
        An unobserved effect of each animal on logit p: Normal(0, sigma), or a mixture of two
        classes at -sigma and +sigma, the second with share ``weight``.
    by
        Covariates whose groups each get an ``N_group``; by default the formula's factors.
    nodes
        Quadrature points for normal heterogeneity or ``(1|animal)``; by default enough.
    impute
        Categories that some animals lack, such as ``["sex"]``, to sum over. Their ``share`` has a
        Dirichlet(1) prior; ``{"sex": "~weight"}`` gives it a formula and ``share_coef``.
    """
    data = closed_data("closed", data)
    (formula,) = read_formulas({standard.CLOSED_P: p}, data).values()
    if heterogeneity and is_hidden_in(formula, data):
        raise ModelError(f"{formula} already lets animals differ. Leave heterogeneity= out.")
    of_effect = heterogeneity_parameters(heterogeneity)
    if heterogeneity or by:
        histories("closed with heterogeneity or groups", data)
    of_formula, nodes = (nodes, None) if formula.of_animals else (None, nodes)
    categories = categories_of(data, [formula], priors, impute, of_formula)
    if has.only_totals(data):
        return _from_totals(data, formula, priors, nodes)
    animals = _animals(data, formula, by, categories)
    visits = Visits.of(animals.profiles, formula)
    capturing = Modelled(standard.CLOSED_P, visits.design, on_coefficients=bool(heterogeneity))
    study = study_of(animals, priors, standard.N, scaling_up(capturing, categories), *of_effect)

    with study.model():
        # logit p = the formula's terms + the animal's effect
        (capture,) = study.rates()
        effect = animal_effect(heterogeneity, study.priors, nodes, data.n_occasions)
        built = compose(study, Process(), Session(visits, capture), effect)
        visible, profiles = built.visible, animals.profiles
        seen = visible.total(profiles.total(animals.counted())).astype(np.int64)
        groups = visible_groups(visible, profiles, visits.design, by)
        members = built.visible_members
        abundance = sum_out_classes(study.priors["N"], seen, visible.log_q, groups, members)

    # An animal whose profile is not sure may belong elsewhere, and so holds no tail down.
    caught = profiles.total(visits.caught * animals.counted(only_sure=True)[:, None])
    first = visits.index[visible.profiles[:, 0]][:, visits.unmarked[0] > 0]
    check = partial(_check_size, data, groups, first, visits.index, caught)
    return finish(built.with_abundance(abundance).guarded_by(check))


def _animals(
    data: Any, formula: Formula, by: str | Sequence[str] | None, categories: Categories | None
) -> Animals:
    whole = categories.whole if categories else data
    cells, remedy = len(whole.freq) * data.n_occasions, "Merge like rows, or give data.to_counts()"
    limits.check("The study has", cells, "rows times occasions", limits.CLOSED_CELLS, remedy)
    table = whole.covariates
    apart = [pd.factorize(table[name])[0] for name in complete_covariates(whole, by)]
    return seen_animals(data, [formula], categories, apart)


def _from_totals(
    data: OccasionCounts, formula: Formula, priors: Priors, nodes: int | None
) -> "pm.Model":
    """Totals have no animals to follow. Their units are first captures, and later trials."""
    size, profiles = data.n_occasions, Profiles(data, [formula], np.arange(1), np.ones(1))
    design = before_and_after(profiles, formula, np.ones(size, bool), np.arange(size) > 0, {})
    priors = settle_priors(priors, standard.N, Modelled(standard.CLOSED_P, design))
    if not profiles.follows_occasions(formula):
        warn_if_unsampled(data)
    seen, groups = np.array([data.n_individuals]), pd.DataFrame(index=[0])

    with new_model(["p", *priors]) as model:
        capture = rate(standard.CLOSED_P, design, priors)
        animal_effect(None, priors, nodes, size)  # which refuses nodes=
        first = [logs[0, :size] for logs in capture.by_cell()]
        again = [logs[0, size:] for logs in capture.by_cell()]
        likelihood, log_q = observe_events(data, first, again)
        abundance = sum_out_classes(priors["N"], seen, log_q[None], groups)

    caught = np.append(data.first_caught, data.caught - data.first_caught)
    check = partial(_check_size, data, groups, design.index[:, :size], design.index, caught)
    built = BuiltModel(model, priors, ["p", *capture.reported], likelihood, rates=[capture])
    return finish(built.with_abundance(abundance).guarded_by(check_identified, check))


def _check_size(
    data: Any, groups: pd.DataFrame, first: Array, rows: Array, caught: Array, built: BuiltModel
) -> BuiltModel:
    """Warn if the data do not bound N, and add its tail and each group's.

    `caught` are the captures in these `rows` of p's design, and `first` are the unmarked's rows.
    """
    abundance, capture, drop = built.abundance, rate_named(built, "p"), check_bounded(built)
    assert abundance is not None
    warn_if_no_recaptures(data.to_counts(), drop)
    seen = abundance.members.sure if abundance.members else abundance.seen
    by_row = np.bincount(rows.ravel(), caught.ravel(), len(capture.design.rows))
    tails = profile_tails("N", built.priors, first, by_row, seen, drop, capture.known)
    return replace(built, abundance=with_tails(abundance, tails, groups))


def _simulate(
    rng: Generator,
    *,
    N: int,
    p: Any,
    occasions: int | None = None,
    b: float = 0.0,
    sigma: float = 0.0,
    heterogeneity: str = "normal",
    weight: float = 0.5,
    covariates: Any = None,
) -> sim.Simulated:
    check_choice("heterogeneity", heterogeneity, ("normal", "mixture"))
    shape = sim.study_shape("N", N, sim.count_occasions(occasions, p))
    base = special.logit(sim.probabilities("p", p, shape))
    bold = rng.random(N) < sim.probabilities("weight", weight)
    z = rng.standard_normal(N) if heterogeneity == "normal" else np.where(bold, 1, -1)
    effect = sigma * z
    caught, marked = np.zeros(shape, bool), np.zeros(N, bool)
    for t in range(shape[1]):
        caught[:, t] = rng.random(N) < special.expit(base[:, t] + effect + b * marked)
        marked |= caught[:, t]
    return sim.seen_histories(caught, covariates), {}


def _checks(p: str, heterogeneity: str | None, **_: Any) -> ClosedChecks:
    return ClosedChecks(p=p, heterogeneity=heterogeneity, takes_formula=True)


def _as_castledine(
    priors: Mapping[str, Prior], dims: Mapping[str, tuple[str, ...]]
) -> tuple[str, dict[str, Any]] | None:
    """M_0 and M_t, with the prior on p itself, are Castledine's."""
    p = {(): "constant", ("occasion",): "time"}.get(dims["p"])
    return ("castledine", {"p": p}) if p and list(dims) == ["N", "p"] and "p" in priors else None


CLOSED = RegistryEntry(
    builder=closed,
    data=CLOSED_DATA,
    parameters=(
        standard.N,
        standard.N_GROUP,
        standard.CLOSED_P,
        standard.SIGMA,
        standard.WEIGHT,
        *standard.CLASS_SHARES,
    ),
    options=(
        standard.HETEROGENEITY,
        standard.IMPUTE,
        standard.BY,
        standard.NODES,
    ),
    simulator=_simulate,
    checks=_checks,
    reduces_to=_as_castledine,
    aliases=("Huggins",),
    description=words.Description(
        title="a closed-population model (Otis et al. 1978; Huggins 1989)",
        assumptions=[
            words.CLOSED,
            "Capture varies only as the formula and any heterogeneity allow, on the logit scale.",
            "Those never seen differ from each other in the same way as those seen.",
            words.MARKS,
        ],
    ),
)
