"""Summing N out of a PyMC model, and drawing it back exactly."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from capture_models._formulas.design import Design
from capture_models._formulas.frames import distinct_rows
from capture_models._formulas.profiles import Profiles
from capture_models._numerics.special import log_beta, log_choose
from capture_models._shared import Array, Tensor, limits, pm, pt
from capture_models.components._classes.visible import Visible
from capture_models.components._model.built import Abundance, ExpectedCount, Members
from capture_models.components._model.variables import (
    add_factor,
    as_data,
    draw_exactly,
    record,
)
from capture_models.components._parameters.rate import group_axis
from capture_models.components._replicates import split
from capture_models.components._size import prior as size_prior
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._prior import known_size

_MOST_LEVELS = 50


def sum_out(prior: Prior, seen: int, log_q: Tensor, tail: float) -> Abundance:
    """Add the probability of catching `seen` animals, and record integer draws of N.

    q is the probability of never being caught, and `tail` is what `size_tail` returned.
    """
    size_prior.limits(prior, seen)
    weigh_number_caught(prior, seen, log_q)

    def total(rng: np.random.Generator, log_q: Array) -> list[Array]:
        return [size_prior.as_counts(seen + size_prior.unseen(rng, prior, np.array(seen), log_q))]

    from_prior = size_prior.before_data(prior, total)
    record("N", draw_exactly("N", total, [log_q], [()], "int64", from_prior)[0])
    return Abundance("N", np.array([seen]), log_q[None], tail, known=known_size(prior))


class SizeByClass:
    """Summing out a population whose classes of animal have their own chances of being missed.

    The classes' shares have the Bayesian bootstrap's prior. Under Jeffreys' prior on the total,
    each animal seen then stands for 1 + NegBin(1, 1 - q) animals, and no variable is needed.
    """

    def __init__(
        self, name: str, prior: Prior, seen: Array, log_q: Tensor, members: Members | None = None
    ) -> None:
        self._prior, self._seen = prior, seen
        self.members = members = members if len(seen) > 1 else None
        if members and prior.name != "Jeffreys":
            raise ModelError(
                f"With impute=, {name} takes only its default prior, and cannot be fixed. Leave "
                "one of them out."
            )
        size_prior.limits(prior, int(seen.sum()))
        self._apart = prior.name == "Jeffreys" or len(seen) == 1
        share = pt.ones(1)
        if self._apart:
            weigh_number_caught(prior, int(seen.sum()), log_q[0])
        else:
            share = pm.Dirichlet("class_share", seen.astype(float), shape=len(seen))
            odds = (share * pt.exp(log_q - pt.log1mexp(log_q))).sum()
            weigh_number_caught(prior, int(seen.sum()), -pt.log1p(1 / odds))
        # Under Jeffreys' prior the shares play no part, so the members' chances take their place.
        self.parameters = [log_q, members.chance if members else share]
        latent = () if self._apart else ("class_share",)
        self.abundance = Abundance(
            name, seen, log_q, latent=latent, known=known_size(prior), members=members
        )

    def unseen(self, rng: np.random.Generator, seen: Array, log_q: Array, share: Array) -> Array:
        """Animals never caught, by draw and class."""
        if self._apart:
            counts = size_prior.unseen(rng, self._prior, seen, log_q)
            return size_prior.as_counts(np.minimum(counts, size_prior.LARGEST / len(self._seen)))
        odds = share / np.expm1(-np.minimum(log_q, -1e-300))
        total = size_prior.unseen(rng, self._prior, self._seen.sum(), -np.log1p(1 / odds.sum(1)))
        return split(rng, size_prior.as_counts(total), odds)


def sum_out_classes(
    prior: Prior, seen: Array, log_q: Tensor, groups: pd.DataFrame, members: Members | None = None
) -> Abundance:
    """`sum_out` for several classes, with `N_group` too if their covariates `groups` differ."""
    classes = SizeByClass("N", prior, seen, log_q, members)
    members = classes.members
    levels, group = distinct_rows(groups, list(groups))
    limits.check("There are", len(levels), "groups", limits.GROUPS, "Merge some, or pass by=[]")
    member = np.eye(len(levels), dtype=np.int64)[group]

    def by_group(rng: np.random.Generator, log_q: Array, share: Array) -> list[Array]:
        caught = members.total(members.draw(rng, share)) if members else seen
        return [(caught + classes.unseen(rng, caught, log_q, share)) @ member]

    def total(*arguments: Any) -> list[Array]:
        return [by_group(*arguments)[0].sum(1)]

    if len(levels) == 1:
        from_prior = size_prior.before_data(prior, total)
        record("N", draw_exactly("N", total, classes.parameters, [()], "int64", from_prior)[0])
        return classes.abundance
    warned = size_prior.with_warning(by_group, "the groups' shares are known only from the data")
    (sizes,) = draw_exactly("N", by_group, classes.parameters, [(len(levels),)], "int64", warned)
    record("N", sizes.sum())
    record("N_group", sizes, [group_axis(levels)])
    by_level = ExpectedCount(member.astype(float), (members.sure if members else seen) @ member)
    return replace(classes.abundance, parts={"N_group": by_level})


def groups_of(
    table: pd.DataFrame, used: Iterable[str], design: Design, by: str | Sequence[str] | None
) -> pd.DataFrame:
    """The columns that say which `N_group` a row is in: those named, or the formula's factors."""
    if by is not None:
        return table[[by] if isinstance(by, str) else list(by)]
    names = [name for name in used if name in table and design.is_axis(name)]
    return table[[name for name in names if table[name].nunique() <= _MOST_LEVELS]]


