"""Abundance from catches that fall as animals are taken out (Moran 1951; Zippin 1956)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula, parse
from capture_models._formulas.profiles import Profiles
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, Tensor, pm, pt
from capture_models.components import _simulating as sim
from capture_models.components._classes.categories import Categories, categories_of
from capture_models.components._classes.hidden import is_hidden_in
from capture_models.components._classes.imputation import Impute
from capture_models.components._classes.visible import Visible, all_visible
from capture_models.components._condition.animals import profiles_of, scaling_up
from capture_models.components._guards.identification import check_bounded, check_identified
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, Caveats, Likelihood, Members, finish
from capture_models.components._model.checks import RemovalChecks
from capture_models.components._model.observe import observe
from capture_models.components._model.tallies import Tallies, Tally
from capture_models.components._model.units import Units, distinct, fingerprint
from capture_models.components._model.variables import as_data, new_model, record
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Option, Quantity
from capture_models.components._parameters.priors import Modelled, settle_priors
from capture_models.components._parameters.rate import Rate, rate, rate_design
from capture_models.components._replicates import choose, split
from capture_models.components._size.sum_out import sum_out_classes, visible_groups, with_tails
from capture_models.components._size.tails import profile_tails
from capture_models.components._study import read_formulas
from capture_models.errors import ModelError
from capture_models.observations import CaptureHistories, Data, OccasionCounts
from capture_models.observations._needs import CLOSED_DATA, covariate_table
from capture_models.observations._removals import Removals
from capture_models.priors import Prior, Priors

_MORE_PASSES = "make more passes: the catches do not fall clearly enough"

P = replace(standard.CLOSED_P, meaning="the chance of capture in one pass")
CATCHABILITY = Quantity(
    "catchability",
    "the rate of capture per unit of effort",
    "positive",
    about="capture",
    is_plotted=False,
)
EFFORT = Option(
    "effort",
    "the column of each pass's effort, in a removal study",
    "text",
    words="Each pass's effort was its {}.",
)


def removal(
    data: Data,
    priors: Priors = None,
    *,
    p: str = "~1",
    effort: str | None = None,
    by: str | Sequence[str] | None = None,
    impute: Impute = None,
    nodes: int | None = None,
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
        A formula for the chance of capture in a pass of average effort. It sees ``trend``,
        ``mixture`` and the data's covariates, and may have ``(1|animal)``.
    effort
        The occasion covariate that holds each pass's effort. Twice the effort is two passes' worth.
    by
        Covariates whose groups each get an ``N_group``; by default the formula's factors.
    impute, nodes
        As for `closed`.
    """
    removals = Removals.of("removal", data, effort)
    (formula,) = read_formulas({P: p}, removals.data).values()
    of_animals = removals.as_histories() if is_hidden_in(formula, data) else removals.data
    categories = categories_of(of_animals, [formula], priors, impute, nodes)
    copies = Removals.of("removal", categories.whole, effort) if categories else removals
    passes = _Passes.of(copies, formula, by, categories)
    shares = categories.parameters if categories else []
    capturing = scaling_up(Modelled(P, passes.design), categories)
    priors = settle_priors(priors, standard.N, capturing, *shares)

    with new_model(["p", CATCHABILITY.name, *priors]) as model:
        capture = rate(P, passes.design, priors)
        # By profile and pass. A pass of no effort catches nobody.
        relative_effort = as_data(removals.relative_effort)
        log_miss = pt.minimum(capture.by_cell()[1] * relative_effort, -1e-300)
        log_first = log_miss.cumsum(1) - log_miss + pt.log1mexp(log_miss)
        log_seen = pt.log1mexp(log_miss.sum(1))
        likelihood, visible, members = passes.observe(priors, capture, log_first, log_seen)
        groups = visible_groups(visible, passes.profiles, passes.design, by)
        seen = visible.total(passes.seen())
        abundance = sum_out_classes(priors["N"], seen, visible.log_q, groups, members)
        per_effort = [] if effort is None else _record_catchability(model, removals)

    reported = ["p", *per_effort, *capture.reported, *(x.name for x in shares)]
    caveats = categories.caveats(Caveats()) if categories else Caveats()
    built = BuiltModel(model, priors, reported, likelihood, rates=[capture], caveats=caveats)
    check_size = partial(passes.check_size, visible, groups)
    return finish(built.with_abundance(abundance).guarded_by(check_identified, check_size))


