"""A closed population with time, behaviour and heterogeneity (Otis et al. 1978; Huggins 1989)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy import special

from capture_models._formulas.parse import parse
from capture_models._registry import RegistryEntry
from capture_models._shared import Generator, check_choice, pm
from capture_models.components import _simulating as sim
from capture_models.components._classes.heterogeneity import animal_effect, heterogeneity_priors
from capture_models.components._classes.imputation import Impute, share_priors
from capture_models.components._detection.session import Trials, observe_trials, prepare_trials
from capture_models.components._guards.identification import check_bounded, check_identified
from capture_models.components._guards.sparse import warn_if_no_recaptures
from capture_models.components._model import description as words
from capture_models.components._model.built import Abundance, BuiltModel, Caveats, finish
from capture_models.components._model.checks import ClosedChecks
from capture_models.components._model.variables import new_model
from capture_models.components._parameters import standard
from capture_models.components._parameters.rate import rate, rate_priors, used_priors
from capture_models.components._size.sum_out import sum_out_classes, with_tails
from capture_models.components._size.tails import profile_tails
from capture_models.observations import Data
from capture_models.observations._needs import CLOSED_DATA, closed_data, histories
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import JEFFREYS, resolve_priors

COEFFICIENTS = Prior("Normal", mu=0, sigma=1.5)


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
        A formula. It sees ``time``, ``trend``, ``b`` (caught before) and the data's covariates.
    heterogeneity
        An unobserved effect of each animal on logit p: Normal(0, sigma), or a mixture of two
        classes at -sigma and +sigma, the second with share ``weight``.
    by
        Covariates whose groups each get an ``N_group``; by default the formula's factors.
    nodes
        Quadrature points for normal heterogeneity; by default enough for the prior on sigma.
    impute
        Categories that some animals lack, such as ``["sex"]``, to sum over. Their ``share`` has a
        Dirichlet(1) prior; ``{"sex": "~weight"}`` gives it a formula and ``share_coef``.
    """
    formula = parse("p", p)
    defaults = rate_priors("p", COEFFICIENTS.parameters["sigma"]) | share_priors(impute)
    resolved = resolve_priors(priors, N=JEFFREYS, **defaults, **heterogeneity_priors(heterogeneity))
    data = closed_data("closed", data)
    if heterogeneity or by:
        histories("closed with heterogeneity or groups", data)
    trials = prepare_trials(data, formula, by, impute)
    resolved = trials.missing.used_priors(resolved, priors)
    priors = used_priors(resolved, priors, trials.design, on_coefficients=bool(heterogeneity))

    with new_model(reserved=["p", *priors]) as model:
        # logit p = the formula's terms + the animal's effect
        capture = rate(trials.design, priors)
        effect = animal_effect(heterogeneity, priors, nodes, data.n_occasions)
        likelihood, log_q, members = observe_trials(trials, priors, capture, effect)
        abundance = sum_out_classes(priors["N"], trials.seen, log_q, trials.groups, members)

    reported = [*abundance.counts, "p", *capture.reported, *effect.reported]
    reported += trials.missing.reported
    caveats = Caveats(multimodal=heterogeneity == "mixture")
    built = BuiltModel(model, priors, reported, likelihood, abundance, [capture], caveats)
    return finish(_check_size(check_identified(built), abundance, trials))


def _check_size(built: BuiltModel, abundance: Abundance, trials: Trials) -> BuiltModel:
    """Warn if the data do not bound N, and add its tail and each group's."""
    drop = check_bounded(built)
    warn_if_no_recaptures(trials.missing.data.to_counts(), drop)
    # An animal whose profile is not sure may belong elsewhere, and so holds no tail down.
    is_sure = trials.missing.counted(trials.profiles.index, is_sure=True)
    by_slot = trials.profiles.total(trials.caught * is_sure[:, None])
    seen = abundance.members.sure if abundance.members else trials.seen
    caught = np.bincount(trials.index.ravel(), by_slot.ravel(), len(trials.design.rows))
    first = trials.index[:, trials.unmarked > 0]
    known = built.rates[0].known
    tails = profile_tails("N", built.priors, first, caught, seen, drop, known)
    return replace(built, abundance=with_tails(abundance, tails, trials.groups))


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
        standard.SHARE,
        standard.SHARE_COEF,
    ),
    options=(
        standard.HETEROGENEITY,
        standard.IMPUTE,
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
