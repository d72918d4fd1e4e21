"""The Jolly-Seber model in Schwarz and Arnason's (1996) superpopulation form."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._registry import RegistryEntry
from capture_models._shared import Generator, pm, pt
from capture_models.components import _simulating as sim
from capture_models.components._classes.imputation import Impute, share_priors
from capture_models.components._guards.identification import check_bounded, check_identified
from capture_models.components._model import description as words
from capture_models.components._model.built import Abundance, BuiltModel, Caveats, finish
from capture_models.components._model.checks import SurvivalChecks
from capture_models.components._model.variables import as_data, axis, new_model
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter, Quantity
from capture_models.components._parameters.rate import rate, used_priors
from capture_models.components._releases import count_releases
from capture_models.components._size.tails import profile_tails
from capture_models.components._solvers.single_state import (
    Fates,
    log_chi,
    open_priors,
    survival_rate,
    where_sampled,
)
from capture_models.components._superpopulation import (
    Superpopulation,
    observe_superpopulation,
    prepare_superpopulation,
    present_unmarked,
)
from capture_models.models._jolly_seber.census import take_census
from capture_models.models._jolly_seber.entry import (
    ENTRY_PRIORS,
    entry_shares,
    too_many_entries,
    used_entry_priors,
)
from capture_models.observations import CaptureHistories, Data
from capture_models.observations._needs import histories
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import JEFFREYS, resolve_priors

N = Quantity("N", "abundance", "count", varies_over=("occasion",), is_watched=True)
ENTRY = Parameter(
    "entry",
    "entry to the population",
    "shares",
    link="log",
    varies_over=("occasion",),
    coefficient_sd=1.5,
    is_plotted=False,
)
ENTRY_INITIAL = Parameter("entry_initial", "the share present at the start")
ENTRY_SIGMA2 = Parameter(
    "entry_sigma2",
    "the variance of log entry rates",
    "positive",
    about="model",
    prior=Prior("InverseGamma", alpha=2, beta=0.4),
)


def jolly_seber(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    entry: str = "~time",
    link: Literal["logit", "probit"] = "logit",
    impute: Impute = None,
) -> "pm.Model":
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
    impute
        Categories that some animals lack, such as ``["sex"]``, to sum over. Their ``share`` has a
        Dirichlet(1) prior; ``{"sex": "~weight"}`` gives it a formula and ``share_coef``.
    """
    formulas = parse("phi", phi), parse("p", p), parse("entry", entry)
    data = histories("jolly_seber", data)
    defaults = open_priors(link) | ENTRY_PRIORS | share_priors(impute)
    resolved = resolve_priors(priors, N_super=JEFFREYS, **defaults)
    study = prepare_superpopulation(data, *formulas, impute)
    resolved = used_priors(study.missing.used_priors(resolved, priors), priors, study.phi, study.p)
    priors = used_entry_priors(resolved, priors, study.entry)
    intervals, main = np.diff(data.times), ["N_super", "N", "B", "phi", "p", "entry"]

    with new_model(reserved=main) as model:
        axis("occasion", data.labels)
        axis("interval", data.labels[:-1])
        survival = survival_rate(study.phi, priors, link, data.times)
        capture = rate(study.p, priors, link)
        enter = entry_shares(study.entry, priors, data)

        log_survive = survival.by_cell()[0] * as_data(intervals)  # S = phi ** D
        log_p, log_miss = where_sampled(capture, study.data.sampled[study.profiles.leaders])
        # Up to an animal's first capture.
        unmarked = present_unmarked(enter, log_miss[:, :-1] + log_survive, len(intervals))
        log_first = pt.log(unmarked) + log_p
        log_found = pt.log(pt.clip(pt.exp(log_first).sum(1), 1e-300, 1 - 1e-15))
        log_first, log_q = log_first - log_found[:, None], pt.log1mexp(log_found)
        # After it, as in `cormack`.
        fates = Fates(
            missed=log_survive + log_miss[:, 1:],
            caught=log_survive + log_p[:, 1:],
            never_again=log_chi(log_survive, log_miss[:, 1:], len(intervals)),
        )
        likelihood, members = observe_superpopulation(
            study, priors, log_first, fates, log_survive, log_p
        )
        abundance = take_census(
            study, priors["N_super"], members, log_q, enter, unmarked, log_survive, log_miss, fates
        )

    reported = [*main, *survival.reported, *capture.reported, *{"entry_coef"} & set(priors)]
    reported += [name for name in abundance.parts if name not in main] + study.missing.reported
    caveats = Caveats(too_slow=too_many_entries(study.entry, data))
    built = BuiltModel(model, priors, reported, likelihood, abundance, [survival, capture], caveats)
    return finish(_check_size(check_identified(built), abundance, study))


def _check_size(built: BuiltModel, abundance: Abundance, study: Superpopulation) -> BuiltModel:
    """Warn if a group has no recaptures to bound its counts, and add their tails."""
    data, sampled = study.data, study.data.sampled[0]
    is_sure = study.missing.counted(study.profiles.index, is_sure=True)
    rows, seen = study.p.index[:, sampled], study.profiles.total(is_sure)
    caught = study.profiles.total(data.histories * is_sure[:, None])[:, sampled]
    if (caught.sum(1) == seen).any():
        check_bounded(built)
    by_row = np.bincount(rows.ravel(), caught.ravel(), len(study.p.rows))
    known = built.rates[1].known
    tails = profile_tails("N_super", built.priors, rows, by_row, seen, 0.0, known)
    by_group = {name: tails.tolist() for name in abundance.parts if name.endswith("_group")}
    abundance = replace(abundance, tail=float(tails.min()), group_tails=by_group)
    return replace(built, abundance=abundance)


def _simulate(
    rng: Generator,
    *,
    N_super: int,
    entry: Any,
    phi: Any,
    p: Any,
    times: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> sim.Simulated:
    entry = sim.shares("entry", entry)
    shape = sim.study_shape("N_super", N_super, len(entry))
    times = sim.occasion_times(times, len(entry))
    start = rng.choice(len(entry), N_super, p=entry)
    alive = sim.lives(rng, start, phi, times)
    caught = alive & (rng.random(shape) < sim.probabilities("p", p, shape))
    schedule = {"times": times, "occasion_covariates": occasion_covariates}
    data = sim.seen_histories(caught, covariates, **schedule)
    return data, {"N": alive.sum(0), "B": np.bincount(start, minlength=len(entry))[1:]}


JOLLY_SEBER = RegistryEntry(
    builder=jolly_seber,
    data=(CaptureHistories,),
    parameters=(
        standard.N_SUPER,
        N,
        standard.N_SUPER_GROUP,
        standard.N_GROUP,
        standard.RECRUITS,
        standard.RECRUITS_GROUP,
        standard.PHI,
        standard.P,
        ENTRY,
        ENTRY_INITIAL,
        ENTRY_SIGMA2,
        standard.SHARE,
        standard.SHARE_COEF,
    ),
    options=(
        standard.LINK,
        standard.IMPUTE,
    ),
    simulator=_simulate,
    checks=lambda phi, p, entry, **_: SurvivalChecks(phi, p, entry),
    aliases=("POPAN", "JS", "Jolly-Seber"),
    headline="N_super",
    is_closed=False,
    sample_size=count_releases,
    description=words.Description(
        title=(
            "the Jolly-Seber model in its superpopulation form (Jolly 1965; Seber 1965; "
            "Schwarz and Arnason 1996)"
        ),
        assumptions=[words.MARKED_AS_UNMARKED, *words.OF_SURVIVAL],
    ),
)