def visible_groups(
    visible: Visible, profiles: Profiles, design: Design, by: str | Sequence[str] | None
) -> pd.DataFrame:
    """The same for each visible kind of animal."""
    groups = groups_of(profiles.table, visible.covariates(profiles), design, by)
    return groups.iloc[profiles.leaders[visible.profiles[:, 0]]]


def with_tails(abundance: Abundance, tails: Array, groups: pd.DataFrame) -> Abundance:
    """With the heaviest of its classes' tails for N, and for each `N_group`."""
    group = distinct_rows(groups, list(groups))[1]
    by_group = dict.fromkeys(abundance.parts, pd.Series(tails).groupby(group).min().tolist())
    return replace(abundance, tail=float(tails.min()), group_tails=by_group)


def weigh_number_caught(prior: Prior, seen: Any, log_q: Tensor) -> None:
    """Add log P(r | q): all that is left of N's prior beside the likelihood given capture."""
    if prior.name != "Jeffreys":  # whose factor, 1/r, is a constant
        add_factor(_log_factor(prior, seen, log_q).sum())


def _log_factor(prior: Prior, seen: int, log_q: Tensor) -> Tensor:
    """log P(r | q) under each prior on N."""
    r, log_found = as_data(seen), pt.log1mexp(log_q)
    if prior.name == "Flat":
        return -log_found
    if prior.name == "Poisson":
        mean = pt.constant(float(prior.parameters["mu"]), dtype="float64")
        return poisson_factor(mean, seen, log_q)
    if prior.name == "NegativeBinomial":
        shape, rate = (np.float64(x) for x in size_prior.shape_and_rate(prior))
        constant = as_data(shape * np.log(rate) - log_beta(shape, seen) - np.log(seen))
        return constant + r * log_found - (r + shape) * pt.log(rate + pt.exp(log_found))
    if (size := known_size(prior)) is not None:
        return as_data(log_choose(size, seen)) + r * log_found + as_data(size - seen) * log_q
    lower, upper = prior.parameters.get("lower", 0), prior.parameters["upper"]
    inside = _log_cdf(upper - seen, seen, log_q)
    if lower > seen:
        below = _log_cdf(lower - seen - 1, seen, log_q)
        ends = lower - 1, upper
        above = [pt.betainc(as_data(n - seen + 1), r + 1, pt.exp(log_q)) for n in ends]
        inside = pt.switch(
            above[0] < 0.5,
            # The slope leads a sampler back from where the probability underflows.
            pt.log(above[0] - above[1] + 1e-300) + pt.switch(above[0] < 1e-300, log_q, 0),
            inside + pt.log1mexp(pt.minimum(below - inside, -1e-12)),
        )
    return inside - log_found - np.log(upper - lower + 1.0)


def poisson_factor(mean: Tensor, seen: int, log_q: Tensor) -> Tensor:
    """log P(r | q) when N is zero-truncated Poisson."""
    log_rate = pt.log(mean) + pt.log1mexp(log_q)
    log_poisson = as_data(seen) * log_rate - pt.exp(log_rate) - as_data(gammaln(seen + 1))
    return log_poisson - pt.log1mexp(-mean)


def _log_cdf(most: int, seen: int, log_q: Tensor) -> Tensor:
    """log P(N - r <= most) under a flat prior, by a series where the beta function underflows."""
    k, r, log_found = as_data(most), as_data(seen), pt.log1mexp(log_q)
    cdf = pt.betainc(r + 1, k + 1, pt.clip(pt.exp(log_found), 1e-300, 1 - 1e-16))
    constant = as_data(-log_beta(seen + 1, most + 1) - np.log(most + seen + 1))
    ratio = pt.minimum(k / (k + r) * pt.exp(-pt.maximum(log_q, -300)), 1 - 1e-12)
    series = (r + 1) * log_found + k * log_q + constant - pt.log1p(-ratio)
    safe = pt.log(pt.maximum(cdf, size_prior.SMALLEST_CDF))
    return pt.switch(cdf > size_prior.SMALLEST_CDF, safe, series)
