"""Abundance from catches that fall as animals are taken out (Moran 1951; Zippin 1956)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._formulas.scope import Profiles
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, pm, pt
from capture_models.components import _simulating as sim
from capture_models.components._guards.identification import check_bounded, check_identified
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, finish
from capture_models.components._model.checks import RemovalChecks
from capture_models.components._model.observe import observe
from capture_models.components._model.tallies import Tallies, Tally
from capture_models.components._model.units import Units, distinct, fingerprint
from capture_models.components._model.variables import as_data, new_model, record
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Option, Quantity
from capture_models.components._parameters.priors import Modelled, settle_priors
from capture_models.components._parameters.rate import rate, rate_design
from capture_models.components._replicates import choose, split
from capture_models.components._size.sum_out import groups_of, sum_out_classes, with_tails
from capture_models.components._size.tails import profile_tails
from capture_models.errors import ModelError
from capture_models.observations import CaptureHistories, Data, OccasionCounts
from capture_models.observations._needs import CLOSED_DATA, covariate_table
from capture_models.observations._removals import Removals
from capture_models.priors import Priors

_MORE_PASSES = "make more passes: the catches do not fall clearly enough"

P = replace(standard.CLOSED_P, meaning="the chance of capture in one pass")
CATCHABILITY = Quantity(
    "catchability",
    "the rate of capture per unit of effort",
    "positive",
    about="capture",
    is_plotted=False,
)
EFFORT = Option("effort", "the column of each pass's effort, in a removal study", "text")


def removal(
    data: Data,
    priors: Priors = None,
    *,
    p: str = "~1",
    effort: str | None = None,
    by: str | Sequence[str] | None = None,
) -> "pm.Model":
    """A closed population from which each pass takes a share, as in electrofishing.

    Parameters
    ----------
    data
        The catch of each pass, as `OccasionCounts`; or histories, which may carry covariates. Of
        marked animals only the first capture counts.
    priors
        ``N`` (Jeffreys), and ``p`` or its coefficients, as in `closed`.
    p
        A formula for the chance of capture in a pass of average effort. It sees ``trend`` and the
        data's covariates.
    effort
        The occasion covariate that holds each pass's effort. Twice the effort is two passes' worth.
    by
        Covariates whose groups each get an ``N_group``; by default the formula's factors.
    """
    study, formula = Removals.of("removal", data, effort), parse("p", p)
    data, step = study.data, np.arange(study.data.n_occasions)
    profiles = Profiles(data, [formula], study.row, study.freq, study.splits(by))
    design = rate_design(formula, profiles.scope(formula, step, study.is_fished, {}))
    priors = settle_priors(priors, standard.N, Modelled(P, design))
    rows, cell = distinct(profiles.index, study.when)
    seen, relative = np.bincount(profiles.index, study.freq).astype(np.int64), study.relative_effort

    with new_model(reserved=["p", "catchability", *priors]) as model:
        capture = rate(P, design, priors)
        # By class and pass. A pass of no effort catches nobody.
        log_miss = pt.minimum(capture.by_cell()[1] * as_data(relative), -1e-300)
        log_q = log_miss.sum(1)
        log_first = log_miss.cumsum(1) - log_miss + pt.log1mexp(log_miss)
        given_capture = log_first - pt.log1mexp(log_q)[:, None]

        table = given_capture[profiles.index[rows], study.when[rows]]
        replicate = partial(_replicate, profiles.index, study.freq)
        units, possible = _units(study, cell), given_capture[:, np.flatnonzero(relative)].ravel
        likelihood = observe(units, table, replicate, [pt.exp(given_capture)], None, possible)
        groups = groups_of(covariate_table(data), profiles.covariates, design, by)
        groups = groups.iloc[study.row[profiles.leaders]]
        abundance = sum_out_classes(priors["N"], seen, log_q, groups)
        if effort is not None:
            dims = model.named_vars_to_dims.get(model.name_for("p"), ())
            per_effort = -pt.log1p(-model[model.name_for("p")]) / study.mean_effort
            record("catchability", per_effort, dims)

    catches = Tally("pass", lambda: data.labels, np.asarray)
    tallies = Tallies({"occasions": catches}, study.catches.copy, partial(_catches, seen))
    reported = [*abundance.counts, "p", *["catchability"] * (effort is not None), *capture.reported]
    built = BuiltModel(
        model, priors, reported, likelihood.with_tallies(tallies), abundance, [capture]
    )
    built = check_identified(built)

    drop = check_bounded(built, _MORE_PASSES)
    fished = design.index[:, relative > 0]
    caught = np.bincount(design.index[profiles.index, study.when], study.freq, len(design.rows))
    tails = profile_tails("N", priors, fished, caught, seen, drop, capture.known)
    return finish(replace(built, abundance=with_tails(abundance, tails, groups)))


def _units(study: Removals, cell: Array) -> Units:
    def identify() -> Array:
        covariates = covariate_table(study.data).iloc[study.row]
        return fingerprint("removal", study.when[:, None], covariates)

    return Units("removal", "animal", study.when + 1, study.freq, cell, identify)


def _replicate(profile: Array, freq: Array, rng: Generator, chances: Array) -> Array:
    """The pass, from 1, that takes each animal."""
    return choose(rng, chances[np.repeat(profile, freq)]) + 1


def _catches(seen: Array, rng: Generator, chances: Array) -> Array:
    """The same in total, which costs no more for a million fish."""
    return split(rng, seen, chances).sum(0)


def _simulate(
    rng: Generator,
    *,
    N: int,
    p: Any,
    occasions: int | None = None,
    effort: Any = None,
    covariates: Any = None,
) -> sim.Simulated:
    shape = sim.study_shape("N", N, sim.count_occasions(occasions, effort, p))
    work = np.ones(shape[1]) if effort is None else np.asarray(effort, float)
    if work.shape != shape[1:] or not (np.isfinite(work) & (work > 0)).all():
        raise ModelError(f"effort must give {shape[1]} numbers above 0, one for each pass.")
    meets = rng.random(shape) >= (1 - sim.probabilities("p", p, shape)) ** (work / work.mean())
    taken = meets & (meets.cumsum(1) == 1)
    by_pass = None if effort is None else {"effort": work}
    found = sim.seen_histories(taken, covariates)
    if covariates is None:
        none = np.zeros(shape[1])
        return OccasionCounts(found.caught, none, none, by_pass), {}
    return CaptureHistories(found.histories, -found.freq, found.covariates, None, by_pass), {}


def _notes(data: Data, effort: str | None, **_: Any) -> list[str]:
    study = Removals.of("removal", data, effort)
    lines = ["N is before the first pass, and is too low if some animals are harder to catch"]
    if study.recaptures:
        lines.append(f"only first captures count, and not the {study.recaptures:,} recaptures")
    if effort is not None:
        lines.append(
            f"p is for the mean {effort}, {study.mean_effort:.4g}; catchability is per unit"
        )
    elif (
        "effort" in (by_pass := study.data.occasion_covariates) and by_pass["effort"].nunique() > 1
    ):
        lines.append('the passes are taken as equal; to use their effort, pass effort="effort"')
    return lines


REMOVAL = RegistryEntry(
    builder=removal,
    data=CLOSED_DATA,
    parameters=(
        standard.N,
        standard.N_GROUP,
        P,
        CATCHABILITY,
    ),
    options=(EFFORT,),
    simulator=_simulate,
    checks=lambda p, **_: RemovalChecks(p),
    aliases=("depletion", "Zippin"),
    sample_size=lambda data: Removals.of("removal", data).freq.sum().item(),
    notes=_notes,
    more_plots=("depletion",),
    description=words.Description(
        title="a removal model (Moran 1951; Zippin 1956)",
        assumptions=[
            "The population is closed, apart from the animals removed.",
            (
                "All animals have the same chance in a pass of given effort, except as the "
                "formula says."
            ),
        ],
    ),
)
