"""A formula's normal effects: their spreads, their correlations and their sum at any settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design
from capture_models._formulas.frames import distinct_rows, position
from capture_models._formulas.parse import ANIMAL
from capture_models._formulas.slopes import RandomColumn
from capture_models._shared import Tensor, pm, pt
from capture_models.components._model.variables import (
    as_data,
    axis,
    fixed_values,
    free_variable,
    record,
    variable,
)
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed
from capture_models.priors._prior import FAMILIES, bounds


@dataclass(frozen=True)
class RandomEffects:
    design: Design
    levels: Sequence[pd.DataFrame]  # of each column's grouping
    by_level: Sequence[Tensor]  # each column's effects
    animal_sigma: Tensor | None
    reported: tuple[str, ...]
    latent: tuple[str, ...]

    def at(self, frame: pd.DataFrame) -> Tensor:
        """Settings that lack a grouping are for its average level, or for the median animal."""
        design, terms = self.design, []
        whole = design.with_defined(frame)
        for column, levels, effects in zip(design.random_columns, self.levels, self.by_level):
            if set(levels) <= set(whole):
                level = position(levels, whole)
                weights = design.slopes.values(column, whole) * (level >= 0)
                chosen = effects[as_data(level, "int64")]
                is_plain = not column.term and weights.all()
                terms.append(chosen if is_plain else chosen * as_data(weights))
        if self.animal_sigma is not None and design.node in frame:
            terms.append(self.animal_sigma * as_data(frame[design.node]))
        return sum(terms[1:], terms[0]) if terms else 0.0


def spread_labels(design: Design) -> list[str]:
    """The rows of the formula's sigma. A lone intercept's has no label."""
    labels = [column.label for column in design.random_columns]
    return [*labels, ANIMAL] if design.formula.of_animals else labels


def correlated_pairs(design: Design) -> dict[str, tuple[RandomColumn, RandomColumn]]:
    """The rows of the formula's correlations."""
    return {
        f"{a.slope} & {b.slope}|{a.effect.label}": (a, b)
        for a, b in combinations(design.random_columns, 2)
        if a.effect == b.effect
    }


def random_effects(design: Design, priors: Mapping[str, Prior]) -> RandomEffects:
    """Add sigma, any correlations, and the standard normal offsets of the levels."""
    name, columns, labels = design.formula.name, design.random_columns, spread_labels(design)
    spread, offset = f"{name}_sigma", f"{name}_offset"
    is_lone = len(labels) == 1 and not any(column.term for column in columns)
    sigma = variable(spread, priors[spread], [] if is_lone else [axis(f"{name}_effect", labels)])
    sigmas = [sigma] if is_lone else [sigma[i] for i in range(len(labels))]
    of_animals = sigmas[-1] if design.formula.of_animals else None
    if not columns:
        return RandomEffects(design, [], [], of_animals, (spread,), ())

    rows = design.with_defined(design.rows)
    levels = [distinct_rows(rows, column.effect.grouping)[0] for column in columns]
    names = [
        ("" if is_lone else f"{column.label}=") + ", ".join(map(str, level))
        for column, table in zip(columns, levels)
        for level in table.itertuples(index=False)
    ]
    offsets = pm.Normal(offset, shape=len(names), dims=axis(f"{name}_level", names))
    ends = np.cumsum([0, *map(len, levels)]).tolist()
    standard = [offsets] if is_lone else [offsets[a:b] for a, b in pairwise(ends)]
    reported, latent = [spread], [spread, f"{spread}_free", offset]
    if correlated_pairs(design):
        standard = _correlated(design, priors, standard)
        reported.append(f"{name}_cor")
        latent += [f"{name}_cor{suffix}" for suffix in ("", "_free", "_standardised")]
    by_level = [sd * x for sd, x in zip(sigmas, standard)]
    return RandomEffects(design, levels, by_level, of_animals, tuple(reported), tuple(latent))


def _correlated(design: Design, priors: Mapping[str, Prior], offsets: list[Tensor]) -> list[Tensor]:
    """Add the correlations, and give the independent offsets those.

    What is sampled is each pair's correlation given the columns before both, since any values of
    those make a valid matrix. With two columns that is the correlation itself.
    """
    name, columns, pairs = f"{design.formula.name}_cor", design.random_columns, {}
    for label, (a, b) in correlated_pairs(design).items():
        pairs[label] = columns.index(a), columns.index(b)
    prior, dims = priors[name], [axis(f"{design.formula.name}_pair", list(pairs))]
    is_direct = len({i for pair in pairs.values() for i in pair}) == 2 * len(pairs)
    _check_prior(name, prior, is_direct)
    if is_direct:
        if (np.abs(fixed_values(name, dims, "real")) > 1).any():
            raise ModelError(f"{name} must be fixed at a value from -1 to 1.")
        partial = variable(name, prior, dims, "real")
    else:
        partial = free_variable(f"{name}_standardised", prior, dims, name)

    # The Cholesky factor: each column's weights on the offsets up to its own.
    weights: list[dict[int, Tensor]] = [{} for _ in columns]
    left: list[Tensor] = [1.0] * len(columns)
    for place, (i, j) in enumerate(pairs.values()):
        weights[j][i] = left[j] * partial[place]
        left[j] = left[j] * pt.sqrt(pt.maximum(1 - partial[place] ** 2, 1e-300))
    for j, diagonal in enumerate(left):
        weights[j][j] = diagonal
    if not is_direct:
        found = [sum(x * weights[j][k] for k, x in weights[i].items()) for i, j in pairs.values()]
        record(name, pt.stack(found), dims)
    return [sum(x * offsets[k] for k, x in row.items()) for row in weights]


def _check_prior(name: str, prior: Prior, is_direct: bool) -> None:
    if isinstance(prior, Borrowed):
        if is_direct:
            return
        raise ModelError(
            f"{name} cannot be a variable of yours where three effects are correlated. Give it a "
            "cm.Prior."
        )
    kind = FAMILIES[prior.name][0]
    is_within = kind == "bounded" and all(np.abs(end).max() <= 1 for end in bounds(prior))
    if not (is_within or kind == "probability"):
        raise ModelError(
            f"{prior} does not suit {name}, which lies from -1 to 1. Use one such as "
            'cm.Prior("TruncatedNormal", sigma=0.5, lower=-1, upper=1).'
        )