@dataclass(frozen=True)
class _Passes:
    """The catches by profile. With `categories`, they hold every copy of each animal."""

    removals: Removals
    profiles: Profiles
    design: Design
    categories: Categories | None

    @classmethod
    def of(
        cls,
        removals: Removals,
        formula: Formula,
        by: str | Sequence[str] | None,
        categories: Categories | None,
    ) -> "_Passes":
        data, step = removals.data, np.arange(removals.data.n_occasions)
        if categories:
            profiles = profiles_of(data, [formula], removals.row, removals.splits(by), categories)
        else:
            profiles = Profiles(data, [formula], removals.row, removals.freq, removals.splits(by))
        design = rate_design(formula, profiles.scope(formula, step, removals.is_fished, {}))
        return cls(removals, profiles, design, categories)

    def counts(self, only_sure: bool = False) -> Array:
        """The animals in each row, with each counted once; or only those of a sure kind."""
        removals, profile = self.removals, self.profiles.index
        if self.categories is None:
            return removals.freq
        return removals.freq * self.categories.counted(removals.row, profile, only_sure)

    def seen(self, only_sure: bool = False) -> Array:
        """The same by profile."""
        return np.bincount(self.profiles.index, self.counts(only_sure)).astype(np.int64)

    def observe(
        self, priors: Mapping[str, Prior], capture: Rate, log_first: Tensor, log_seen: Tensor
    ) -> tuple[Likelihood, Visible, Members | None]:
        """From the log chance that each pass takes an animal, and that any does."""
        removals, profile, categories = self.removals, self.profiles.index, self.categories
        leaders, cell = distinct(profile, removals.when)
        log_taken = log_first - log_seen[:, None]
        table = log_taken[profile[leaders], removals.when[leaders]]
        possible = log_taken[:, np.flatnonzero(removals.relative_effort)].ravel
        if categories is None:
            replicate = partial(_replicate, profile, removals.freq)
            units, drawn_from = _units(removals, cell), [pt.exp(log_taken)]
            likelihood = observe(units, table, replicate, drawn_from, possible=possible)
            tallied = self._tallied(likelihood, partial(_catches, self.seen()))
            return tallied, all_visible(self.profiles, log_seen), None

        summed = categories.sum_over(
            priors, [capture], table, cell, removals.row, profile, log_seen
        )

        def of_copies(rng: Generator, chances: Array, *shares: Array) -> Array:
            values = dict(zip(summed.drawn_from, shares))
            rows = categories.drawn(rng, values, removals.row, profile, removals.freq)
            return choose(rng, chances[profile[rows]]) + 1

        def catches(rng: Generator, *values: Array) -> Array:
            return np.bincount(of_copies(rng, *values) - 1, minlength=len(removals.effort))

        units = _units(Removals.of("removal", categories.data), summed.cell)
        likelihood = observe(
            categories.with_recorded_level(units) if categories.imputed else units,
            summed.table,
            of_copies,
            [pt.exp(log_taken), *summed.drawn_from.values()],
            summed.total,
            None if categories.hidden else possible,
        )
        error, finer = summed.quadrature_error, categories.finer_nodes
        likelihood = replace(likelihood, quadrature_error=error, finer_nodes=finer)
        return self._tallied(likelihood, catches), summed.visible, summed.visible_members

    def _tallied(self, likelihood: Likelihood, replicate: Callable[..., Array]) -> Likelihood:
        removals = self.removals
        catches = np.bincount(removals.when, self.counts(), len(removals.effort)).astype(np.int64)
        by_pass = {"occasions": Tally("pass", lambda: removals.data.labels, np.asarray)}
        return likelihood.with_tallies(Tallies(by_pass, catches.copy, replicate))

    def check_size(self, visible: Visible, groups: pd.DataFrame, built: BuiltModel) -> BuiltModel:
        """Warn if the data do not bound N, and add its tail and each group's."""
        removals, design, drop = self.removals, self.design, check_bounded(built, _MORE_PASSES)
        fished = design.index[visible.profiles[:, 0]][:, removals.relative_effort > 0]
        rows = design.index[self.profiles.index, removals.when]
        caught = np.bincount(rows, self.counts(only_sure=True), len(design.rows))
        seen, known = visible.total(self.seen(only_sure=True)), built.rates[0].known
        tails = profile_tails("N", built.priors, fished, caught, seen, drop, known)
        assert built.abundance is not None
        return replace(built, abundance=with_tails(built.abundance, tails, groups))


def _record_catchability(model: Any, removals: Removals) -> list[str]:
    name = model.name_for("p")
    per_effort = -pt.log1p(-model[name]) / removals.mean_effort
    record(CATCHABILITY.name, per_effort, model.named_vars_to_dims.get(name, ()))
    return [CATCHABILITY.name]


def _units(study: Removals, cell: Array) -> Units:
    def identify() -> Array:
        covariates = covariate_table(study.data).iloc[study.row]
        return fingerprint("removal", study.when[:, None], covariates)

    return Units("removal", "animal", study.when + 1, study.freq, cell, identify, rows=study.row)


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


def _notes(data: Data, p: str, effort: str | None, **_: Any) -> list[str]:
    study = Removals.of("removal", data, effort)
    lines = ["N is before the first pass"]
    if not is_hidden_in(parse("p", p), data):
        lines[0] += ", and is too low if some animals are harder to catch"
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
        *standard.CLASS_SHARES,
    ),
    options=(EFFORT, standard.BY, *standard.CLASS_OPTIONS),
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
